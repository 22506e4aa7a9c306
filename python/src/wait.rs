//! Blocking the calling thread, in slices between which Python's signal handlers run.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use nix::unistd::{getpid, gettid};
use pyo3::prelude::*;

use crate::error::Result;

/// How long Ctrl-C can go unnoticed.
pub const SLICE: Duration = Duration::from_millis(40);
/// Handlers run on the thread that started Python. That is the first one, unless it is embedded.
const OTHER_THREADS_SLICE: Duration = Duration::from_secs(2);

/// Calls `attempt` with the time that it may take, until it yields something, `timeout` has passed
/// or a signal handler raises. Other threads run meanwhile.
pub fn in_slices<T: Send>(
    py: Python<'_>,
    timeout: Duration,
    mut attempt: impl FnMut(Duration) -> Result<Option<T>> + Send,
) -> Result<Option<T>> {
    let start = Instant::now();
    let mut slice = SLICE;
    loop {
        let left = timeout.saturating_sub(start.elapsed());
        let found = py.detach(|| attempt(left.min(slice)))?;
        if found.is_some() || left <= slice {
            return Ok(found);
        }
        py.check_signals()?;
        slice = if gettid() == getpid() { SLICE } else { OTHER_THREADS_SLICE };
    }
}

/// Makes a call that is quick as a rule, but can be held up by a stopped process and has no way to
/// be cut short. It runs on a thread of its own, which Ctrl-C leaves to finish and drop its result.
pub fn aside<T: Send + 'static>(
    py: Python<'_>,
    call: impl FnOnce() -> cts::Result<T> + Clone + Send + 'static,
) -> Result<T> {
    let (sender, mut receiver) = mpsc::channel();
    let theirs = call.clone();
    let Ok(helper) = thread::Builder::new().spawn(move || drop(sender.send(theirs()))) else {
        return Ok(py.detach(call)?);
    };
    let receiver = &mut receiver;
    let result = in_slices(py, Duration::MAX, move |slice| match receiver.recv_timeout(slice) {
        Ok(result) => Ok(Some(result?)),
        Err(RecvTimeoutError::Timeout) => Ok(None),
        Err(RecvTimeoutError::Disconnected) => panic!("the library panicked"),
    })?;
    // Python warns a program that forks while it has a second thread.
    let _ = helper.join();
    Ok(result.expect("a wait without a timeout ends with a result"))
}
