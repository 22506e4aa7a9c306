//! Ending a wait from outside.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};

use crate::error::{Error, ErrorKind, Result};
use crate::protocol::layout::control::Field;
use crate::protocol::memory::Memory;
use crate::sys::window::Window;

/// Ends a [`Lock`](crate::Lock)'s wait from another thread or from a signal handler.
#[derive(Clone)]
pub struct Canceller(Arc<Cancellation>);

struct Cancellation {
    is_asked: AtomicBool,
    /// The slot whose waiter to wake, once the handle has one.
    slot: AtomicUsize,
    futex: Field<u32>,
    window: Window,
}

const NO_SLOT: usize = usize::MAX;

impl Canceller {
    /// Makes the acquisition in progress, or else the next one, fail with
    /// [`Cancelled`](crate::ErrorKind::Cancelled). It is async-signal-safe.
    pub fn cancel(&self) {
        let Cancellation { is_asked, slot, futex, window } = &*self.0;
        let memory = window.view();
        is_asked.store(true, Relaxed);
        // Pairs with the fence before a waiter's last check: either that sees the request, or we
        // see its slot, and our wake-up comes after its store to the futex word and ends its park.
        memory.fence(SeqCst);
        let slot = slot.load(Relaxed);
        if slot != NO_SLOT {
            memory.futex_wake(futex.of(slot));
        }
    }

    pub(super) fn new(window: &Window, futex: Field<u32>) -> Self {
        Self(Arc::new(Cancellation {
            is_asked: AtomicBool::new(false),
            slot: AtomicUsize::new(NO_SLOT),
            futex,
            window: window.pinned(),
        }))
    }

    pub(super) fn aim_at(&self, slot: Option<usize>) {
        self.0.slot.store(slot.unwrap_or(NO_SLOT), Relaxed);
    }

    #[inline]
    pub(super) fn is_pending(&self) -> bool {
        self.0.is_asked.load(Relaxed)
    }

    /// Fails if a cancellation was pending. It no longer is.
    #[inline]
    pub(super) fn check(&self) -> Result<()> {
        if self.is_pending() { Err(self.acknowledge()) } else { Ok(()) }
    }

    #[cold]
    pub(super) fn acknowledge(&self) -> Error {
        self.0.is_asked.store(false, Relaxed);
        Error::fixed(ErrorKind::Cancelled, "the wait for the lock was cancelled")
    }
}

impl std::fmt::Debug for Canceller {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Canceller").finish_non_exhaustive()
    }
}
