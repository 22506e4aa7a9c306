//! A task's place in the queue.

use pyo3::prelude::*;

use super::handles::Handle;
use crate::error::Result;
use crate::{Guarded, arguments};

/// A request that joined the queue on an event loop, and for which another thread waits.
#[pyclass(frozen, module = "cts._native")]
pub struct Waiter {
    /// `None` while that thread has it, and once the request has left or been claimed.
    handle: Guarded<Option<Box<Handle>>>,
    take: cts::Take,
    canceller: cts::Canceller,
}

impl Waiter {
    pub(super) fn new(handle: Box<Handle>, take: cts::Take) -> Self {
        Self { canceller: handle.lock.canceller(), handle: Guarded::new(Some(handle)), take }
    }

    pub(super) fn take_if_granted(&self, py: Python<'_>) -> Option<Box<Handle>> {
        self.handle.lock(py).take_if(|handle| handle.is_granted())
    }
}

#[pymethods]
impl Waiter {
    /// Sleep until the request is granted, cancelled, or out of time.
    fn wait(&self, py: Python<'_>, timeout: f64) -> Result<()> {
        let timeout = arguments::timeout(Some(timeout))?;
        let Some(mut handle) = self.handle.lock(py).take() else { return Ok(()) };
        if py.detach(|| handle.take(self.take, timeout))? {
            *self.handle.lock(py) = Some(handle);
        }
        Ok(())
    }

    /// End `wait`, from another thread.
    fn cancel(&self) {
        self.canceller.cancel();
    }

    /// Leave the queue. What was granted and not claimed goes back with any news of a death.
    fn close(&self, py: Python<'_>) -> Result<()> {
        let Some(mut handle) = self.handle.lock(py).take() else { return Ok(()) };
        Ok(handle.lock.guard().map_or(Ok(()), cts::Guard::hand_back)?)
    }
}
