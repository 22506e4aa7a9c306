//! `cts._native`: the part of the Python package that calls the library, or has to be fast.
//!
//! Doc comments on what Python sees are its docstrings, and `cts/_native.pyi` has its types.
//!
//! Two rules keep threads, finalizers and `fork` from ever finding a mutex taken:
//!
//! 1. A [`Guarded`] value is only touched with the GIL, which `os.fork` holds too.
//! 2. While it is locked, the GIL is not released and no Python code runs. That rules out making a
//!    list or a tuple, which can start the garbage collector.

mod arguments;
mod board;
mod error;
mod lock;
mod segments;
mod wait;

use std::sync::{Mutex, MutexGuard, PoisonError};

use pyo3::prelude::*;

/// State that Python's threads share.
#[derive(Default)]
struct Guarded<T>(Mutex<T>);

impl<T> Guarded<T> {
    fn new(value: T) -> Self {
        Self(Mutex::new(value))
    }

    fn lock(&self, _: Python<'_>) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The native half of cts. Import `cts` instead.
#[pymodule(gil_used = true)]
mod _native {
    #[pymodule_export]
    use crate::arguments::seconds;
    #[pymodule_export]
    use crate::board::{Entry, Guest, Member, Reader, WatcherBase};
    #[pymodule_export]
    use crate::lock::{Grant, LockBase, Waiter, ensure_lock, overflow, queue, resize};
    #[pymodule_export]
    use crate::segments::{
        check, create, decision, destroy, forget, info, propose, repair, segments, status,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
