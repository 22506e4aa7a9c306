//! Cancelling a request that may move to another handle meanwhile.

use std::fmt;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, fence};
use std::sync::{Arc, OnceLock};

use crate::lock::Canceller;

/// Ends the wait of one [`Pending`](super::Pending) request, from another thread or from a signal
/// handler. It has no effect on any other request.
#[derive(Clone)]
pub struct PendingCanceller(Arc<Link>);

/// The canceller of each handle that the request has had, as a list that only grows. So it can be
/// walked without a mutex, which a signal handler could not take.
struct Link {
    canceller: Canceller,
    is_cancelled: AtomicBool,
    next: OnceLock<Box<Link>>,
}

impl Link {
    fn new(canceller: Canceller) -> Self {
        Self { canceller, is_cancelled: AtomicBool::new(false), next: OnceLock::new() }
    }
}

impl PendingCanceller {
    /// Makes the wait fail with [`Cancelled`](crate::ErrorKind::Cancelled), unless the request has
    /// been granted. It is async-signal-safe.
    pub fn cancel(&self) {
        self.0.is_cancelled.store(true, Relaxed);
        // Pairs with the fence in `follow`: either we see the new link, or it sees the flag.
        fence(SeqCst);
        self.links().for_each(|link| link.canceller.cancel());
    }

    pub(super) fn new(canceller: Canceller) -> Self {
        Self(Arc::new(Link::new(canceller)))
    }

    /// Extends it to the request's next handle. Only the request itself calls this.
    pub(super) fn follow(&self, canceller: Canceller) {
        let last = self.links().last().unwrap_or(&self.0);
        let added = last.next.get_or_init(|| Box::new(Link::new(canceller)));
        fence(SeqCst);
        if self.0.is_cancelled.load(Relaxed) {
            added.canceller.cancel();
        }
    }

    /// Whether it has not been used and has no clone left, so that the handle is safe from it.
    pub(super) fn is_harmless(&mut self) -> bool {
        Arc::get_mut(&mut self.0).is_some_and(|link| !*link.is_cancelled.get_mut())
    }

    fn links(&self) -> impl Iterator<Item = &Link> {
        std::iter::successors(Some(&*self.0), |link| link.next.get().map(Box::as_ref))
    }
}

impl fmt::Debug for PendingCanceller {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PendingCanceller").finish_non_exhaustive()
    }
}
