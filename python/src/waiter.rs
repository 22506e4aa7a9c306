//! A place in the queue of a lock or of a file, which any scheduler can wait for.
//!
//! A thread of ours sleeps for the request, and makes a descriptor readable when it is done. It
//! never touches the interpreter, so neither monkey-patching nor Python's exit can disturb it.

use std::os::fd::{AsRawFd, RawFd};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;
use std::{mem, process};

use nix::sys::eventfd::{EfdFlags, EventFd};
use pyo3::prelude::*;

use crate::error::{Error, Result};
use crate::wait::in_slices;
use crate::{Guarded, arguments};

/// A request that is in a queue. Dropping it leaves that.
pub enum Request {
    Lock(cts::Pending),
    File(cts::FileRequest),
}

/// What a request was granted.
pub enum Granted {
    Lock(cts::OwnedGuard),
    File(cts::FileGuard),
}

type Cancel = Box<dyn Fn() + Send>;

impl Request {
    fn poll(&mut self, period: Duration) -> Result<Option<Granted>> {
        Ok(match self {
            Self::Lock(pending) => pending.poll(period)?.map(Granted::Lock),
            Self::File(request) => request.poll(period)?.map(Granted::File),
        })
    }

    fn finish(self, timeout: Duration) -> Result<Option<Granted>> {
        let timeout = (timeout != Duration::MAX).then_some(timeout);
        Ok(match self {
            Self::Lock(pending) => pending.finish(timeout)?.map(Granted::Lock),
            Self::File(request) => request.wait(timeout)?.map(Granted::File),
        })
    }

    fn canceller(&mut self) -> Result<Cancel> {
        Ok(match self {
            Self::Lock(pending) => {
                let canceller = pending.canceller()?;
                Box::new(move || canceller.cancel())
            }
            Self::File(request) => {
                let canceller = request.canceller();
                Box::new(move || canceller.cancel())
            }
        })
    }

    /// Waits on the calling thread, and then leaves the queue.
    pub fn block(mut self, py: Python<'_>, timeout: Duration) -> Result<Option<Granted>> {
        match in_slices(py, timeout, |slice| self.poll(slice))? {
            None => py.detach(|| self.finish(Duration::ZERO)),
            granted => Ok(granted),
        }
    }
}

enum State {
    Queued(Request),
    Delegated(Helper),
    Granted(Granted),
    Over,
}

/// The thread that has the request.
struct Helper {
    thread: JoinHandle<Result<Option<Granted>>>,
    cancel: Cancel,
    /// It stays open until the scheduler has stopped watching it.
    done: Arc<EventFd>,
    pid: u32,
}

impl Helper {
    fn start(mut request: Request, timeout: Duration) -> Result<Self> {
        let done =
            Arc::new(EventFd::from_flags(EfdFlags::EFD_CLOEXEC).map_err(Error::cannot_wait)?);
        let (cancel, theirs) = (request.canceller()?, Arc::clone(&done));
        let thread = thread::Builder::new().name("cts-waiter".into()).spawn(move || {
            let outcome = request.finish(timeout);
            let _ = theirs.write(1);
            outcome
        });
        Ok(Self { thread: thread.map_err(Error::cannot_wait)?, cancel, done, pid: process::id() })
    }

    /// Ends its wait, if that is still going on, and returns the outcome.
    fn stop(self, py: Python<'_>, is_done: bool) -> Result<Option<Granted>> {
        if self.pid != process::id() {
            // A forked child has the memory of the thread, but not the thread.
            mem::forget(self.thread);
            return Err(Error::Own("Forked", "the wait began before a fork; ask again".into()));
        }
        if !is_done {
            (self.cancel)();
        }
        drop(self.cancel);
        py.detach(|| self.thread.join()).expect("the library panicked")
    }
}

/// A request on its way to being claimed.
#[pyclass(frozen, module = "cts._native")]
pub struct Waiter(Guarded<State>);

impl Waiter {
    pub fn new(request: Request, granted: Option<Granted>) -> Self {
        Self(Guarded::new(granted.map_or(State::Queued(request), State::Granted)))
    }

    /// Takes what was granted, once the wait is over.
    pub fn claim(&self, py: Python<'_>) -> Result<Option<Granted>> {
        match self.0.replace(py, State::Over) {
            State::Granted(granted) => Ok(Some(granted)),
            State::Delegated(helper) => helper.stop(py, true),
            State::Queued(_) | State::Over => Ok(None),
        }
    }

    fn take_request(&self, py: Python<'_>) -> Result<Request> {
        match self.0.replace(py, State::Over) {
            State::Queued(request) => Ok(request),
            _ => Err(Error::misuse("this request is not waiting; make a new one")),
        }
    }
}

#[pymethods]
impl Waiter {
    /// Whether it has to wait.
    #[getter]
    fn is_queued(&self, py: Python<'_>) -> bool {
        matches!(*self.0.lock(py), State::Queued(_))
    }

    /// Wait on this thread.
    fn block(&self, py: Python<'_>, timeout: f64) -> Result<()> {
        let granted = self.take_request(py)?.block(py, arguments::timeout(Some(timeout))?)?;
        self.0.replace(py, granted.map_or(State::Over, State::Granted));
        Ok(())
    }

    /// Wait on another thread, and return a descriptor that becomes readable when that is over.
    fn delegate(&self, py: Python<'_>, timeout: f64) -> Result<RawFd> {
        let helper = Helper::start(self.take_request(py)?, arguments::timeout(Some(timeout))?)?;
        let descriptor = helper.done.as_raw_fd();
        self.0.replace(py, State::Delegated(helper));
        Ok(descriptor)
    }

    /// Leave the queue. What was granted and not claimed goes back with any news of a death.
    fn close(&self, py: Python<'_>) {
        let granted = match self.0.replace(py, State::Over) {
            State::Granted(granted) => Some(granted),
            State::Delegated(helper) => helper.stop(py, false).unwrap_or(None),
            State::Queued(_) | State::Over => None,
        };
        if let Some(Granted::Lock(guard)) = granted {
            let _ = guard.hand_back();
        }
    }
}
