//! getopt_long(3), which words its own errors.

use std::ffi::{CStr, CString, c_char, c_int};

use nix::libc;

unsafe extern "C" {
    static optarg: *const c_char;
    static optind: c_int;
}

/// A long option's name, whether it takes a value, and the letter that stands for it.
pub type Long = (&'static CStr, bool, u8);

/// The options of a command line, as letters and values. A mistake is reported on standard error,
/// and yields `?`. The C library's state allows one of these in a process.
pub struct Options {
    words: Vec<CString>,
    pointers: Vec<*mut c_char>,
    short: &'static CStr,
    long: Vec<libc::option>,
}

impl Options {
    /// `short` starts with `+`, so that the options end at the first other word.
    pub fn new(words: Vec<CString>, short: &'static CStr, long: &[Long]) -> Self {
        let none = std::ptr::null_mut();
        let pointers = words.iter().map(|word| word.as_ptr().cast_mut()).chain([none]).collect();
        let option = |name, has_arg, val| libc::option { name, has_arg, flag: none.cast(), val };
        let long =
            long.iter().map(|&(name, value, it)| option(name.as_ptr(), value.into(), it.into()));
        Self { words, pointers, short, long: long.chain([option(none, 0, 0)]).collect() }
    }

    /// The index of the first word that it has not finished.
    pub fn position(&self) -> usize {
        // SAFETY: no other thread writes it.
        (unsafe { optind } as usize).min(self.words.len())
    }
}

impl Iterator for Options {
    type Item = (u8, String);

    fn next(&mut self) -> Option<Self::Item> {
        // SAFETY: both arrays end with a null, and point to strings that live as long as `self`.
        // `optarg` is null or points into one of those.
        unsafe {
            let (count, words) = (self.words.len() as c_int, self.pointers.as_mut_ptr());
            let (short, long) = (self.short.as_ptr(), self.long.as_ptr());
            let letter = libc::getopt_long(count, words, short, long, std::ptr::null_mut());
            let value = if optarg.is_null() { c"" } else { CStr::from_ptr(optarg) };
            Some((letter.try_into().ok()?, value.to_string_lossy().into()))
        }
    }
}
