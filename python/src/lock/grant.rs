//! Permits in hand.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::{PyMapping, PyString, PyTuple};

use super::child;
use super::handles::{Handle, Handles};
use crate::Guarded;
use crate::error::{Error, Result};

/// The permits that a request was given. As a context manager, it releases them on leaving.
///
/// They are also released once both the grant and its `Lock` have been garbage collected.
#[pyclass(frozen, module = "cts")]
pub struct Grant {
    pub(super) permits: Vec<usize>,
    /// Whether the last holder of any of the permits died, and may have left its work half done.
    #[pyo3(get)]
    holder_died: bool,
    /// `None` once it is released.
    handle: Guarded<Option<Box<Handle>>>,
    home: Arc<Handles>,
}

fn released() -> Error {
    Error::misuse("this grant has been released already; acquire the lock again")
}

impl Grant {
    pub(super) fn new(mut handle: Box<Handle>, home: &Arc<Handles>) -> Self {
        let guard = handle.lock.guard().expect("only a granted handle becomes a grant");
        let (permits, holder_died) = (guard.permits().to_vec(), guard.holder_died());
        std::mem::forget(guard);
        Self { permits, holder_died, handle: Guarded::new(Some(handle)), home: Arc::clone(home) }
    }

    pub(super) fn is_released(&self, py: Python<'_>) -> bool {
        self.handle.lock(py).is_none()
    }

    /// Whether this process holds it, and has not merely inherited the object.
    pub(super) fn is_held_here(&self, py: Python<'_>) -> bool {
        self.handle.lock(py).as_ref().is_some_and(|handle| handle.pid == std::process::id())
    }

    /// A block may have released early, and a forked child leaves the blocks of its parent.
    pub(super) fn end_block(&self, py: Python<'_>) -> Result<()> {
        match self.release(py) {
            Err(Error::Own(..)) => Ok(()),
            Err(Error::Library(error)) if error.kind() == cts::ErrorKind::Forked => Ok(()),
            outcome => outcome,
        }
    }

    fn end(&self, py: Python<'_>, how: fn(cts::Guard<'_>) -> cts::Result<()>) -> Result<()> {
        let mut handle = self.handle.lock(py).take().ok_or_else(released)?;
        how(handle.lock.guard().ok_or_else(released)?)?;
        self.home.put_back(py, handle);
        Ok(())
    }
}

#[pymethods]
impl Grant {
    /// The number of the permit, counted from 0, which no other holder has. Of several, the lowest.
    #[getter]
    fn permit(&self) -> usize {
        self.permits[0]
    }

    /// The numbers of all the permits, ascending.
    #[getter]
    fn permits<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        PyTuple::new(py, &self.permits)
    }

    /// Release the permits. Any thread may.
    pub(super) fn release(&self, py: Python<'_>) -> Result<()> {
        self.end(py, |guard| guard.release())
    }

    /// Release the permits as if by dying, so that their next holders see `holder_died`.
    fn abandon(&self, py: Python<'_>) -> Result<()> {
        self.end(py, |guard| guard.abandon())
    }

    /// Release the permits unused, so that their next holders see the `holder_died` that they had.
    fn hand_back(&self, py: Python<'_>) -> Result<()> {
        self.end(py, |guard| guard.hand_back())
    }

    /// Run a command that keeps the permits held while it lives, even if this process is killed.
    ///
    /// It returns the exit code, and treats its arguments and Ctrl-C, as `subprocess.call` does.
    #[pyo3(signature = (args, *, env=None, cwd=None))]
    fn run(
        &self,
        py: Python<'_>,
        args: Vec<PathBuf>,
        env: Option<&Bound<'_, PyMapping>>,
        cwd: Option<PathBuf>,
    ) -> Result<i32> {
        let command = child::command(&args, env, cwd)?;
        let mut handle = self.handle.lock(py);
        let guard = handle.as_mut().and_then(|it| it.lock.guard()).ok_or_else(released)?;
        let started = guard.spawn(command);
        std::mem::forget(guard);
        drop(handle);
        child::wait(py, started.map_err(|cause| child::refusal(cause, &args[0]))?)
    }

    /// Raise `Unlinked` or `Destroyed` unless the name still leads to the lock that was acquired.
    fn verify(&self, py: Python<'_>) -> Result<()> {
        Ok(self.handle.lock(py).as_ref().ok_or_else(released)?.lock.verify()?)
    }

    fn __enter__(this: Bound<'_, Self>) -> Result<Bound<'_, Self>> {
        if this.get().is_released(this.py()) { Err(released()) } else { Ok(this) }
    }

    #[pyo3(signature = (*_exception))]
    fn __exit__(&self, py: Python<'_>, _exception: &Bound<'_, PyTuple>) -> Result<()> {
        self.end_block(py)
    }

    fn __repr__(&self, py: Python<'_>) -> String {
        let state = if self.is_released(py) { "released" } else { "held" };
        let name = PyString::new(py, &self.home.name);
        format!("<cts.Grant of permits {:?} of {name:?}, {state}>", self.permits)
    }
}
