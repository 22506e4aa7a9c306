//! Held permits that borrow nothing.

use std::mem::ManuallyDrop;
use std::process::{Child, Command};
use std::{fmt, io};

use super::PendingCanceller;
use super::pool::{Lease, Pooled};
use crate::error::Result;
use crate::lock::Guard;

/// The permits that one request of a [`SharedLock`](crate::SharedLock) holds. Any thread may drop
/// it, which releases them. If it is dropped by a panic, they are [abandoned](Self::abandon).
#[must_use = "dropping the guard releases the lock at once"]
pub struct OwnedGuard {
    lease: Lease,
    holder_died: bool,
    /// That of the request, which may have been cancelled too late.
    canceller: Option<PendingCanceller>,
}

const HOLDS: &str = "an owned guard's handle holds the lock";

impl OwnedGuard {
    pub(super) fn new(mut lease: Lease, canceller: Option<PendingCanceller>) -> Self {
        let Pooled { lock, permits, .. } = &mut *lease;
        let guard = ManuallyDrop::new(lock.guard().expect(HOLDS));
        guard.permits().clone_into(permits);
        let holder_died = guard.holder_died();
        Self { lease, holder_died, canceller }
    }

    /// As [`Guard::permit`].
    pub fn permit(&self) -> usize {
        self.permits()[0]
    }

    /// As [`Guard::permits`].
    pub fn permits(&self) -> &[usize] {
        &self.lease.permits
    }

    /// As [`Guard::holder_died`].
    pub fn holder_died(&self) -> bool {
        self.holder_died
    }

    /// As [`Guard::verify`].
    pub fn verify(&self) -> Result<()> {
        self.lease.lock.verify()
    }

    /// As [`Guard::release`].
    pub fn release(mut self) -> Result<()> {
        self.release_for_reuse()
    }

    /// As [`Guard::abandon`].
    pub fn abandon(mut self) -> Result<()> {
        self.lease.lock.guard().expect(HOLDS).abandon()
    }

    /// As [`Guard::hand_back`].
    pub fn hand_back(mut self) -> Result<()> {
        self.lease.lock.guard().expect(HOLDS).hand_back()
    }

    /// As [`Guard::spawn`].
    pub fn spawn(&mut self, command: Command) -> io::Result<Child> {
        self.with_guard(|guard| guard.spawn(command))
    }

    /// Lends it to code that takes a [`Guard`].
    pub fn with_guard<T>(&mut self, body: impl FnOnce(&Guard<'_>) -> T) -> T {
        body(&ManuallyDrop::new(self.lease.lock.guard().expect(HOLDS)))
    }

    /// Releases the permits, unless they have been given up in another way.
    fn release_for_reuse(&mut self) -> Result<()> {
        let Some(guard) = self.lease.lock.guard() else { return Ok(()) };
        guard.release()?;
        if self.canceller.as_mut().is_none_or(PendingCanceller::is_harmless) {
            self.lease.allow_reuse();
        }
        Ok(())
    }
}

impl Drop for OwnedGuard {
    fn drop(&mut self) {
        if std::thread::panicking() {
            // The borrowed guard knows whether to abandon them.
            drop(self.lease.lock.guard());
        } else {
            let _ = self.release_for_reuse();
        }
    }
}

impl fmt::Debug for OwnedGuard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OwnedGuard")
            .field("permits", &self.permits())
            .field("holder_died", &self.holder_died)
            .finish()
    }
}
