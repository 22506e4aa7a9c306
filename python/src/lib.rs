//! `cts._native`: the part of the Python package that calls the library, or has to be fast.
//!
//! Doc comments on what Python sees are its docstrings, and `cts/_native.pyi` has its types.
//!
//! 1. While a [`Guarded`] value is locked, the thread stays attached to the interpreter and runs no
//!    Python code. That rules out making any object but bytes and strings, which can start the
//!    garbage collector.
//!    So no finalizer finds the mutex taken, and nor does the child of `os.fork`, which waits until
//!    every other thread has detached or is between two bytecodes.
//! 2. This module returns plain values and calls no Python code where it can be helped. Before
//!    3.14, an exiting interpreter ends a daemon thread by unwinding it from any bytecode, and that
//!    aborts the process if Rust is on the stack.

mod arguments;
mod board;
mod entry;
mod error;
mod file;
mod interpreter;
mod lock;
mod segments;
mod wait;
mod waiter;
mod watcher;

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

    /// Returns the old value, which the caller then drops outside the mutex.
    fn replace(&self, py: Python<'_>, value: T) -> T {
        std::mem::replace(&mut self.lock(py), value)
    }
}

/// The native half of cts. Import `cts` instead.
#[pymodule(gil_used = false)]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::arguments::seconds;
    #[pymodule_export]
    use crate::board::{Guest, Member, Observer, Reader};
    #[pymodule_export]
    use crate::entry::Entry;
    #[pymodule_export]
    use crate::file::{FileHold, request_file};
    #[pymodule_export]
    use crate::lock::{
        Grant, LockBase, disable, disabled, enable, ensure_lock, overflow, queue, resize,
    };
    #[pymodule_export]
    use crate::segments::{
        check, create, decision, destroy, forget, info, propose, prune, repair, segments, status,
    };
    #[pymodule_export]
    use crate::waiter::Waiter;
    #[pymodule_export]
    use crate::watcher::{Wakeup, WatcherBase};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        crate::interpreter::load(module.py())
    }
}
