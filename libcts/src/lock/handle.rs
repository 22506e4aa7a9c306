//! The public face of a handle.

use std::ffi::OsStr;
use std::fmt;
use std::time::Duration;

use crate::error::{ErrorKind, Result};
use crate::lock::cancel::Canceller;
use crate::lock::config::LockConfig;
use crate::lock::guard::Guard;
use crate::lock::listing::{self, Request};
use crate::lock::slot::Overflow;
use crate::lock::state::{Handle, TimeUp};
use crate::lock::take::Take;
use crate::protocol::applications::lock::capacity::Size;
use crate::protocol::applications::lock::request::{Ending, Progress};
use crate::protocol::layout::Geometry;
use crate::segment::{Access, Kind, Segment, SegmentName};

/// A handle on a lock with K permits that serves first come, first served. K = 1 is a mutex.
///
/// A killed waiter drops out, and a killed holder's permits pass to the next in line, who is
/// [told](Guard::holder_died). A stopped waiter is passed over after a second, and goes first once
/// it runs again. A live holder is never robbed, even if it is stopped. Acquiring and releasing
/// make no system call when nobody waits.
///
/// A handle makes one request at a time, and keeps one of the lock's 1,024 slots until it is
/// dropped. One that finds no slot to keep takes one for each request, and may have to
/// [wait for it](Overflow). The last handle to be dropped gives back the memory of a long queue.
///
/// The lock is a segment, and stands until it is [destroyed](crate::destroy). [`LockConfig`] makes
/// one that other users can share.
///
/// ```
/// # let name = &format!("doc-lock-{}", std::process::id());
/// let mut gpus = cts::Lock::open_with_permits(name, 4)?;
/// let guard = gpus.acquire()?;
/// if guard.holder_died() {
///     println!("resetting GPU {}", guard.permit());
/// }
/// # assert_eq!(guard.permit(), 0);
/// drop(guard);
/// # cts::force_destroy(name)?;
/// # Ok::<(), cts::Error>(())
/// ```
pub struct Lock {
    handle: Handle,
    /// Whether [`reopen`](Self::reopen) fails if the lock is missing.
    must_exist: bool,
}

impl Lock {
    /// The most permits that a lock can have, which is also how many handles it can queue.
    pub const MAX_PERMITS: usize = Geometry::MAX_MEMBERS;

    /// Opens a lock with however many permits it has. A missing one is created with one, and with
    /// mode `0o600`.
    pub fn open(name: &str) -> Result<Self> {
        LockConfig::new().open(name)
    }

    /// Opens a lock with `permits` permits, and creates it if it is missing.
    ///
    /// # Errors
    ///
    /// As for [`LockConfig::open`].
    pub fn open_with_permits(name: &str, permits: usize) -> Result<Self> {
        LockConfig::new().permits(permits).open(name)
    }

    /// Opens a lock, and creates none.
    pub fn open_existing(name: &str) -> Result<Self> {
        let segment = Segment::open_as(Kind::Lock, SegmentName::new(name)?, Access::Write)?;
        Ok(Self { handle: Handle::open(segment)?, must_exist: false })
    }

    /// Opens the lock that has this one's name now, as after [`Unlinked`](crate::ErrorKind::Unlinked).
    ///
    /// If there is none, it is made with the permits, mode and format that this one has, and with
    /// its group if the caller belongs to that. The new handle shows the same command.
    pub fn reopen(&self) -> Result<Self> {
        let mut lock = self.config()?.open_as_is(self.name())?;
        lock.handle.note = self.handle.note.clone();
        Ok(lock)
    }

    /// How many permits the lock has now, disabled ones included.
    pub fn permits(&self) -> usize {
        let lock = &self.handle.lock;
        Size::load(lock.view()).map_or(lock.layout.geometry.permits, |size| size.permits)
    }

    /// Sets what [`queue`](crate::queue) shows for later requests, in place of this process's command line.
    /// It keeps the first 244 bytes.
    pub fn set_command(&mut self, command: impl AsRef<[u8]>) {
        self.handle.note.set_command(command.as_ref());
    }

