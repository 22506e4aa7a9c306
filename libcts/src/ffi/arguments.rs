//! Checking what C passes in.

use std::ffi::{CStr, c_char, c_void};
use std::mem::MaybeUninit;
use std::time::Duration;

use crate::error::{Error, ErrorKind, Result};
use crate::protocol::Fault;
use crate::segment::path::checked_name;

/// A null argument. Unlike an [`Error`], it costs nothing to make and to drop while all goes well.
pub struct Null(pub &'static str);

impl From<Null> for Error {
    #[cold]
    fn from(Null(message): Null) -> Self {
        Self::fixed(ErrorKind::InvalidArgument, message)
    }
}

/// The [`Null`] that names an argument.
macro_rules! null {
    ($argument:ident) => {
        $crate::ffi::arguments::Null(concat!(
            "`",
            stringify!($argument),
            "` is NULL; pass a valid pointer"
        ))
    };
}
pub(super) use null;

/// The name of a `thing`, or `None` for a null pointer.
///
/// # Safety
///
/// Promise 1.
pub unsafe fn name<'a>(thing: &str, string: *const c_char) -> Result<Option<&'a str>> {
    if string.is_null() {
        return Ok(None);
    }
    // SAFETY: promise 1.
    let string = unsafe { CStr::from_ptr(string) };
    match string.to_str() {
        Ok(text) => Ok(Some(text)),
        Err(_) => checked_name(thing, string.to_bytes()).map(|_| None),
    }
}

/// `len` bytes, which are looked at only if they are within `limit`.
///
/// # Safety
///
/// Promise 1.
#[inline]
pub unsafe fn bytes<'a>(data: *const c_void, len: usize, limit: usize) -> Result<&'a [u8]> {
    const NULL: &str = "the data is NULL; pass a valid pointer, such as \"\" for no bytes";
    if data.is_null() {
        Err(Error::fixed(ErrorKind::InvalidArgument, NULL))
    } else if len > limit {
        Err(Fault::TooLarge { len, limit }.into())
    } else {
        // SAFETY: promise 1.
        Ok(unsafe { std::slice::from_raw_parts(data.cast(), len) })
    }
}

/// A time limit in milliseconds, or `None` for -1.
#[inline]
pub fn timeout(milliseconds: i64) -> Result<Option<Duration>> {
    const NEGATIVE: &str = "`timeout_ms` is below -1; pass -1 to wait for ever, or 0 to try";
    if milliseconds < -1 {
        return Err(Error::fixed(ErrorKind::InvalidArgument, NEGATIVE));
    }
    Ok(u64::try_from(milliseconds).ok().map(Duration::from_millis))
}

/// Where a result goes. C need not have initialized it, and it may be null.
pub type Out<'a, T> = Option<&'a mut MaybeUninit<T>>;

/// # Safety
///
/// Promise 1.
#[inline]
pub unsafe fn out<'a, T>(pointer: *mut T) -> Out<'a, T> {
    // SAFETY: promise 1.
    unsafe { pointer.cast::<MaybeUninit<T>>().as_mut() }
}
