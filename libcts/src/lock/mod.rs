//! First-come-first-served locks and semaphores, on [`protocol::applications::queue`](crate::protocol::applications::queue).

mod guard;
mod host;
mod listing;
mod note;

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

pub use guard::Guard;
pub use host::Canceller;
pub use listing::{Request, queue};

use self::host::Linux;
use self::note::{NOTE_SIZE, Note};
use crate::error::{Error, ErrorKind, Result, fail};
use crate::protocol::applications::queue::{Grant, Queue};
use crate::protocol::layout::Geometry;
use crate::protocol::memory::Memory;
use crate::protocol::timestamps::Process;
use crate::segment::create::Blueprint;
use crate::segment::{Access, Kind, Mapped, Segment, SegmentName, liveness};
use crate::sys::heir::Heirs;

/// A handle on a lock with K permits that serves first come, first served. K = 1 is a mutex.
///
/// A killed waiter drops out, and a killed holder's permit passes to the next in line, who is
/// [told](Guard::holder_died). A live holder is never robbed, even if it is stopped. Acquiring and
/// releasing make no system call when nobody waits.
///
/// A handle makes one request at a time, and keeps one of the lock's 120 slots until it is dropped.
/// Further handles wait for a slot when they acquire, in no particular order. So do those for
/// whose slot `/dev/shm` has no room: all 120 take 110 MiB.
///
/// The lock is a segment of mode `0o600`, and stands until it is [destroyed](crate::destroy).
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
    seat: Option<Box<Seat>>,
    /// The permit in hand.
    held: Option<usize>,
    note: Note,
    canceller: Canceller,
}

/// A slot of the lock.
struct Seat {
    process: Box<Process>,
    queue: Queue,
    /// The processes that were [spawned](Guard::spawn) to keep the slot alive.
    heirs: Heirs,
}

const TIMEOUT: Error = Error::fixed(
    ErrorKind::Timeout,
    "the lock did not come free in time; wait longer, or see who has it with `cts-cli queue`",
);
const CANCELLED: Error = Error::fixed(ErrorKind::Cancelled, "the wait for the lock was cancelled");
const HELD: Error = Error::fixed(
    ErrorKind::InvalidArgument,
    "this handle holds the lock already; release it first, or open another handle",
);
const NOT_HELD: Error = Error::fixed(
    ErrorKind::InvalidArgument,
    "this handle does not hold the lock; acquire it first",
);

impl Lock {
    /// The most permits that a lock can have, which is also how many handles it can queue.
    pub const MAX_PERMITS: usize = Geometry::MAX_MEMBERS;

    /// Opens a lock with however many permits it has. A missing one is created with one.
    pub fn open(name: &str) -> Result<Self> {
        Self::open_or_create(name, None)
    }

    /// Opens a lock with `permits` permits, and creates it if it is missing.
    ///
    /// # Errors
    ///
    /// [`Mismatch`](ErrorKind::Mismatch) if it exists with another number, and
    /// [`InvalidArgument`](ErrorKind::InvalidArgument) unless `permits` is from 1 to 120.
    pub fn open_with_permits(name: &str, permits: usize) -> Result<Self> {
        Self::open_or_create(name, Some(permits))
    }

    fn open_or_create(name: &str, permits: Option<usize>) -> Result<Self> {
        let (name, wanted) = (SegmentName::new(name)?, permits.unwrap_or(1));
        if !(1..=Self::MAX_PERMITS).contains(&wanted) {
            let max = Self::MAX_PERMITS;
            fail!(InvalidArgument, "the number of permits is {wanted} and must be from 1 to {max}");
        }
        let mut blueprint = Blueprint::new(Kind::Lock, Geometry::MAX_MEMBERS, NOTE_SIZE);
        blueprint.geometry.permits = wanted;
        Ok(blueprint.open_or_create(name, Access::Write, |segment| Self::new(segment, permits))?.0)
    }

    fn new(segment: Segment, permits: Option<usize>) -> Result<Self> {
        let (name, found) = (segment.name, segment.layout.geometry.permits);
        if let Some(wanted) = permits.filter(|&wanted| wanted != found) {
            let argument = name.as_argument();
            fail!(
                Mismatch,
                "lock {name} was made with {found} permit(s), not {wanted}; \
                 ask for {found}, or remove it with `ctsd destroy {argument}` while it is idle"
            );
        }

        let mapped = Mapped::new(segment)?;
        mapped.allow_writes(mapped.segment.layout.lobby(), true)?;
        let canceller = Canceller::new(&mapped);
        let mut lock = Self { mapped, seat: None, held: None, note: Note::new(), canceller };
        lock.take_seat(true)?;
        if lock.seat.is_none() {
            lock.mapped.segment.outlast_destroyer()?;
        }
        Ok(lock)
    }

    /// How many permits the lock has.
    pub fn permits(&self) -> usize {
        self.mapped.segment.layout.geometry.permits
    }

