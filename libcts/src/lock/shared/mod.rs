//! A lock that threads share.
//!
//! A [`Lock`] handle makes one request at a time, so each request here borrows a handle from the
//! [`Pool`]. The handle passes from a [`Pending`] to an [`OwnedGuard`], and then back. Two requests
//! share nothing but the lock itself, which is why threads queue exactly as processes do.

mod cancel;
mod guard;
mod pending;
mod pool;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

pub use self::cancel::PendingCanceller;
pub use self::guard::OwnedGuard;
pub use self::pending::Pending;
use self::pool::{Lease, Pool};
use crate::error::{ErrorKind, Result};
use crate::lock::{Lock, LockConfig, Take};

/// A [`Lock`] that threads can share and clone, with guards that borrow nothing.
///
/// Each request queues for itself, first come first served among all threads and processes. It is
/// not reentrant: a thread that asks again waits for another permit. A forked child can use it,
/// and holds none of its parent's permits.
///
/// ```
/// # let name = &format!("doc-shared-{}", std::process::id());
/// let gpus = cts::SharedLock::open_with_permits(name, 2)?;
/// let guard = gpus.acquire()?;
/// let worker = std::thread::spawn(move || println!("on GPU {}", guard.permit()));
/// assert_eq!(gpus.clone().take(cts::Take::All, None)?.unwrap().permits(), [0, 1]);
/// # worker.join().unwrap();
/// # cts::force_destroy(name)?;
/// # Ok::<(), cts::Error>(())
/// ```
///
/// # Handles
///
/// Each request takes a handle, and so a descriptor and a slot, while it waits or holds. Handles
/// are used again. One stays open when no request is left, until [`close_idle`](Self::close_idle).
///
/// # A lock that was removed
///
/// A request goes to the lock that has the name now. If there is none, it is made again with the
/// settings that it had, unless the caller has asked [not to](Self::without_creating). So a waiter
/// whose lock loses its name to `rm` queues again when its turn comes. Only a
/// [`force_destroy`](crate::force_destroy) fails the waiters, since that is its purpose.
///
/// An `rm` can go unnoticed for a millisecond, and by a holder until it calls
/// [`OwnedGuard::verify`].
#[derive(Clone)]
pub struct SharedLock {
    pool: Arc<Pool>,
}

impl SharedLock {
    /// As [`Lock::open`].
    pub fn open(name: &str) -> Result<Self> {
        Self::from_lock(Lock::open(name)?)
    }

    /// As [`Lock::open_with_permits`].
    pub fn open_with_permits(name: &str, permits: usize) -> Result<Self> {
        Self::from_lock(Lock::open_with_permits(name, permits)?)
    }

    /// Opens a lock, and never creates one, now or later.
    pub fn open_existing(name: &str) -> Result<Self> {
        Ok(Self::from_lock(Lock::open_existing(name)?)?.without_creating())
    }

    /// Shares an idle handle, such as one from [`LockConfig::open`]. Every request shows the
    /// command that was [set](Lock::set_command) on it.
    pub fn from_lock(lock: Lock) -> Result<Self> {
        let pool = Pool::new(lock.name(), lock.config()?, lock.command());
        Ok(Self { pool: Arc::new(pool.with_idle(lock)) })
    }

    /// Opens nothing until the first request. `config` counts only if the lock is missing then.
    pub fn lazy(name: &str, config: LockConfig) -> Self {
        Self { pool: Arc::new(Pool::new(name, config, None)) }
    }

    /// The same lock, whose requests fail with [`NotFound`](ErrorKind::NotFound) while it is missing.
    #[must_use]
    pub fn without_creating(self) -> Self {
        Self { pool: Arc::new(Pool::unshared(self.pool).without_creating()) }
    }

    /// The same lock, whose requests show `command` as after [`Lock::set_command`].
    #[must_use]
    pub fn with_command(self, command: impl AsRef<[u8]>) -> Self {
        Self { pool: Arc::new(Pool::unshared(self.pool).with_command(command.as_ref())) }
    }

    /// The name of the lock.
    pub fn name(&self) -> &str {
        &self.pool.name
    }

    /// Waits its turn for a permit.
    ///
    /// # Errors
    ///
    /// Those of [`LockConfig::open_as_is`], and [`Destroyed`](ErrorKind::Destroyed) if the lock is
    /// destroyed during the wait.
    pub fn acquire(&self) -> Result<OwnedGuard> {
        Ok(self.take(Take::ONE, None)?.expect("a wait without a timeout ends with a grant"))
    }

    /// As [`acquire`](Self::acquire), but returns `None` once `timeout` has passed.
    pub fn acquire_timeout(&self, timeout: Duration) -> Result<Option<OwnedGuard>> {
        self.take(Take::ONE, Some(timeout))
    }

    /// As [`Lock::try_acquire`].
    pub fn try_acquire(&self) -> Result<Option<OwnedGuard>> {
        self.acquire_timeout(Duration::ZERO)
    }

    /// As [`Lock::take`].
    pub fn take(&self, take: Take, timeout: Option<Duration>) -> Result<Option<OwnedGuard>> {
        self.request(take)?.finish(timeout)
    }

    /// Joins the queue and returns, for a caller that waits in steps or on another thread.
    pub fn request(&self, take: Take) -> Result<Pending> {
        match self.request_without_opening(take)? {
            Some(pending) => Ok(pending),
            None => Pending::join(Lease::open(&self.pool)?, take),
        }
    }

    /// As [`request`](Self::request), but returns `None` if it would have to open a handle. That
    /// takes a hundred times as long, and can wait for a process that is stopped in the middle.
    pub fn request_without_opening(&self, take: Take) -> Result<Option<Pending>> {
        use ErrorKind::{Destroyed, Forked, Unlinked};
        while let Some(mut lease) = Lease::idle(&self.pool) {
            match lease.verify_if_due().and_then(|()| Pending::join(lease, take)) {
                Err(stale) if matches!(stale.kind(), Destroyed | Forked | Unlinked) => {}
                joined => return joined.map(Some),
            }
        }
        Ok(None)
    }

    /// Closes the handles that no request uses, which would make [`destroy`](crate::destroy) fail.
    /// Guards stay as they are, and later requests still work.
    pub fn close_idle(&self) {
        self.pool.close_idle();
    }
}

impl fmt::Debug for SharedLock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SharedLock").field("name", &self.name()).finish_non_exhaustive()
    }
}
