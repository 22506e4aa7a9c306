//! A request between joining the queue and taking its permits.

use std::time::{Duration, Instant};
use std::{fmt, mem};

use super::pool::Lease;
use super::{OwnedGuard, PendingCanceller};
use crate::error::{Error, ErrorKind, Result};
use crate::lock::{Guard, Lock, Overflow, Request, Take};

const ENDED: Error = Error::fixed(
    ErrorKind::InvalidArgument,
    "this request has been granted or has failed; make a new one",
);

/// A request of a [`SharedLock`](crate::SharedLock) that has joined the queue.
///
/// Dropping it leaves the queue, and [hands back](OwnedGuard::hand_back) anything that it was
/// granted. If it still waits and is left alone for a second, it is passed over as if its process
/// were stopped.
///
/// ```
/// # let name = &format!("doc-pending-{}", std::process::id());
/// let mut pending = cts::SharedLock::open(name)?.request(cts::Take::ONE)?;
/// let guard = loop {
///     match pending.poll(std::time::Duration::from_secs(1))? {
///         Some(guard) => break guard,
///         None => println!("{} ahead", pending.ahead()?.len()),
///     }
/// };
/// # cts::force_destroy(name)?;
/// # Ok::<(), cts::Error>(())
/// ```
#[must_use = "dropping the request leaves the queue"]
pub struct Pending {
    /// `None` once the request has ended.
    lease: Option<Lease>,
    take: Take,
    canceller: Option<PendingCanceller>,
}

/// [`Lock::poll`], which stays in the queue when its time is up, or [`Lock::take`], which leaves.
type Wait = fn(&mut Lock, Take, Duration) -> Result<Option<Guard<'_>>>;

impl Pending {
    pub(super) fn join(mut lease: Lease, take: Take) -> Result<Self> {
        // The hold stays in the handle, where `Lock::guard` finds it again.
        mem::forget(lease.lock.poll(take, Duration::ZERO)?);
        Ok(Self { lease: Some(lease), take, canceller: None })
    }

    /// Returns the guard if the last wait, or joining the queue, was granted. It looks no further.
    pub fn granted(&mut self) -> Option<OwnedGuard> {
        let lease = self.lease.take_if(|lease| lease.lock.is_held_here())?;
        Some(OwnedGuard::new(lease, self.canceller.take()))
    }

    /// Waits up to `period`. If it returns `None`, the request keeps its place.
    ///
    /// # Errors
    ///
    /// Those of [`SharedLock::take`](crate::SharedLock::take), and
    /// [`Cancelled`](ErrorKind::Cancelled). The request has then left the queue.
    pub fn poll(&mut self, period: Duration) -> Result<Option<OwnedGuard>> {
        self.wait(period, Lock::poll)
    }

    /// Waits up to `timeout`, or for ever, and then leaves the queue. Before it gives up, it makes
    /// sure that nobody dead is what keeps it out.
    pub fn finish(mut self, timeout: Option<Duration>) -> Result<Option<OwnedGuard>> {
        self.wait(timeout.unwrap_or(Duration::MAX), |lock, take, left| lock.take(take, Some(left)))
    }

    fn wait(&mut self, period: Duration, wait: Wait) -> Result<Option<OwnedGuard>> {
        if let Some(guard) = self.granted() {
            return Ok(Some(guard));
        }
        let (mut lease, start) = (self.lease.take().ok_or(ENDED)?, Instant::now());
        loop {
            let left = period.saturating_sub(start.elapsed());
            match wait(&mut lease.lock, self.take, left).map(mem::forget) {
                Ok(()) => break,
                // Newcomers use the lock that has the name now, so queue for that one.
                Err(error) if error.kind() == ErrorKind::Unlinked => lease.reopen()?,
                Err(error) => return Err(error),
            }
            if let Some(canceller) = &self.canceller {
                canceller.follow(lease.lock.canceller());
            }
        }
        self.lease = Some(lease);
        Ok(self.granted())
    }

    /// Something with which another thread can end this request's wait.
    ///
    /// # Errors
    ///
    /// [`InvalidArgument`](ErrorKind::InvalidArgument) if the request has ended.
    pub fn canceller(&mut self) -> Result<PendingCanceller> {
        let lock = &self.lease.as_ref().ok_or(ENDED)?.lock;
        Ok(self.canceller.get_or_insert_with(|| PendingCanceller::new(lock.canceller())).clone())
    }

    /// As [`Lock::ahead`].
    pub fn ahead(&mut self) -> Result<Vec<Request>> {
        self.lease.as_mut().ok_or(ENDED)?.lock.ahead()
    }

    /// As [`Lock::overflow`].
    pub fn overflow(&self) -> Option<Overflow> {
        self.lease.as_ref()?.lock.overflow()
    }
}

impl Drop for Pending {
    fn drop(&mut self) {
        if let Some(guard) = self.granted() {
            let _ = guard.hand_back();
        } else if let Some(lease) = &mut self.lease
            && lease.lock.withdraw().is_ok()
            && self.canceller.as_mut().is_none_or(PendingCanceller::is_harmless)
        {
            lease.allow_reuse();
        }
    }
}

impl fmt::Debug for Pending {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pending").field("take", &self.take).finish_non_exhaustive()
    }
}
