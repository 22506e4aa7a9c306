//! The library's handles on one lock.

use std::time::{Duration, Instant};

use cts::{ErrorKind, Take};
use pyo3::prelude::*;

use crate::Guarded;
use crate::error::Result;
use crate::wait::{aside, in_slices};

/// A request that need not sleep does not notice that the lock's file was removed, and would go on
/// beside those who use a new one. Asking takes system calls, so an answer stands for this long.
const RECHECK: Duration = Duration::from_millis(1);

/// Dropping one leaves the queue, or releases what it holds. In a forked child it does neither.
pub struct Handle {
    pub lock: cts::Lock,
    /// The process that opened it.
    pub pid: u32,
    verified: Instant,
}

impl Handle {
    /// Makes a request, without waiting.
    fn join(mut self: Box<Self>, take: Take) -> cts::Result<Box<Self>> {
        let now = Instant::now();
        if now > self.verified + RECHECK {
            self.lock.verify()?;
            self.verified = now;
        }
        keep(self.lock.poll(take, Duration::ZERO)?);
        Ok(self)
    }

    pub fn is_granted(&mut self) -> bool {
        keep(self.lock.guard()).is_some()
    }

    /// Waits for the request that [`Handles::join`] made. Unless it is granted, it has left.
    pub fn wait(&mut self, py: Python<'_>, take: Take, timeout: Duration) -> Result<bool> {
        let granted = in_slices(py, timeout, |slice| self.lock.poll(take, slice).map(keep))?;
        Ok(granted.is_some() || py.detach(|| self.take(take, Duration::ZERO))?)
    }

    /// The same in one piece, for a thread that has released the GIL.
    pub fn take(&mut self, take: Take, timeout: Duration) -> cts::Result<bool> {
        Ok(keep(self.lock.take(take, Some(timeout))?).is_some())
    }
}

/// Python cannot keep a borrow, so the hold stays in the handle, and `Lock::guard` finds it again.
fn keep(guard: Option<cts::Guard<'_>>) -> Option<()> {
    guard.map(std::mem::forget)
}

/// Where requests get their handles. One is kept between requests, since opening takes a hundred
/// times as long as acquiring. No more are, since each takes a descriptor and a slot of the lock.
pub struct Handles {
    pub name: String,
    /// How to make the lock again, should it be removed.
    config: cts::LockConfig,
    command: Option<String>,
    spare: Guarded<Option<Box<Handle>>>,
}

impl Handles {
    pub fn new(name: String, config: cts::LockConfig, command: Option<String>) -> Self {
        Self { name, config, command, spare: Guarded::default() }
    }

    /// Returns a handle whose request is in the queue, or granted already.
    pub fn join(&self, py: Python<'_>, take: Take) -> Result<Box<Handle>> {
        use ErrorKind::{Destroyed, Forked, Unlinked};
        let spare = self.spare.lock(py).take();
        match spare.map(|spare| spare.join(take)) {
            Some(Err(stale)) if matches!(stale.kind(), Destroyed | Forked | Unlinked) => {}
            Some(joined) => return Ok(joined?),
            None => {}
        }
        Ok(self.open(py)?.join(take)?)
    }

    pub fn put_back(&self, py: Python<'_>, handle: Box<Handle>) {
        *self.spare.lock(py) = Some(handle);
    }

    pub fn close_spare(&self, py: Python<'_>) {
        *self.spare.lock(py) = None;
    }

    fn open(&self, py: Python<'_>) -> Result<Box<Handle>> {
        let (name, config) = (self.name.clone(), self.config.clone());
        let mut lock = aside(py, move || config.open_as_is(&name))?;
        if let Some(command) = &self.command {
            lock.set_command(command);
        }
        Ok(Box::new(Handle { lock, pid: std::process::id(), verified: Instant::now() }))
    }
}
