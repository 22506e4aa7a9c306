//! Keeping `pthread_cancel` out of the library.
//!
//! A cancelled thread is unwound from inside its next `open`, `pread`, `close` or the like. Rust
//! cannot be unwound that way, and aborts the process.

use std::ffi::c_int;
use std::marker::PhantomData;

// The `libc` crate lacks these on Linux. glibc and musl agree on the value.
const PTHREAD_CANCEL_DISABLE: c_int = 1;
unsafe extern "C" {
    safe fn pthread_setcancelstate(state: c_int, previous: &mut c_int) -> c_int;
}

/// While this lives, a request to cancel the thread stays pending.
pub struct Postponed {
    previous: c_int,
    same_thread: PhantomData<*const ()>,
}

impl Postponed {
    #[inline]
    pub fn new() -> Self {
        let mut previous = 0;
        pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &mut previous);
        Self { previous, same_thread: PhantomData }
    }
}

impl Drop for Postponed {
    #[inline]
    fn drop(&mut self) {
        pthread_setcancelstate(self.previous, &mut 0);
    }
}
