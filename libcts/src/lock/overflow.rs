//! Waiting for a place in the queue.

use std::fmt;
use std::ops::Range;
use std::time::{Duration, Instant};

use super::request::CANCELLED;
use super::{Lock, Take};
use crate::error::Result;
use crate::segment::{Access, Kind, Segment, SegmentName, liveness};
use crate::sys::cancel::Postponed;

/// How often a request without a slot wakes. It also looks for one, if few are in use.
const PACE: Duration = Duration::from_millis(50);
/// A look costs time for each slot in use, so every so many add a pace between two looks.
const SLOTS_PER_PACE: usize = 128;

/// A request that has no slot.
#[derive(Clone, Copy)]
pub struct Outside {
    overflow: Overflow,
    looks: usize,
    next_look: Instant,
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

impl Lock {
    /// Why this handle's [polled](Self::poll) request is not in the queue yet, if it is not.
    pub fn overflow(&self) -> Option<Overflow> {
        self.outside.map(|outside| outside.overflow)
    }

    /// Waits up to `period` for a slot. If it gets one, returns what is left of that.
    #[cold]
    pub(super) fn wait_for_slot(
        &mut self,
        take: Take,
        period: Duration,
    ) -> Result<Option<Duration>> {
        let (_cancellation, start) = (Postponed::new(), Instant::now());
        let left = || period.saturating_sub(start.elapsed());
        loop {
            if self.outside.is_none_or(|outside| outside.next_look <= Instant::now()) {
                match self.take_slot(self.looks())? {
                    Some(overflow) => self.stay_outside(overflow)?,
                    None => return self.stop_waiting_outside().map(|()| Some(left())),
                }
            }
            self.demand(take)?;
            if self.canceller.take() {
                return Err(CANCELLED);
            } else if left().is_zero() {
                return Ok(None);
            }
            std::thread::sleep(left().min(PACE));
        }
    }

    fn looks(&self) -> usize {
        self.outside.map_or(0, |outside| outside.looks)
    }

    /// Counts a vain look for a place, and tells those who list the queue why it was.
    pub(super) fn stay_outside(&mut self, overflow: Overflow) -> Result<()> {
        let looks = self.looks() + 1;
        if self.overflow() != Some(overflow) {
            self.mapped.segment.try_share(overflow.sign())?;
            self.stop_waiting_outside()?;
        }
        let paces = self.lobby().members().div_ceil(SLOTS_PER_PACE).max(1);
        let next_look = Instant::now() + PACE * paces as u32;
        self.outside = Some(Outside { overflow, looks, next_look });
        Ok(())
    }

    pub(super) fn stop_waiting_outside(&mut self) -> Result<()> {
        let sign = self.outside.take().map(|outside| outside.overflow.sign());
        sign.map_or(Ok(()), |sign| self.mapped.segment.unlock(sign))
    }
}
