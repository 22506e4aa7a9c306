//! `libcts.so`, called through its C ABI as a C program would call it.

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::path::Path;
use std::ptr::{null, null_mut};
use std::sync::OnceLock;

const CTS_ERR_TIMEOUT: c_int = -11;

/// `cts_entry`.
#[repr(C)]
pub struct Entry {
    member: *const c_char,
    data: *const u8,
    len: usize,
    slot: u32,
}

impl Entry {
    #[inline]
    pub fn data(&self) -> &[u8] {
        // SAFETY: an entry is only ever borrowed from its handle, until that handle's next call.
        unsafe { std::slice::from_raw_parts(self.data, self.len) }
    }
}

macro_rules! functions {
    ($($name:ident($($argument:ty),*) $(-> $result:ty)?;)*) => {
        struct Functions {
            $($name: unsafe extern "C" fn($($argument),*) $(-> $result)?,)*
        }

        pub fn load(path: &Path) -> Result<(), libloading::Error> {
            // SAFETY: the signatures are those of `libcts.h`, and the library is never unloaded.
            let functions = unsafe {
                let library = Box::leak(Box::new(libloading::Library::new(path)?));
                Functions { $($name: *library.get(stringify!($name))?,)* }
            };
            FUNCTIONS.get_or_init(|| functions);
            Ok(())
        }
    };
}

functions! {
    cts_create(*const c_char, u32, u32, u32) -> c_int;
    cts_attach(*const c_char, *const c_char, *mut *mut c_void) -> c_int;
    cts_label(*mut c_void, *const u8, usize) -> c_int;
    cts_scan(*mut c_void, *mut *const Entry, *mut usize) -> c_int;
    cts_latest(*mut c_void, *mut Entry) -> c_int;
    cts_detach(*mut c_void);
    cts_lock_open(*const c_char, u32, *mut *mut c_void) -> c_int;
    cts_lock_acquire(*mut c_void, i64, *mut u32) -> c_int;
    cts_lock_poll(*mut c_void, u32, i64) -> c_int;
    cts_lock_release(*mut c_void) -> c_int;
    cts_lock_close(*mut c_void);
    cts_last_error() -> *const c_char;
}

static FUNCTIONS: OnceLock<Functions> = OnceLock::new();

fn functions() -> &'static Functions {
    FUNCTIONS.get().expect("the library is loaded first")
}

#[inline]
fn check(result: c_int) {
    // SAFETY: the last error is a string that lasts until this thread's next failure.
    assert!(result >= 0, "{:?}", unsafe { CStr::from_ptr((functions().cts_last_error)()) });
}

fn string(text: &str) -> CString {
    CString::new(text).expect("a name without a zero byte")
}

/// A `data_size` of zero asks for the default.
pub fn create(segment: &str, slots: usize, data_size: usize) {
    let (segment, slots, data_size) = (string(segment), slots as u32, data_size as u32);
    // SAFETY: a string and integers.
    check(unsafe { (functions().cts_create)(segment.as_ptr(), slots, data_size, 0) });
}

/// `cts_handle`.
pub struct Handle(*mut c_void, &'static Functions);

impl Handle {
    /// Without a member's name, it is a guest's.
    pub fn attach(segment: &str, member: Option<&str>) -> Self {
        let (segment, member, mut handle) = (string(segment), member.map(string), null_mut());
        let member = member.as_deref().map_or(null(), CStr::as_ptr);
        // SAFETY: a string, another or null, and a place for the handle.
        check(unsafe { (functions().cts_attach)(segment.as_ptr(), member, &mut handle) });
        Self(handle, functions())
    }

    #[inline]
    pub fn label(&mut self, data: &[u8]) {
        // SAFETY: a live handle and a slice.
        check(unsafe { (self.1.cts_label)(self.0, data.as_ptr(), data.len()) });
    }

    #[inline]
    pub fn scan(&mut self) -> &[Entry] {
        let (mut entries, mut count) = (null(), 0);
        // SAFETY: a live handle. The entries last until its next call, which the borrow rules out.
        unsafe {
            check((self.1.cts_scan)(self.0, &mut entries, &mut count));
            std::slice::from_raw_parts(entries, count)
        }
    }

    #[inline]
    pub fn latest(&mut self) -> &[u8] {
        let mut entry = std::mem::MaybeUninit::uninit();
        // SAFETY: as in `scan`. Success fills the entry.
        unsafe {
            check((self.1.cts_latest)(self.0, entry.as_mut_ptr()));
            let Entry { data, len, .. } = entry.assume_init();
            std::slice::from_raw_parts(data, len)
        }
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        // SAFETY: a live handle, never used again.
        unsafe { (self.1.cts_detach)(self.0) };
    }
}

/// `cts_lock`.
pub struct Lock(*mut c_void, &'static Functions);

impl Lock {
    pub fn open(name: &str) -> Self {
        let (name, mut lock) = (string(name), null_mut());
        // SAFETY: a string and a place for the handle.
        check(unsafe { (functions().cts_lock_open)(name.as_ptr(), 1, &mut lock) });
        Self(lock, functions())
    }

    #[inline]
    pub fn with(&mut self, section: impl FnOnce()) {
        // SAFETY: a live handle. The permit may be null.
        check(unsafe { (self.1.cts_lock_acquire)(self.0, -1, null_mut()) });
        section();
        self.release();
    }

    /// Joins the queue or stays in it, and says whether the permit has been granted.
    pub fn poll(&mut self) -> bool {
        // SAFETY: a live handle.
        let result = unsafe { (self.1.cts_lock_poll)(self.0, 1, 0) };
        if result != CTS_ERR_TIMEOUT {
            check(result);
        }
        result >= 0
    }

    #[inline]
    pub fn release(&mut self) {
        // SAFETY: a live handle.
        check(unsafe { (self.1.cts_lock_release)(self.0) });
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // SAFETY: a live handle, never used again.
        unsafe { (self.1.cts_lock_close)(self.0) };
    }
}
