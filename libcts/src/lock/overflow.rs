//! Waiting for a slot, in no order.

use std::ops::Range;
use std::time::{Duration, Instant};

use crate::error::Result;
use crate::lock::host::MappedLock;
use crate::lock::slot::{Attach, Overflow, Purpose, Slot};
use crate::lock::take::Take;
use crate::protocol::applications::lock::capacity::Size;
use crate::protocol::applications::lock::tuning::slots::{OVERFLOW_INTERVAL, PER_INTERVAL};
use crate::segment::{Access, Kind, Segment, SegmentName, liveness};
use crate::sys::cancel::Postponed;

/// The byte lock that those who wait for this reason share.
fn bytes_of(reason: Overflow) -> Range<i64> {
    match reason {
        Overflow::Full => liveness::WAITING_FOR_A_SLOT,
        Overflow::NoRoom => liveness::WAITING_FOR_ROOM,
    }
}

/// Whether any requests wait for a place in the queue of a lock, and why. [`queue`](crate::queue)
/// does not list those.
pub fn overflow(lock: &str) -> Result<Option<Overflow>> {
    let segment = Segment::open_as(Kind::Lock, SegmentName::new(lock)?, Access::Read)?;
    for overflow in [Overflow::NoRoom, Overflow::Full] {
        if segment.is_locked(bytes_of(overflow))? && !segment.is_locked(liveness::DESTROYER)? {
            return Ok(Some(overflow));
        }
    }
    Ok(None)
}

/// A request that has no slot. Until it [ends](Self::end), it tells those who list the queue why.
pub struct SlotWait {
    pub reason: Overflow,
    next_try: Instant,
}

impl SlotWait {
    pub fn begin(lock: &MappedLock, reason: Overflow) -> Result<Self> {
        lock.segment().try_share(bytes_of(reason))?;
        let intervals = lock.view().members().div_ceil(PER_INTERVAL).max(1);
        Ok(Self { reason, next_try: Instant::now() + OVERFLOW_INTERVAL * intervals as u32 })
    }

    /// Waits for a slot, and takes the time that this took off `period`.
    #[cold]
    pub fn wait(
        &mut self,
        lock: &MappedLock,
        take: Take,
        period: &mut Duration,
    ) -> Result<Option<Box<Slot>>> {
        let (_cancellation, start, whole) = (Postponed::new(), Instant::now(), *period);
        loop {
            *period = whole.saturating_sub(start.elapsed());
            if self.next_try <= Instant::now() {
                let reason = match Slot::attach(lock, Purpose::Request)? {
                    Attach::Done(slot) => return Ok(Some(slot)),
                    Attach::Refused(reason) => reason,
                };
                let earlier = std::mem::replace(self, Self::begin(lock, reason)?);
                if earlier.reason != reason {
                    earlier.end(lock)?;
                }
            }
            // A resize can leave it too large.
            take.demand(lock.segment(), Size::load(lock.view())?.permits)?;
            lock.canceller.check()?;
            if period.is_zero() {
                return Ok(None);
            }
            std::thread::sleep(OVERFLOW_INTERVAL.min(*period));
        }
    }

    pub fn end(self, lock: &MappedLock) -> Result<()> {
        lock.segment().unlock(bytes_of(self.reason))
    }
}
