//! Permits in hand.

use std::sync::Arc;

use cts::OwnedGuard;
use pyo3::prelude::*;
use pyo3::types::{PyList, PyString, PyTuple};

use super::child;
use super::holds::{Hold, Scope};
use crate::Guarded;
use crate::error::{Error, Result};
use crate::interpreter::calling_frame;

/// The permits of one request, which its [`Grant`] and its [`Hold`] share.
pub struct Held {
    pub lock: cts::SharedLock,
    pub permits: Vec<usize>,
    /// `None` once they are released.
    guard: Guarded<Option<OwnedGuard>>,
}

fn released() -> Error {
    Error::misuse("this grant has been released already; acquire the lock again")
}

impl Held {
    pub fn take(&self, py: Python<'_>) -> Option<OwnedGuard> {
        self.guard.replace(py, None)
    }

    pub fn is_released(&self, py: Python<'_>) -> bool {
        self.guard.lock(py).is_none()
    }

    pub fn verify(&self, py: Python<'_>) -> Result<()> {
        Ok(self.guard.lock(py).as_ref().ok_or_else(released)?.verify()?)
    }

    /// A block may have released early, and a forked child leaves the blocks of its parent.
    pub fn end_block(&self, py: Python<'_>) -> Result<()> {
        match self.take(py).map(OwnedGuard::release) {
            Some(Err(error)) if error.kind() != cts::ErrorKind::Forked => Err(error.into()),
            _ => Ok(()),
        }
    }
}

/// The permits that a request was given. As a context manager, it releases them on leaving.
///
/// They are also released once both the grant and its `Lock` have been garbage collected.
#[pyclass(frozen, module = "cts")]
pub struct Grant {
    pub(super) held: Arc<Held>,
    /// Whether the last holder of any of the permits died, and may have left its work half done.
    #[pyo3(get)]
    holder_died: bool,
    /// Its own `with` block, while that lasts.
    block: Guarded<Option<Arc<Hold>>>,
}

impl Grant {
    pub(super) fn new(guard: OwnedGuard, lock: &cts::SharedLock) -> Self {
        let (permits, holder_died) = (guard.permits().to_vec(), guard.holder_died());
        let held = Held { lock: lock.clone(), permits, guard: Guarded::new(Some(guard)) };
        Self { held: Arc::new(held), holder_died, block: Guarded::default() }
    }

    fn end(&self, py: Python<'_>, how: fn(OwnedGuard) -> cts::Result<()>) -> Result<()> {
        Ok(how(self.held.take(py).ok_or_else(released)?)?)
    }
}

#[pymethods]
impl Grant {
    /// The number of the permit, counted from 0, which no other holder has. Of several, the lowest.
    #[getter]
    fn permit(&self) -> usize {
        self.held.permits[0]
    }

    /// The numbers of all the permits, ascending.
    #[getter]
    fn permits<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        PyTuple::new(py, &self.held.permits)
    }

    /// Release the permits. Any thread may.
    fn release(&self, py: Python<'_>) -> Result<()> {
        self.end(py, OwnedGuard::release)
    }

    /// Release the permits as if by dying, so that their next holders see `holder_died`.
    fn abandon(&self, py: Python<'_>) -> Result<()> {
        self.end(py, OwnedGuard::abandon)
    }

    /// Release the permits unused, so that their next holders see the `holder_died` that they had.
    fn hand_back(&self, py: Python<'_>) -> Result<()> {
        self.end(py, OwnedGuard::hand_back)
    }

    /// Raise `Unlinked` or `Destroyed` unless the name still leads to the lock that was acquired.
    fn verify(&self, py: Python<'_>) -> Result<()> {
        self.held.verify(py)
    }

    /// Starts the command of `run`. Its process ID goes into `started`, since a value that was
    /// returned would be lost to a signal handler that raises.
    fn _spawn(
        &self,
        started: &Bound<'_, PyList>,
        words: Vec<Vec<u8>>,
        environment: Option<Vec<(Vec<u8>, Vec<u8>)>>,
        directory: Option<Vec<u8>>,
    ) -> Result<()> {
        let command = child::command(words, environment, directory)?;
        let child =
            self.held.guard.lock(started.py()).as_mut().ok_or_else(released)?.spawn(command);
        Ok(started.append(child?.id())?)
    }

    fn __enter__(this: Bound<'_, Self>) -> Result<Bound<'_, Self>> {
        let (py, Self { held, block, .. }) = (this.py(), this.get());
        if held.is_released(py) {
            return Err(released());
        }
        let scope = Scope::GrantBlock(calling_frame(py)?.unbind());
        block.replace(py, Some(Hold::new(py, held, scope)?));
        Ok(this)
    }

    #[pyo3(signature = (*_exception))]
    fn __exit__(&self, py: Python<'_>, _exception: &Bound<'_, PyTuple>) -> Result<()> {
        let _block = self.block.replace(py, None);
        self.held.end_block(py)
    }

    fn __repr__(&self, py: Python<'_>) -> String {
        let state = if self.held.is_released(py) { "released" } else { "held" };
        let name = PyString::new(py, self.held.lock.name());
        format!("<cts.Grant of permits {:?} of {name:?}, {state}>", self.held.permits)
    }
}
