//! A held permit.

use std::os::fd::AsRawFd;
use std::process::{Child, Command};
use std::{fmt, io};

use crate::error::Result;
use crate::lock::state::Handle;
use crate::protocol::applications::lock::request::Ending;
use crate::segment::{Access, liveness};
use crate::sys::child_holder::{self, ChildHolders, SharedHold};
use crate::sys::fork;

/// The permits that one request of a [`Lock`](crate::Lock) holds. Dropping it releases them.
///
/// If it is dropped by a panic, they are [abandoned](Self::abandon).
#[must_use = "dropping the guard releases the lock at once"]
pub struct Guard<'a> {
    pub(super) handle: &'a mut Handle,
}

impl Guard<'_> {
    /// The permit's number, from 0 to K − 1, or the lowest of several. No other holder has it.
    #[inline]
    pub fn permit(&self) -> usize {
        self.permits()[0]
    }

    /// The numbers of all its permits, in ascending order.
    #[inline]
    pub fn permits(&self) -> &[usize] {
        &self.handle.held().numbers
    }

    /// Whether the last holder of any of its permits died holding that, and so may have left its
    /// work half done.
    #[inline]
    pub fn holder_died(&self) -> bool {
        !self.handle.held().inherited.is_empty()
    }

    /// As [`Lock::verify`](crate::Lock::verify). An acquisition that did not have to sleep has not checked.
    pub fn verify(&self) -> Result<()> {
        self.handle.lock.segment().verify()
    }

    /// Releases the permits, and reports the error that a drop would swallow.
    #[inline]
    pub fn release(self) -> Result<()> {
        self.handle.end_hold(Ending::Release)
    }

    /// Releases the permits as if by dying: their next holders are told, and
    /// [`status`](crate::status) counts a death.
    pub fn abandon(self) -> Result<()> {
        self.handle.end_hold(Ending::Abandon)
    }

    /// Releases permits that were not used. Any news of a death is left for their next holders.
    pub fn hand_back(self) -> Result<()> {
        self.handle.end_hold(Ending::HandBack)
    }

    /// Starts a child that keeps the permit held while it runs, should this process be killed.
    ///
    /// The child's own children do not keep it, and releasing this guard releases it in any case.
    ///
    /// A second child, `cts-keeper`, sees to this until the first exits or the guard is released.
    /// It is a fork of this process that `wait` does not see, and keeps the old copy of each page
    /// that is written meanwhile. If it is killed too, or Linux is older than 5.3, the hold rests
    /// on one descriptor that the child inherits, and ends if the child closes that. Under
    /// qemu-user, `wait` does see the keeper.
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
        let (child, keeper) = self.share_hold(|shared| child_holder::spawn(command, shared))?;
        self.child_holders()?.add(Some(keeper));
        Ok(child)
    }

    /// Calls `start`, whose forks inherit the descriptors of the hold. Those of other threads do not.
    /// It is public for `cts-cli`, which has a keeper of its own, and is not a stable interface.
    #[doc(hidden)]
    pub fn share_hold<T>(&self, start: impl FnOnce(SharedHold) -> io::Result<T>) -> io::Result<T> {
        let segment = self.handle.lock.segment();
        let held = self.handle.holding().map_err(io::Error::other)?;
        let hold = segment.descriptor.file()?.as_raw_fd();
        held.child_holders.add(None);
        let slot = held.requester.slot();
        let control = self.handle.lock.view();
        let [parent_bytes, child_bytes] = liveness::parent_and_child(slot);
        segment.descriptor.unlock(child_bytes.clone())?;
        let ticket = (control.layout.ticket.of(slot).offset(), control.ticket(slot).0);
        // If the lock has lost its name, `verify` says how.
        let reopened = segment.reopen(Access::Read).or_else(|error| self.verify().and(Err(error)));
        let reopened = reopened.map_err(io::Error::other)?;
        let segment = reopened.file()?.as_raw_fd();
        let shared = SharedHold { hold, segment, parent_bytes, child_bytes, ticket };
        fork::sparing([hold, segment], || start(shared))
    }

    fn child_holders(&self) -> io::Result<&ChildHolders> {
        Ok(&self.handle.holding().map_err(io::Error::other)?.child_holders)
    }
}

impl Drop for Guard<'_> {
    #[inline]
    fn drop(&mut self) {
        if self.handle.is_holding() {
            let ending =
                if self.handle.is_interrupted() { Ending::Abandon } else { Ending::Release };
            let _ = self.handle.end_hold(ending);
        }
    }
}

impl fmt::Debug for Guard<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Guard")
            .field("permits", &self.permits())
            .field("holder_died", &self.holder_died())
            .finish()
    }
}