    /// As [`set_command`](Self::set_command), with each word quoted as a shell would need it.
    pub fn set_arguments(&mut self, words: impl IntoIterator<Item = impl AsRef<OsStr>>) {
        self.handle.note.set_arguments(words);
    }

    /// Something with which another thread can end this handle's wait.
    ///
    /// ```
    /// # let name = &format!("doc-cancel-{}", std::process::id());
    /// let (mut holder, mut waiter) = (cts::Lock::open(name)?, cts::Lock::open(name)?);
    /// let guard = holder.acquire()?;
    ///
    /// let canceller = waiter.canceller();
    /// std::thread::spawn(move || canceller.cancel());
    /// assert_eq!(waiter.acquire().unwrap_err().kind(), cts::ErrorKind::Cancelled);
    /// # cts::force_destroy(name)?;
    /// # Ok::<(), cts::Error>(())
    /// ```
    pub fn canceller(&self) -> Canceller {
        self.handle.lock.canceller.clone()
    }

    /// As [`Member::verify`](crate::Member::verify).
    pub fn verify(&self) -> Result<()> {
        self.handle.lock.segment().verify()
    }

    /// Waits its turn for a permit.
    ///
    /// # Errors
    ///
    /// [`Cancelled`](crate::ErrorKind::Cancelled); [`Destroyed`](crate::ErrorKind::Destroyed); and
    /// [`Unlinked`](crate::ErrorKind::Unlinked) if it had to sleep and the lock's file has been
    /// removed, which a handle checks at most once in a tick of the kernel's clock. On any error the
    /// request has left the queue.
    #[inline]
    pub fn acquire(&mut self) -> Result<Guard<'_>> {
        while self.handle.request(Take::ONE, Duration::MAX, TimeUp::Stay)? == Progress::Waiting {}
        Ok(Guard { handle: &mut self.handle })
    }

    /// As [`acquire`](Self::acquire), but returns `None` once `timeout` has passed.
    #[inline]
    pub fn acquire_timeout(&mut self, timeout: Duration) -> Result<Option<Guard<'_>>> {
        self.take(Take::ONE, Some(timeout))
    }

    /// Takes a permit if that needs no waiting. It never overtakes a waiter that runs.
    #[inline]
    pub fn try_acquire(&mut self) -> Result<Option<Guard<'_>>> {
        self.acquire_timeout(Duration::ZERO)
    }

    /// Waits its turn for several permits, and gets them all at once. Returns `None` once `timeout`
    /// has passed. Later requests wait behind it, even if there are enough permits for them.
    ///
    /// ```
    /// # let name = &format!("doc-take-{}", std::process::id());
    /// use cts::{Lock, Take};
    /// let (mut reader, mut writer) = (Lock::open_with_permits(name, 3)?, Lock::open(name)?);
    /// assert_eq!(writer.take(Take::All, None)?.unwrap().permits(), [0, 1, 2]);
    ///
    /// let reading = reader.acquire()?;
    /// assert!(writer.take(Take::All, Some(std::time::Duration::ZERO))?.is_none());
    /// # cts::force_destroy(name)?;
    /// # Ok::<(), cts::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`acquire`](Self::acquire), and [`Mismatch`](crate::ErrorKind::Mismatch) if the lock
    /// has fewer permits than that, or comes to have by a [`resize`](crate::resize).
    #[inline]
    pub fn take(&mut self, take: Take, timeout: Option<Duration>) -> Result<Option<Guard<'_>>> {
        self.handle.request(take, timeout.unwrap_or(Duration::MAX), TimeUp::Leave)?;
        Ok(self.guard())
    }

    /// As [`take`](Self::take), but when it returns `None` the request stays in the queue, so that
    /// the caller can do something else for a moment.
    ///
    /// The next call that acquires carries on with that request, and [`withdraw`](Self::withdraw)
    /// ends it. Left alone for a second, it is passed over as if its process were stopped.
    ///
    /// ```
    /// # let name = &format!("doc-poll-{}", std::process::id());
    /// # let mut lock = cts::Lock::open(name)?;
    /// while lock.poll(cts::Take::ONE, std::time::Duration::from_secs(1))?.is_none() {
    ///     println!("{} ahead", lock.ahead()?.len());
    /// }
    /// # cts::force_destroy(name)?;
    /// # Ok::<(), cts::Error>(())
    /// ```
    pub fn poll(&mut self, take: Take, period: Duration) -> Result<Option<Guard<'_>>> {
        self.handle.request(take, period, TimeUp::Stay)?;
        Ok(self.guard())
    }

    /// The guard of the permits in hand, if there are any. This is for a caller that cannot keep a
    /// borrow, and so has [forgotten](std::mem::forget) the first guard.
    #[inline]
    pub fn guard(&mut self) -> Option<Guard<'_>> {
        self.handle.is_holding().then(|| Guard { handle: &mut self.handle })
    }

    /// Takes a [polled](Self::poll) request out of the queue. Without one it does nothing.
    pub fn withdraw(&mut self) -> Result<()> {
        self.handle.withdraw()
    }

    /// Why this handle's [polled](Self::poll) request is not in the queue yet, if it is not.
    pub fn overflow(&self) -> Option<Overflow> {
        self.handle.overflow()
    }

    /// As [`queue`](crate::queue), but without this handle's own [polled](Self::poll) request and
    /// the waiters behind that.
    pub fn ahead(&mut self) -> Result<Vec<Request>> {
        self.handle.lock.segment().refuse_fork()?;
        match self.handle.in_queue() {
            Some((lock, slot)) => listing::ahead_of(&lock.mapped, &mut slot.requester.process),
            None => listing::queue(self.name()),
        }
    }

    /// The permits that it holds, for a caller that has no guard.
    #[inline]
    pub(crate) fn held(&self) -> &[usize] {
        &self.handle.held().numbers
    }

    /// Lets go of them.
    #[inline]
    pub(crate) fn end_hold(&mut self, ending: Ending) -> Result<()> {
        self.handle.end_hold(ending)
    }

    /// Whether it holds, and not as a forked child's copy.
    #[inline]
    pub(super) fn is_held_here(&self) -> bool {
        self.handle.is_holding() && self.handle.lock.segment().refuse_fork().is_ok()
    }

    pub(super) fn name(&self) -> &str {
        self.handle.lock.segment().name.as_str()
    }

    /// What would open this lock again, or make another like it.
    pub(super) fn config(&self) -> Result<LockConfig> {
        Ok(LockConfig::like(self.handle.lock.segment())?.may_create(!self.must_exist))
    }

    pub(super) fn command(&self) -> Option<Box<[u8]>> {
        Some(self.handle.note.command().into())
    }
}

impl LockConfig {
    /// Opens the lock, and creates it if it is missing.
    ///
    /// # Errors
    ///
    /// As for [`create_if_missing`](Self::create_if_missing), but with
    /// [`Mismatch`](crate::ErrorKind::Mismatch) if it has other permits than were set here.
    pub fn open(&self, name: &str) -> Result<Lock> {
        self.open_if(name, |segment| self.accept(segment, ErrorKind::Mismatch))
    }

    /// Opens the lock whatever its settings are. These count only if it has to be created.
    pub fn open_as_is(&self, name: &str) -> Result<Lock> {
        self.open_if(name, |_| Ok(()))
    }

    fn open_if(&self, name: &str, accept: impl Fn(&Segment) -> Result<()>) -> Result<Lock> {
        let enter = |segment| accept(&segment).and_then(|()| Handle::open(segment));
        Ok(Lock { handle: self.open_with(name, enter)?, must_exist: self.must_exist })
    }
}

impl fmt::Debug for Lock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.name();
        f.debug_struct("Lock").field("name", &name).field("permits", &self.permits()).finish()
    }
}
