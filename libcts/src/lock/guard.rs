//! A held permit.

use std::process::{Child, Command};
use std::{fmt, io};

use super::Lock;
use crate::error::Result;
use crate::protocol::applications::queue::Grant;
use crate::sys::heir::{self, Bequest};

/// A permit of a [`Lock`]. Dropping it releases the permit.
///
/// If it is dropped by a panic, the next holder is told that this one died.
#[must_use = "dropping the guard releases the lock at once"]
pub struct Guard<'a> {
    pub(super) lock: &'a mut Lock,
    pub(super) grant: Grant,
}

impl Guard<'_> {
    /// The permit's number, from 0 to K − 1. No other holder has the same.
    #[inline]
    pub fn permit(&self) -> usize {
        self.grant.permit
    }

    /// Whether the permit's last holder died holding it, and so may have left its work half done.
    #[inline]
    pub fn holder_died(&self) -> bool {
        self.grant.holder_died
    }

    /// As [`Lock::verify`]. An acquisition that did not have to sleep has not checked.
    pub fn verify(&self) -> Result<()> {
        self.lock.verify()
    }

    /// Releases the permit, and reports the error that a drop would swallow.
    #[inline]
    pub fn release(self) -> Result<()> {
        self.lock.give_up(true)
    }

    /// Releases the permit as if by dying, so that its next holder is told.
    pub fn abandon(self) -> Result<()> {
        self.lock.give_up(false)
    }

    /// Starts a child that keeps the permit held while it runs, should this process be killed.
    ///
    /// The child's own children do not keep it, and releasing this guard releases it in any case.
    /// The child inherits one descriptor for this, and loses the hold if it closes that.
    ///
    /// ```
    /// # let name = &format!("doc-spawn-{}", std::process::id());
    /// let mut lock = cts::Lock::open(name)?;
    /// let guard = lock.acquire()?;
    /// let status = guard.spawn(std::process::Command::new("true"))?.wait()?;
    /// if status.success() { guard.release() } else { guard.abandon() }?;
    /// # cts::force_destroy(name)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`Command::spawn`], or one that wraps an [`Error`](crate::Error) if the lock has
    /// been removed.
    pub fn spawn(&self, command: Command) -> io::Result<Child> {
        heir::spawn(command, self.bequest()?)
    }

    /// For `cts-cli`, which starts its child without a fork. Not a stable interface.
    #[doc(hidden)]
    pub fn bequest(&self) -> io::Result<Bequest> {
        self.lock.bequest()
    }
}

impl Drop for Guard<'_> {
    #[inline]
    fn drop(&mut self) {
        if self.lock.held.is_some() {
            let _ = self.lock.give_up(!std::thread::panicking());
        }
    }
}

impl fmt::Debug for Guard<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Guard")
            .field("permit", &self.permit())
            .field("holder_died", &self.holder_died())
            .finish()
    }
}
