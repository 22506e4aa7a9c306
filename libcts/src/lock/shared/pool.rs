//! The handles of a [`SharedLock`](super::SharedLock), which requests borrow and return.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use crate::error::Result;
use crate::lock::{Lock, LockConfig};

/// A request that need not sleep does not notice that the lock's file was removed, and would go on
/// beside those who use a new one. Asking takes system calls, so an answer stands for this long.
const VERIFY_INTERVAL: Duration = Duration::from_millis(1);
/// How many idle handles are kept while any request is under way. Each takes a slot of the lock.
const MOST_IDLE: usize = 16;
/// How often a thread tries for the list of idle handles, before it does without.
const TRIES: usize = 100;

/// An open handle. It is boxed because it changes hands several times in each request.
pub struct Handle {
    pub lock: Lock,
    /// The permits in hand, which `lock` shows only through a mutable borrow.
    pub permits: Vec<usize>,
    verified: Instant,
}

impl Handle {
    fn new(lock: Lock) -> Box<Self> {
        Box::new(Self { lock, permits: Vec::new(), verified: Instant::now() })
    }
}

type Handles = Vec<Box<Handle>>;

/// How to open a handle, and the open ones that no request uses.
pub struct Pool {
    pub name: String,
    /// How to make the lock if it is missing, or `None` to fail.
    config: Option<LockConfig>,
    command: Option<Box<[u8]>>,
    idle: Mutex<Handles>,
    /// How many handles are lent. It decides only how many to keep, so it orders nothing.
    lent: AtomicUsize,
}

impl Pool {
    pub fn new(name: &str, config: Option<LockConfig>, command: Option<Box<[u8]>>) -> Self {
        Self { name: name.into(), config, command, idle: Mutex::default(), lent: 0.into() }
    }

    pub fn with_idle(self, lock: Lock) -> Self {
        Self { idle: Mutex::new(vec![Handle::new(lock)]), ..self }
    }

    pub fn without_creating(self) -> Self {
        Self { config: None, ..self }
    }

    pub fn with_command(self, command: &[u8]) -> Self {
        for handle in self.idle().iter_mut().flat_map(|idle| idle.iter_mut()) {
            handle.lock.set_command(command);
        }
        Self { command: Some(command.into()), ..self }
    }

    /// The pool itself if nobody else has it, and otherwise an empty one like it.
    pub fn detach(this: Arc<Self>) -> Self {
        Arc::try_unwrap(this)
            .unwrap_or_else(|it| Self::new(&it.name, it.config.clone(), it.command.clone()))
    }

    /// Opens the lock that has the name now. `removed` is a handle on the last one, which knows
    /// better than `config` whether that was resized.
    fn open(&self, removed: Option<&Lock>) -> Result<Box<Handle>> {
        let mut lock = match (&self.config, removed) {
            (None, _) => Lock::open_existing(&self.name)?,
            (Some(_), Some(removed)) => removed.reopen()?,
            (Some(config), None) => config.open_as_is(&self.name)?,
        };
        if let Some(command) = &self.command {
            lock.set_command(command);
        }
        Ok(Handle::new(lock))
    }

    /// It never blocks: a forked child may have inherited the mutex from a thread that it does not
    /// have. Whoever is refused opens or closes a handle, which is merely slower.
    fn idle(&self) -> Option<MutexGuard<'_, Handles>> {
        (0..TRIES).find_map(|_| self.idle.try_lock().inspect_err(|_| std::hint::spin_loop()).ok())
    }

    pub fn close_idle(&self) {
        let closed = self.idle().map(|mut idle| std::mem::take(&mut *idle));
        drop(closed);
    }

    /// Ends a loan. Closing takes system calls, so it happens after the mutex is released.
    fn take_back(&self, handle: Option<Box<Handle>>) {
        let most = if self.lent.fetch_sub(1, Relaxed) == 1 { 1 } else { MOST_IDLE };
        let surplus = self.idle().map(|mut idle| {
            idle.extend(handle);
            let kept = most.min(idle.len());
            idle.split_off(kept)
        });
        drop(surplus);
    }
}

/// A handle that one request has borrowed. Dropping the lease closes the handle, unless it has been
/// [found fit](Self::allow_reuse) for another request.
pub struct Lease {
    pool: Arc<Pool>,
    /// `None` only while it is dropped.
    handle: Option<Box<Handle>>,
    is_reusable: bool,
}

impl Lease {
    /// Borrows an idle handle, if there is one.
    pub fn idle(pool: &Arc<Pool>) -> Option<Self> {
        let handle = pool.idle()?.pop()?;
        Some(Self::new(pool, handle))
    }

    /// Borrows a new handle.
    pub fn open(pool: &Arc<Pool>) -> Result<Self> {
        Ok(Self::new(pool, pool.open(None)?))
    }

    fn new(pool: &Arc<Pool>, handle: Box<Handle>) -> Self {
        pool.lent.fetch_add(1, Relaxed);
        Self { pool: Arc::clone(pool), handle: Some(handle), is_reusable: false }
    }

    /// Exchanges a handle whose lock has lost its name for one on the lock that has it now.
    pub fn reopen(&mut self) -> Result<()> {
        self.handle = Some(self.pool.open(Some(&self.lock))?);
        Ok(())
    }

    pub fn verify_if_due(&mut self) -> Result<()> {
        let now = Instant::now();
        if now > self.verified + VERIFY_INTERVAL {
            self.lock.verify()?;
            self.verified = now;
        }
        Ok(())
    }

    /// Says that the request has ended well, and that nothing can cancel the handle's next one.
    pub fn allow_reuse(&mut self) {
        self.is_reusable = true;
    }
}

impl std::ops::Deref for Lease {
    type Target = Handle;

    fn deref(&self) -> &Handle {
        self.handle.as_ref().expect("a lease has its handle until it is dropped")
    }
}

impl std::ops::DerefMut for Lease {
    fn deref_mut(&mut self) -> &mut Handle {
        self.handle.as_mut().expect("a lease has its handle until it is dropped")
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.pool.take_back(self.handle.take().filter(|_| self.is_reusable));
    }
}
