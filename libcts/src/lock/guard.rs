//! A held permit.

use std::os::fd::AsRawFd;
use std::process::{Child, Command};
use std::{fmt, io};

use super::{Lock, NOT_HELD};
use crate::error::Result;
use crate::protocol::applications::queue::Grant;
use crate::protocol::memory::Memory;
use crate::segment::{Access, liveness};
use crate::sys::fork;
use crate::sys::heir::{self, Bequest, Heirs};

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
    ///
    /// A second child, `cts-keeper`, sees to this until the first exits or the guard is released.
    /// It is a fork of this process that `wait` does not see, and keeps the old copy of each page
    /// that is written meanwhile. If it is killed too, or Linux is older than 5.3, the hold rests
    /// on one descriptor that the child inherits, and ends if the child closes that.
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
        let (child, keeper) = self.bequeath(|bequest| heir::spawn(command, bequest))?;
        self.heirs()?.add(Some(keeper));
        Ok(child)
    }

    /// Calls `start`, whose forks inherit the bequest's descriptors. Those of other threads do not.
    /// It is public for `cts-cli`, which has a keeper of its own, and is not a stable interface.
    #[doc(hidden)]
    pub fn bequeath<T>(&self, start: impl FnOnce(Bequest) -> io::Result<T>) -> io::Result<T> {
        let segment = &self.lock.mapped.segment;
        let seat = self.lock.seat.as_ref().ok_or_else(|| io::Error::other(NOT_HELD))?;
        let hold = segment.descriptor.file()?.as_raw_fd();
        seat.heirs.add(None);
        let slot = seat.process.place.me;
        let ticket = segment.layout.ticket().of(slot);
        let [parent_bytes, child_bytes] = liveness::parent_and_child(slot);
        segment.descriptor.unlock(child_bytes.clone())?;
        let witness = (ticket.offset(), self.lock.mapped.mapping.view().load(ticket));
        // If the lock has lost its name, `verify` says how.
        let reopened = segment.reopen(Access::Read).or_else(|error| self.verify().and(Err(error)));
        let reopened = reopened.map_err(io::Error::other)?;
        let segment = reopened.file()?.as_raw_fd();
        let bequest = Bequest { hold, segment, parent_bytes, child_bytes, witness };
        fork::sparing([hold, segment], || start(bequest))
    }

    fn heirs(&self) -> io::Result<&Heirs> {
        Ok(&self.lock.seat.as_ref().ok_or_else(|| io::Error::other(NOT_HELD))?.heirs)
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
