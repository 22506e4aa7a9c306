//! First-come-first-served locks and semaphores, on
//! [`protocol::applications::lock`](crate::protocol::applications::lock).

mod config;
pub mod file;
mod guard;
mod host;
mod listing;
mod note;
mod overflow;
mod procfs;
mod request;
mod room;
pub mod shared;
mod slot;

use std::ffi::OsStr;
use std::fmt;
use std::time::{Duration, Instant};

pub use self::config::{LockConfig, resize};
pub use self::guard::Guard;
pub use self::host::Canceller;
use self::host::Linux;
pub use self::listing::{Request, queue};
use self::note::Note;
use self::overflow::Outside;
pub use self::overflow::{Overflow, overflow};
pub use self::request::Take;
use self::request::{State, TimeUp};
use self::slot::Slot;
use crate::error::Result;
use crate::protocol::applications::lock::{Ending, Lobby};
use crate::protocol::layout::Geometry;
use crate::segment::{Access, Kind, Mapped, Segment, SegmentName};

/// A handle on a lock with K permits that serves first come, first served. K = 1 is a mutex.
///
/// A killed waiter drops out, and a killed holder's permits pass to the next in line, who is
/// [told](Guard::holder_died). A stopped waiter is passed over after a second, and goes first once
/// it runs again. A live holder is never robbed, even if it is stopped. Acquiring and releasing
/// make no system call when nobody waits.
///
/// A handle makes one request at a time, and keeps one of the lock's 1,024 slots until it is
/// dropped. Further handles [wait for a place](Overflow) when they acquire. A long queue gives its
/// memory back when it has drained, and each open handle then attaches again at its next request.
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
    mapped: Mapped,
    slot: Option<Box<Slot>>,
    state: State,
    outside: Option<Outside>,
    /// When it last found that the lock had shrunk.
    reattached: Option<Instant>,
    note: Note,
    canceller: Canceller,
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
        Self::new(Segment::open_as(Kind::Lock, SegmentName::new(name)?, Access::Write)?)
    }

    /// Opens the lock that has this one's name now, as after [`Unlinked`](crate::ErrorKind::Unlinked).
    ///
    /// If there is none, it is made with the permits, mode and format that this one has, and with
    /// its group if the caller belongs to that. The new handle shows the same command.
    pub fn reopen(&self) -> Result<Self> {
        let segment = &self.mapped.segment;
        let mut lock = LockConfig::like(segment)?.open_as_is(segment.name.as_str())?;
        lock.note = self.note.clone();
        Ok(lock)
    }

    fn new(segment: Segment) -> Result<Self> {
        let mapped = map_with_lobby(segment)?;
        let canceller = Canceller::new(&mapped);
        let (state, note) = (State::Idle, Note::new());
        let (slot, outside, reattached) = (None, None, None);
        let mut lock = Self { mapped, slot, state, outside, reattached, note, canceller };
        lock.take_slot(0)?;
        Ok(lock)
    }

    /// How many permits the lock has now.
    pub fn permits(&self) -> usize {
        let made_with = self.mapped.segment.layout.geometry.permits;
        self.lobby().capacity().map_or(made_with, |capacity| capacity.permits)
    }

    /// Sets what [`queue`] shows for later requests, in place of this process's command line.
    /// It keeps the first 244 bytes.
    pub fn set_command(&mut self, command: impl AsRef<[u8]>) {
        self.note.set_command(command.as_ref());
    }

    /// As [`set_command`](Self::set_command), with each word quoted as a shell would need it.
    pub fn set_arguments(&mut self, words: impl IntoIterator<Item = impl AsRef<OsStr>>) {
        self.note.set_arguments(words);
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
        self.canceller.clone()
    }

    /// As [`Member::verify`](crate::Member::verify).
    pub fn verify(&self) -> Result<()> {
        self.mapped.segment.verify()
    }

    /// Waits its turn for a permit.
    ///
    /// # Errors
    ///
    /// [`Cancelled`](crate::ErrorKind::Cancelled); [`Destroyed`](crate::ErrorKind::Destroyed); and
    /// [`Unlinked`](crate::ErrorKind::Unlinked) if it had to sleep and the lock's file has been
    /// removed. On any error the request has left the queue.
    #[inline]
    pub fn acquire(&mut self) -> Result<Guard<'_>> {
        while !self.request(Take::ONE, Duration::MAX, TimeUp::Stay)? {}
        Ok(Guard { lock: self })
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
    /// has fewer permits than that, or comes to have by a [`resize`].
    #[inline]
    pub fn take(&mut self, take: Take, timeout: Option<Duration>) -> Result<Option<Guard<'_>>> {
        self.request(take, timeout.unwrap_or(Duration::MAX), TimeUp::Leave)?;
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
        self.request(take, period, TimeUp::Stay)?;
        Ok(self.guard())
    }

    /// The guard of the permits in hand, if there are any. This is for a caller that cannot keep a
    /// borrow, and so has [forgotten](std::mem::forget) the first guard.
    #[inline]
    pub fn guard(&mut self) -> Option<Guard<'_>> {
        (self.state == State::Holding).then(|| Guard { lock: self })
    }

    #[inline]
    fn lobby(&self) -> Lobby<'_, Linux<'_>> {
        Linux::new(&self.mapped, &self.canceller).lobby()
    }
}

/// Maps a lock for one of its users, all of whom may write the lobby.
fn map_with_lobby(segment: Segment) -> Result<Mapped> {
    let mapped = Mapped::new(segment)?;
    mapped.allow_writes(mapped.segment.layout.lobby())?;
    Ok(mapped)
}

impl Drop for Lock {
    fn drop(&mut self) {
        let _ = match self.state {
            State::Holding => self.give_up(Ending::Release),
            _ => self.withdraw(),
        };
        let _ = self.leave_slot().and_then(|()| self.shrink_at_close());
    }
}

impl fmt::Debug for Lock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.mapped.segment.name.as_str();
        f.debug_struct("Lock").field("name", &name).field("permits", &self.permits()).finish()
    }
}
