//! Ending a wait for a file from another thread.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, fence};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;
use std::{fmt, io};

use crate::Canceller;
use crate::sys::flock::Alarm;

/// Ends the wait of a [`FileRequest`](crate::FileRequest) from another thread.
#[derive(Clone)]
pub struct FileCanceller(Arc<Cancellation>);

struct Cancellation {
    is_asked: AtomicBool,
    waker: Mutex<Option<Waker>>,
}

/// What ends the request's present sleep.
pub enum Waker {
    Queue(Canceller),
    Kernel(Alarm),
}

impl FileCanceller {
    /// Makes the request's wait, now or later, fail with [`io::ErrorKind::Interrupted`].
    pub fn cancel(&self) {
        self.0.is_asked.store(true, Relaxed);
        // Pairs with the fence in `during`: either we find its waker, or it finds our request. So
        // we need not wait for the mutex, which a fork may have left locked.
        fence(SeqCst);
        match self.0.waker.try_lock().as_deref() {
            Ok(Some(Waker::Queue(canceller))) => canceller.cancel(),
            Ok(Some(Waker::Kernel(alarm))) => alarm.ring_after(Duration::ZERO),
            _ => {}
        }
    }

    pub(super) fn new() -> Self {
        Self(Arc::new(Cancellation { is_asked: AtomicBool::new(false), waker: Mutex::new(None) }))
    }

    /// Fails if the request is cancelled.
    pub(super) fn check(&self) -> io::Result<()> {
        if self.0.is_asked.load(Relaxed) {
            let message = "the wait for the file's lock was cancelled";
            return Err(io::Error::new(io::ErrorKind::Interrupted, message));
        }
        Ok(())
    }

    /// Calls `sleep`, which `waker` can end, unless the request is cancelled already.
    pub(super) fn during<T>(&self, waker: Waker, sleep: impl FnOnce() -> T) -> io::Result<T> {
        let set = |waker| *self.0.waker.lock().unwrap_or_else(PoisonError::into_inner) = waker;
        set(Some(waker));
        fence(SeqCst);
        let result = self.check().map(|()| sleep());
        set(None);
        result
    }
}

impl fmt::Debug for FileCanceller {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FileCanceller").finish_non_exhaustive()
    }
}
