//! The library's [`cts::SharedLock`], with Python's ways of holding it.

mod by_name;
mod child;
mod grant;
mod holds;

use std::time::Duration;

use pyo3::prelude::*;
use pyo3::types::{PyBool, PyList};

pub use by_name::{disable, disabled, enable, ensure_lock, overflow, queue, resize};
pub use grant::Grant;

use self::holds::{Holds, Waits};
use crate::arguments;
use crate::error::{Error, Result};
use crate::interpreter::{calling_frame, is_in_greenlet};
use crate::wait::aside;
use crate::waiter::{Granted, Request, Waiter};

/// The part of `cts.Lock` that needs no scheduler.
///
/// Entering and leaving a block are native, since a signal handler can raise at any bytecode, and
/// so between acquiring and the block that would release.
#[pyclass(frozen, subclass, module = "cts._native")]
pub struct LockBase {
    shared: cts::SharedLock,
    holds: Holds,
}

/// The frame of the `with` statement that a request is for, if it is for one.
type Block<'py> = Option<Bound<'py, PyAny>>;

impl LockBase {
    fn request(&self, py: Python<'_>, take: cts::Take) -> Result<cts::Pending> {
        self.shared.request_without_opening(take)?.map(Ok).unwrap_or_else(|| {
            let shared = self.shared.clone();
            aside(py, move || shared.request(take))
        })
    }

    /// Returns a grant, or False.
    fn obtain<'py>(
        this: &Bound<'py, Self>,
        take: cts::Take,
        timeout: Duration,
        block: Block<'py>,
    ) -> Result<Bound<'py, PyAny>> {
        let (py, lock) = (this.py(), this.get());
        let mut pending = lock.request(py, take)?;
        let granted = match pending.granted() {
            Some(guard) => Some(Granted::Lock(guard)),
            None if !timeout.is_zero() && is_in_greenlet(py)? => {
                drop(pending);
                let request = (arguments::take_object(py, take)?, timeout.as_secs_f64(), block);
                return Ok(this.call_method1("_acquire_in_greenlet", request)?);
            }
            None => {
                if timeout == Duration::MAX {
                    holds::refuse_deadlock(py, lock.name(), take, Waits::Thread)?;
                }
                Request::Lock(pending).block(py, timeout)?
            }
        };
        lock.grant(py, granted, block)
    }

    fn grant<'py>(
        &self,
        py: Python<'py>,
        granted: Option<Granted>,
        block: Block<'py>,
    ) -> Result<Bound<'py, PyAny>> {
        let Some(Granted::Lock(guard)) = granted else {
            return Ok(PyBool::new(py, false).to_owned().into_any());
        };
        let grant = Bound::new(py, Grant::new(guard, &self.shared))?;
        self.holds.add(py, &grant.get().held, block)?;
        Ok(grant.into_any())
    }
}

#[pymethods]
impl LockBase {
    /// It opens nothing, so that unpickling cannot fail.
    #[new]
    #[pyo3(signature = (name, permits, mode, group, format, command, create=true))]
    fn new(
        name: &str,
        permits: usize,
        mode: u32,
        group: Option<u32>,
        format: u32,
        command: Option<String>,
        create: bool,
    ) -> Self {
        let config = cts::LockConfig::new().permits(permits).mode(mode).format(format);
        let config = group.into_iter().fold(config, cts::LockConfig::group);
        let shared = cts::SharedLock::lazy(name, config);
        let shared = command.into_iter().fold(shared, cts::SharedLock::with_command);
        let shared = if create { shared } else { shared.without_creating() };
        Self { shared, holds: Holds::default() }
    }

    /// The name of the lock.
    #[getter]
    fn name(&self) -> &str {
        self.shared.name()
    }

    /// Wait in line, and return a `Grant`, or False once `timeout` seconds have passed.
    ///
    /// `take` is a number of permits, or "all" to exclude everybody. The default is one. Without
    /// `blocking`, it takes them only if that needs no waiting, and never overtakes a waiter.
    #[pyo3(signature = (blocking=true, timeout=None, *, take=None))]
    fn acquire<'py>(
        this: &Bound<'py, Self>,
        blocking: bool,
        timeout: Option<f64>,
        take: Option<&Bound<'_, PyAny>>,
    ) -> Result<Bound<'py, PyAny>> {
        let timeout = if blocking { arguments::timeout(timeout)? } else { Duration::ZERO };
        Self::obtain(this, arguments::take(take)?, timeout, None)
    }

    /// Release the newest grant of this thread, greenlet or task, or else one that another acquired.
    ///
    /// It never ends another's `with` block. To say which grant, use `Grant.release`.
    fn release(&self, py: Python<'_>) -> Result<()> {
        let guard = self.holds.take_for_release(py)?.ok_or_else(|| {
            Error::misuse("this object does not hold the lock; acquire it before you release it")
        })?;
        Ok(guard.release()?)
    }

    /// Close the handle that is kept between requests. Grants stay, and the object still works.
    fn close(&self) {
        self.shared.close_idle();
    }

    fn __enter__<'py>(this: &Bound<'py, Self>) -> Result<Bound<'py, PyAny>> {
        Self::obtain(this, cts::Take::ONE, Duration::MAX, Some(calling_frame(this.py())?))
    }

    #[pyo3(signature = (_type, _value, _traceback, /))]
    fn __exit__(
        &self,
        py: Python<'_>,
        _type: &Bound<'_, PyAny>,
        _value: &Bound<'_, PyAny>,
        _traceback: &Bound<'_, PyAny>,
    ) -> Result<()> {
        self._leave(&calling_frame(py)?)
    }

    /// Enters a block for the `with` statement in `frame`, and puts its grant in `entered`.
    fn _enter(
        this: &Bound<'_, Self>,
        frame: Bound<'_, PyAny>,
        entered: &Bound<'_, PyList>,
    ) -> Result<()> {
        Ok(entered.append(Self::obtain(this, cts::Take::ONE, Duration::MAX, Some(frame))?)?)
    }

    /// Ends the block of the `with` statement in `frame`.
    fn _leave(&self, frame: &Bound<'_, PyAny>) -> Result<()> {
        self.holds.leave_block(frame)
    }

    /// Joins the queue for a task or a greenlet, without waiting.
    fn _join(&self, take: &Bound<'_, PyAny>) -> Result<Waiter> {
        let mut pending = self.request(take.py(), arguments::take(Some(take))?)?;
        let granted = pending.granted().map(Granted::Lock);
        Ok(Waiter::new(Request::Lock(pending), granted))
    }

    /// Gives the caller what `waiter` has been granted, or False.
    fn _claim<'py>(
        &self,
        py: Python<'py>,
        waiter: &Waiter,
        block: Block<'py>,
    ) -> Result<Bound<'py, PyAny>> {
        self.grant(py, waiter.claim(py)?, block)
    }

    /// Raises `Misuse` if a task or a greenlet that waited for `take` would wait for itself.
    fn _refuse_deadlock(&self, take: &Bound<'_, PyAny>) -> Result<()> {
        holds::refuse_deadlock(take.py(), self.name(), arguments::take(Some(take))?, Waits::Task)
    }
}