    /// Sets what [`queue`] shows for later requests, in place of this process's command line.
    /// It keeps the first 244 bytes.
    pub fn set_command(&mut self, command: impl AsRef<[u8]>) {
        self.note.set_command(command.as_ref());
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
    /// [`Cancelled`](ErrorKind::Cancelled); [`Destroyed`](ErrorKind::Destroyed); and
    /// [`Unlinked`](ErrorKind::Unlinked) if it had to sleep and the lock's file has been removed.
    /// On any error the request has left the queue.
    #[inline]
    pub fn acquire(&mut self) -> Result<Guard<'_>> {
        Ok(Guard { grant: self.request(None)?, lock: self })
    }

    /// As [`acquire`](Self::acquire), but returns `None` once `timeout` has passed.
    #[inline]
    pub fn acquire_timeout(&mut self, timeout: Duration) -> Result<Option<Guard<'_>>> {
        match self.request(Some(timeout)) {
            Ok(grant) => Ok(Some(Guard { grant, lock: self })),
            Err(error) if error.kind() == ErrorKind::Timeout => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Takes a permit if that needs no waiting. It never overtakes a waiter.
    #[inline]
    pub fn try_acquire(&mut self) -> Result<Option<Guard<'_>>> {
        self.acquire_timeout(Duration::ZERO)
    }

    #[inline]
    pub(crate) fn request(&mut self, mut timeout: Option<Duration>) -> Result<Grant> {
        self.mapped.segment.refuse_fork()?;
        if self.held.is_some() {
            return Err(HELD);
        } else if self.canceller.take() {
            return Err(CANCELLED);
        }
        let had_seat = self.seat.is_some();
        let Seat { process, queue, .. } = loop {
            match &mut self.seat {
                Some(seat) => break &mut **seat,
                None => timeout = self.wait_for_seat(timeout)?,
            }
        };

        let host = Linux::new(&self.mapped, &self.canceller);
        let mut now = note::now();
        let outcome = queue
            .arrive(process, host, self.note.dated(now))
            .and_then(|()| queue.wait(process, host, timeout));
        let Ok(Some(grant)) = outcome else {
            outcome.and(queue.leave(process, host, None))?;
            return Err(if self.canceller.take() { CANCELLED } else { TIMEOUT });
        };
        if grant.waited || !had_seat {
            if let Err(error) = self.mapped.segment.verify() {
                let _ = queue.leave(process, host, Some(grant.permit));
                return Err(error);
            }
            now = note::now();
        }
        host.store(process.place.layout.granted().of(process.place.me), now, Relaxed);
        self.held = Some(grant.permit);
        Ok(grant)
    }

    /// Lets go of the permit. Unless `cleanly`, its next holder is told that this one died.
    #[inline]
    pub(crate) fn give_up(&mut self, cleanly: bool) -> Result<()> {
        self.mapped.segment.refuse_fork()?;
        let (Some(permit), Some(seat)) = (self.held.take(), &mut self.seat) else {
            return Err(NOT_HELD);
        };
        let host = Linux::new(&self.mapped, &self.canceller);
        seat.queue.leave(&mut seat.process, host, cleanly.then_some(permit))?;
        if seat.heirs.any() { self.leave_seat() } else { Ok(()) }
    }

    /// Leaves the slot. An heir that lives on would make a later request in it look alive.
    #[cold]
    fn leave_seat(&mut self) -> Result<()> {
        let Some(slot) = self.seat.take().map(|seat| seat.process.place.me) else { return Ok(()) };
        self.canceller.aim_at(None);
        self.mapped.vacate(slot);
        self.mapped.segment.unlock(liveness::slot(slot))?;
        self.mapped.allow_writes(self.mapped.segment.layout.area(slot), false)
    }

    /// Takes a slot if one is free.
    fn take_seat(&mut self, thorough: bool) -> Result<()> {
        if let Some(mut process) = self.mapped.occupy_any(thorough)? {
            let queue = Queue::take_over(&mut process, Linux::new(&self.mapped, &self.canceller))?;
            self.canceller.aim_at(Some(process.place.me));
            self.seat = Some(Box::new(Seat { process, queue, heirs: Heirs::default() }));
        }
        Ok(())
    }

    /// Waits for a slot, and returns what is left of `timeout`.
    #[cold]
    fn wait_for_seat(&mut self, timeout: Option<Duration>) -> Result<Option<Duration>> {
        const PACE: Duration = Duration::from_millis(50);
        /// Looking for the slots of the dead costs a system call for each slot.
        const LOOKS_PER_THOROUGH_ONE: u32 = 20;
        let start = Instant::now();
        let mut looks = 0;
        loop {
            self.take_seat(looks == 0)?;
            let left = timeout.map(|timeout| timeout.saturating_sub(start.elapsed()));
            if self.seat.is_some() {
                return Ok(left);
            } else if self.canceller.take() {
                return Err(CANCELLED);
            } else if left == Some(Duration::ZERO) {
                return Err(TIMEOUT);
            }
            std::thread::sleep(left.unwrap_or(PACE).min(PACE));
            looks = (looks + 1) % LOOKS_PER_THOROUGH_ONE;
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        if self.held.is_some() {
            let _ = self.give_up(true);
        }
        let _ = self.leave_seat();
    }
}

impl fmt::Debug for Lock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.mapped.segment.name.as_str();
        f.debug_struct("Lock").field("name", &name).field("permits", &self.permits()).finish()
    }
}
