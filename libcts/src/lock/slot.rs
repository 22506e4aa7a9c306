//! A handle's slot: taking one, waiting for one, and leaving it.

use std::fmt;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::host::Linux;
use super::request::CANCELLED;
use super::{Lock, Take};
use crate::error::{ErrorKind, Result};
use crate::protocol::applications::lock::Queue;
use crate::protocol::memory::Memory;
use crate::protocol::timestamps::Process;
use crate::segment::{Access, Kind, Segment, SegmentName, liveness};
use crate::sys::cancel::Postponed;
use crate::sys::heir::Heirs;

/// A slot of the lock.
pub struct Slot {
    pub process: Box<Process>,
    pub queue: Queue,
    /// The processes that were [spawned](super::Guard::spawn) to keep the slot alive.
    pub heirs: Heirs,
}

/// Why requests wait for a place in a lock's queue. They get one in no particular order.
///
/// It displays as one line with the cause and the remedy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Overflow {
    /// Every slot has a handle.
    Full,
    /// The queue would have to grow into the last quarter of `/dev/shm`.
    NoRoom,
}

impl Overflow {
    /// The byte lock that those who wait for this reason share.
    fn sign(self) -> Range<i64> {
        match self {
            Self::Full => liveness::WAITING_FOR_A_SLOT,
            Self::NoRoom => liveness::WAITING_FOR_ROOM,
        }
    }
}

impl fmt::Display for Overflow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Full => {
                "further requests wait for a place, in no order, because the queue is full; \
                 start fewer at a time"
            }
            Self::NoRoom => {
                "further requests wait for a place, in no order, because /dev/shm has no room \
                 for a longer queue; free some, or enlarge it (a container's `--shm-size`)"
            }
        })
    }
}

/// Whether any requests wait for a place in the queue of a lock, and why. [`queue`](super::queue)
/// does not list those.
pub fn overflow(lock: &str) -> Result<Option<Overflow>> {
    let segment = Segment::open_as(Kind::Lock, SegmentName::new(lock)?, Access::Read)?;
    for overflow in [Overflow::NoRoom, Overflow::Full] {
        if segment.is_locked(overflow.sign())? && !segment.is_locked(liveness::DESTROYER)? {
            return Ok(Some(overflow));
        }
    }
    Ok(None)
}

/// Runs `work` while nobody shrinks or destroys the lock.
fn in_the_entrance<T>(segment: &Segment, work: impl FnOnce() -> Result<T>) -> Result<T> {
    segment.patiently(|| Ok(segment.try_share(liveness::ENTRANCE)?.then_some(())))?;
    let outcome = work();
    segment.unlock(liveness::ENTRANCE).and(outcome)
}

impl Lock {
    /// Why this handle's [polled](Self::poll) request is not in the queue yet, if it is not.
    pub fn overflow(&self) -> Option<Overflow> {
        self.overflow.map(|(overflow, _)| overflow)
    }

    /// Takes a slot if one is to be had.
    pub(super) fn take_slot(&mut self) -> Result<()> {
        /// Looking for the slots of the dead costs a system call for each slot.
        const LOOKS_PER_THOROUGH_ONE: u32 = 20;
        let is_thorough =
            self.overflow.is_none_or(|(_, looks)| looks % LOOKS_PER_THOROUGH_ONE == 0);
        self.slot = in_the_entrance(&self.mapped.segment, || {
            let mut process = match self.mapped.occupy_any(is_thorough) {
                Ok(Some(process)) => process,
                Ok(None) => {
                    // No destroyer is in the entrance. Another program's lock would pass for a queue.
                    let segment = &self.mapped.segment;
                    let is_clear =
                        || Ok((!segment.is_locked(liveness::DESTROYER)?).then_some(None));
                    return segment.patiently(is_clear);
                }
                // The slots in use have their memory, and one of them will come free.
                Err(error) if error.kind() == ErrorKind::NoSpace && self.lobby().members() > 0 => {
                    return Ok(None);
                }
                Err(error) => return Err(error),
            };
            let host = Linux::new(&self.mapped, &self.canceller);
            let queue = Queue::take_over(&mut process, host)?;
            let place = &process.place;
            host.store(place.layout.user().of(place.me), super::note::user(), Relaxed);
            self.canceller.aim_at(Some(place.me));
            Ok(Some(Box::new(Slot { process, queue, heirs: Heirs::default() })))
        })?;
        Ok(())
    }

    /// Waits up to `period` for a slot. If it gets one, returns what is left of that.
    #[cold]
    pub(super) fn wait_for_slot(
        &mut self,
        take: Take,
        period: Duration,
    ) -> Result<Option<Duration>> {
        const PACE: Duration = Duration::from_millis(50);
        let (_cancellation, start) = (Postponed::new(), Instant::now());
        loop {
            self.take_slot()?;
            let left = period.saturating_sub(start.elapsed());
            if self.slot.is_some() {
                return self.set_overflow(None).map(|()| Some(left));
            }
            let is_full = self.lobby().members() == self.mapped.segment.layout.geometry.members;
            self.set_overflow(Some(if is_full { Overflow::Full } else { Overflow::NoRoom }))?;
            self.demand(take)?;
            if self.canceller.take() {
                return Err(CANCELLED);
            } else if left.is_zero() {
                return Ok(None);
            }
            std::thread::sleep(left.min(PACE));
        }
    }

    /// Counts a vain look for a slot and tells those who list the queue, or ends that.
    pub(super) fn set_overflow(&mut self, overflow: Option<Overflow>) -> Result<()> {
        let (segment, before) = (&self.mapped.segment, self.overflow());
        let looks = self.overflow.map_or(0, |(_, looks)| looks);
        self.overflow = overflow.map(|overflow| (overflow, looks.wrapping_add(1)));
        if overflow != before {
            before.map(|before| segment.unlock(before.sign())).transpose()?;
            overflow.map(|overflow| segment.try_share(overflow.sign())).transpose()?;
        }
        Ok(())
    }

    /// Leaves the slot, which has no request.
    #[cold]
    pub(super) fn leave_slot(&mut self) -> Result<()> {
        let _cancellation = Postponed::new();
        let Some(slot) = self.slot.take().map(|slot| slot.process.place.me) else { return Ok(()) };
        let segment = &self.mapped.segment;
        self.canceller.aim_at(None);
        let vacated = in_the_entrance(segment, || {
            // If the lock has shrunk, the slot's record is a hole and must stay one.
            if segment.record(slot)?.session != 0 {
                self.mapped.vacate(slot);
            }
            Ok(())
        });
        self.mapped.release(slot).and(vacated)
    }
}
