//! A lock that threads, tasks and forked children can share.
//!
//! A handle of the library makes one request at a time, so each request here has a handle of its
//! own, from [`Handles`]. It passes from a [`Waiter`] to a [`Grant`], and back. No two requests
//! share anything but the lock itself, which is why threads queue just as processes do.

mod by_name;
mod child;
mod grant;
mod handles;
mod holds;
mod waiter;

use std::sync::Arc;
use std::time::Duration;

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

pub use by_name::{ensure_lock, overflow, queue, resize};
pub use grant::Grant;
pub use waiter::Waiter;

use self::handles::Handles;
use self::holds::{Holds, Scope};
use crate::arguments;
use crate::error::{Error, Result};

/// The part of `cts.Lock` that needs no event loop.
#[pyclass(frozen, subclass, module = "cts._native")]
pub struct LockBase {
    handles: Arc<Handles>,
    holds: Holds,
}

impl LockBase {
    fn obtain(
        &self,
        py: Python<'_>,
        take: cts::Take,
        timeout: Duration,
        scope: Scope,
    ) -> Result<Option<Py<Grant>>> {
        let mut handle = self.handles.join(py, take)?;
        if !handle.is_granted() {
            if timeout == Duration::MAX {
                self.holds.refuse_deadlock(py, take, handle.lock.permits(), false)?;
            }
            if !handle.wait(py, take, timeout)? {
                self.handles.put_back(py, handle);
                return Ok(None);
            }
        }
        Ok(Some(self.holds.add(py, Grant::new(handle, &self.handles), scope, false)?))
    }
}

#[pymethods]
impl LockBase {
    /// It opens nothing, so that unpickling cannot fail.
    #[new]
    fn new(
        name: String,
        permits: usize,
        mode: u32,
        group: Option<u32>,
        format: u32,
        command: Option<String>,
    ) -> Self {
        let config = cts::LockConfig::new().permits(permits).mode(mode).format(format);
        let config = group.into_iter().fold(config, cts::LockConfig::group);
        Self { handles: Arc::new(Handles::new(name, config, command)), holds: Holds::default() }
    }

    /// The name of the lock.
    #[getter]
    fn name(&self) -> &str {
        &self.handles.name
    }

    /// Wait in line, and return a `Grant`, or False once `timeout` seconds have passed.
    ///
    /// `take` is a number of permits, or "all" to exclude everybody. The default is one. Without
    /// `blocking`, it takes them only if that needs no waiting, and never overtakes a waiter.
    #[pyo3(signature = (blocking=true, timeout=None, *, take=None))]
    fn acquire(
        &self,
        py: Python<'_>,
        blocking: bool,
        timeout: Option<f64>,
        take: Option<&Bound<'_, PyAny>>,
    ) -> Result<Py<PyAny>> {
        let timeout = if blocking { arguments::timeout(timeout)? } else { Duration::ZERO };
        match self.obtain(py, arguments::take(take)?, timeout, Scope::Open)? {
            Some(grant) => Ok(grant.into_any()),
            None => Ok(false.into_py_any(py)?),
        }
    }

    /// Release the newest grant of this thread or task, or else one that another acquired.
    ///
    /// It never ends another's `with` block. To say which grant, use `Grant.release`.
    fn release(&self, py: Python<'_>) -> Result<()> {
        let grant = self.holds.to_release(py)?.ok_or_else(|| {
            Error::misuse("this object does not hold the lock; acquire it before you release it")
        })?;
        grant.get().release(py)
    }

    /// Close the handle that is kept between requests. Grants stay, and the object still works.
    fn close(&self, py: Python<'_>) {
        self.handles.close_spare(py);
    }

    fn __enter__(&self, py: Python<'_>) -> Result<Option<Py<Grant>>> {
        self.obtain(py, cts::Take::ONE, Duration::MAX, Scope::Block)
    }

    #[pyo3(signature = (_type, _value, _traceback, /))]
    fn __exit__(
        &self,
        py: Python<'_>,
        _type: &Bound<'_, PyAny>,
        _value: &Bound<'_, PyAny>,
        _traceback: &Bound<'_, PyAny>,
    ) -> Result<()> {
        self.holds.leave_block(py)?.map_or(Ok(()), |grant| grant.get().end_block(py))
    }

    /// Joins the queue for a task, without waiting.
    fn _join(&self, py: Python<'_>, take: &Bound<'_, PyAny>, for_ever: bool) -> Result<Waiter> {
        let take = arguments::take(Some(take))?;
        let mut handle = self.handles.join(py, take)?;
        if for_ever && !handle.is_granted() {
            self.holds.refuse_deadlock(py, take, handle.lock.permits(), true)?;
        }
        Ok(Waiter::new(handle, take))
    }

    /// Gives the current task what `waiter` has been granted, if anything.
    fn _claim(&self, py: Python<'_>, waiter: &Waiter, in_block: bool) -> Result<Option<Py<Grant>>> {
        let Some(handle) = waiter.take_if_granted(py) else { return Ok(None) };
        let scope = if in_block { Scope::Block } else { Scope::Open };
        Ok(Some(self.holds.add(py, Grant::new(handle, &self.handles), scope, true)?))
    }
}
