//! Noticing that a board has changed. `cts/_board.py` does the sleeping.

use std::os::fd::{AsFd, AsRawFd, OwnedFd, RawFd};

use pyo3::prelude::*;

use crate::Guarded;
use crate::board::closed;
use crate::error::{Error, Result};

/// The part of `cts.Watcher` that looks.
#[pyclass(frozen, subclass, module = "cts._native")]
pub struct WatcherBase(Guarded<Option<cts::Watcher>>);

impl WatcherBase {
    fn with<T>(&self, py: Python<'_>, act: impl FnOnce(&mut cts::Watcher) -> T) -> Result<T> {
        self.0.lock(py).as_mut().map(act).ok_or_else(closed)
    }
}

#[pymethods]
impl WatcherBase {
    #[new]
    #[pyo3(signature = (segment, *, states=false))]
    fn new(segment: &str, states: bool) -> Result<Self> {
        let watcher = cts::Watcher::open(segment)?;
        Ok(Self(Guarded::new(Some(if states { watcher.with_states() } else { watcher }))))
    }

    /// Whether a scan may now differ from one made after the last call. The first call says yes.
    fn has_changed(&self, py: Python<'_>) -> Result<bool> {
        Ok(self.with(py, cts::Watcher::has_changed)??)
    }

    /// A descriptor that is readable when `has_changed` is worth calling. That call clears it.
    fn fileno(&self, py: Python<'_>) -> Result<RawFd> {
        self.with(py, |watcher| watcher.as_raw_fd())
    }

    /// Make the wait in progress, or else the next call, raise `Cancelled`. No change is lost.
    ///
    /// Another thread or a signal handler may call it.
    fn cancel(&self, py: Python<'_>) -> Result<()> {
        self.with(py, |watcher| watcher.canceller().cancel())
    }

    /// Stop watching, and end any wait with `Misuse`. Closing twice does no harm.
    fn close(&self, py: Python<'_>) {
        if let Some(watcher) = self.0.replace(py, None) {
            watcher.canceller().cancel();
            // Closing an inotify instance takes milliseconds.
            py.detach(|| drop(watcher));
        }
    }

    fn _wakeup(&self, py: Python<'_>) -> Result<Wakeup> {
        self.with(py, |watcher| {
            let descriptor = watcher.as_fd().try_clone_to_owned().map_err(Error::cannot_wait)?;
            Ok(Wakeup { descriptor, _timer: watcher.canceller() })
        })?
    }
}

/// One wait's own copy of the descriptor, since an event loop takes one reader for each number.
#[pyclass(frozen, module = "cts._native")]
pub struct Wakeup {
    descriptor: OwnedFd,
    /// It keeps the descriptor readable once the watcher has been closed.
    _timer: cts::WatchCanceller,
}

#[pymethods]
impl Wakeup {
    /// The descriptor, which is closed when this is collected.
    fn fileno(&self) -> RawFd {
        self.descriptor.as_raw_fd()
    }
}
