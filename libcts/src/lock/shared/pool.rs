//! The handles of a [`SharedLock`](super::SharedLock), which requests borrow and return.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Instant;

use crate::error::Result;
use crate::lock::{Lock, LockConfig};
use crate::protocol::applications::lock::tuning::pool::{MOST_IDLE, TRIES, VERIFY_INTERVAL};

/// An open handle. It is boxed because it changes hands several times in each request.
pub struct Pooled {
    pub lock: Lock,
    /// The permits in hand, which `lock` shows only through a mutable borrow.
    pub permits: Vec<usize>,
    verified: Instant,
}

impl Pooled {
    fn new(lock: Lock) -> Box<Self> {
        Box::new(Self { lock, permits: Vec::new(), verified: Instant::now() })
    }
}

type Handles = Vec<Box<Pooled>>;

/// How to open a handle, and the open ones that no request uses.
pub struct Pool {
    pub name: String,
    /// How to make the lock if it is missing.
    config: LockConfig,
    /// The settings of the last lock that a handle was closed on, which may have been resized.
    latest: Mutex<Option<LockConfig>>,
    command: Option<Box<[u8]>>,
    idle: Mutex<Handles>,
    /// How many handles are lent. It decides only how many to keep, so it orders nothing.
    lent: AtomicUsize,
}

impl Pool {
    pub fn new(name: &str, config: LockConfig, command: Option<Box<[u8]>>) -> Self {
        let (latest, idle) = Default::default();
        Self { name: name.into(), config, latest, command, idle, lent: 0.into() }
    }

    pub fn with_idle(self, lock: Lock) -> Self {
        Self { idle: Mutex::new(vec![Pooled::new(lock)]), ..self }
    }

    pub fn without_creating(self) -> Self {
        Self { config: self.config.may_create(false), ..self }
    }

    pub fn with_command(self, command: &[u8]) -> Self {
        for handle in self.idle().iter_mut().flat_map(|idle| idle.iter_mut()) {
            handle.lock.set_command(command);
        }
        Self { command: Some(command.into()), ..self }
    }

    /// The pool itself if nobody else has it, and otherwise an empty one like it.
    pub fn unshared(this: Arc<Self>) -> Self {
        Arc::try_unwrap(this)
            .unwrap_or_else(|it| Self::new(&it.name, it.config.clone(), it.command.clone()))
    }

    /// Opens the lock that has the name now.
    fn open(&self) -> Result<Box<Pooled>> {
        let latest = try_lock(&self.latest).and_then(|latest| latest.clone());
        let config = latest.as_ref().filter(|_| !self.config.must_exist).unwrap_or(&self.config);
        let mut lock = config.open_as_is(&self.name)?;
        if let Some(command) = &self.command {
            lock.set_command(command);
        }
        Ok(Pooled::new(lock))
    }

    fn idle(&self) -> Option<MutexGuard<'_, Handles>> {
        try_lock(&self.idle)
    }

    /// Remembers what the lock of a handle is like, before that is closed.
    fn remember(&self, handle: &Pooled) {
        if let (Ok(config), Some(mut latest)) = (handle.lock.config(), try_lock(&self.latest)) {
            *latest = Some(config);
        }
    }

    pub fn close_idle(&self) {
        let closed = self.idle().map(|mut idle| std::mem::take(&mut *idle));
        closed.into_iter().flatten().for_each(|handle| self.remember(&handle));
    }

    /// Ends a loan. Closing takes system calls, so it happens after the mutex is released.
    fn take_back(&self, handle: Option<Box<Pooled>>) {
        let most = if self.lent.fetch_sub(1, Relaxed) == 1 { 1 } else { MOST_IDLE };
        let surplus = self.idle().map(|mut idle| {
            idle.extend(handle);
            let kept = most.min(idle.len());
            idle.split_off(kept)
        });
        drop(surplus);
    }
}

/// It never blocks: a forked child may have inherited the mutex from a thread that it does not
/// have. Whoever is refused opens or closes a handle, which is merely slower.
fn try_lock<T>(mutex: &Mutex<T>) -> Option<MutexGuard<'_, T>> {
    (0..TRIES).find_map(|_| mutex.try_lock().inspect_err(|_| std::hint::spin_loop()).ok())
}

/// A handle that one request has borrowed. Dropping the lease closes the handle, unless it has been
/// [found fit](Self::allow_reuse) for another request.
pub struct Lease {
    pool: Arc<Pool>,
    /// `None` only while it is dropped.
    handle: Option<Box<Pooled>>,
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
        Ok(Self::new(pool, pool.open()?))
    }

    fn new(pool: &Arc<Pool>, handle: Box<Pooled>) -> Self {
        pool.lent.fetch_add(1, Relaxed);
        Self { pool: Arc::clone(pool), handle: Some(handle), is_reusable: false }
    }

    /// Exchanges a handle whose lock has lost its name for one on the lock that has it now.
    pub fn reopen(&mut self) -> Result<()> {
        self.pool.remember(self);
        self.handle = Some(self.pool.open()?);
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
    type Target = Pooled;

    fn deref(&self) -> &Pooled {
        self.handle.as_ref().expect("a lease has its handle until it is dropped")
    }
}

impl std::ops::DerefMut for Lease {
    fn deref_mut(&mut self) -> &mut Pooled {
        self.handle.as_mut().expect("a lease has its handle until it is dropped")
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if !self.is_reusable {
            self.pool.remember(self);
        }
        self.pool.take_back(self.handle.take().filter(|_| self.is_reusable));
    }
}
