//! How much of `/dev/shm` a queue may take, and giving that back when it has drained.

use std::time::{Duration, Instant};

use super::Lock;
use crate::error::Result;
use crate::protocol::layout::Usage;
use crate::segment::space::{Pages, Room};
use crate::segment::{Segment, liveness};
use crate::sys::cancel::Postponed;

/// So many slots, or one for each permit, are no queue yet and may take any room that there is.
const FEW_SLOTS: usize = 8;
/// A lock of up to so many bytes is not worth shrinking.
const SMALL: u64 = 256 << 10;
/// The most that one handle ordinarily needs.
const SHARE: u64 = 64 << 10;
/// A request that found so many before it waited in a long queue.
pub const LONG_QUEUE: usize = 16;
/// How long a handle that had to attach again leaves shrinking to those who close theirs.
const RESPITE: Duration = Duration::from_secs(10);
/// How long shrinking waits for those who are on their way out, or list the queue.
const PATIENCE: Duration = Duration::from_millis(200);

/// Whether a lock with so many `slots` in use may take `more` bytes.
pub fn allows(segment: &Segment, slots: usize, more: impl FnOnce() -> u64) -> bool {
    if slots <= FEW_SLOTS || segment.permits().is_ok_and(|permits| slots <= permits) {
        return true;
    }
    let more = more().max(SHARE);
    Room::now().is_none_or(|room| room.free >= more + room.total / 4)
}

/// Whether `slot` may come into use. It answers for all that those before it will need after some
/// turns, so requests that arrive together do not each count on the same room.
pub fn allows_slot(segment: &Segment, slot: usize) -> bool {
    let (slots, layout) = (slot + 1, &segment.layout);
    allows(segment, slots, || {
        let usual = Usage { readers: slots, lent: 0, buffers: 4, symbols: 2 };
        let needed = Pages::of_members(layout, slots, usual).bytes();
        needed.saturating_sub(segment.bytes_used().unwrap_or(0))
    })
}

impl Lock {
    /// Shrinks the lock unless its size is what the handles that stay open need.
    pub(super) fn shrink_at_close(&self) -> Result<bool> {
        let segment = &self.mapped.segment;
        self.shrink_if(|| {
            let bytes = segment.bytes_used()?;
            if bytes <= SMALL {
                return Ok(false);
            }
            let slots = 0..segment.roster()?.members();
            let is_open = |&slot: &usize| segment.is_held(slot).unwrap_or(true);
            let open = || slots.filter(is_open).count() as u64;
            Ok(self.lobby().is_drained() && bytes > open() * SHARE)
        })
    }

    /// The last of a long queue shrinks the lock even under open handles, for those may stay idle
    /// for ever. If they come back, they do not keep doing that to each other.
    #[cold]
    pub(super) fn shrink_after_long_queue(&self) -> Result<bool> {
        let is_rested = self.reattached.is_none_or(|time| time.elapsed() > RESPITE);
        self.shrink_if(|| Ok(is_rested && self.mapped.segment.bytes_used()? > SMALL))
    }

    /// Gives back the memory of all slots if nobody has a request. Returns whether it has.
    pub(super) fn shrink_if(&self, is_wanted: impl Fn() -> Result<bool>) -> Result<bool> {
        let (_cancellation, start) = (Postponed::new(), Instant::now());
        let (segment, lobby) = (&self.mapped.segment, self.lobby());
        while segment.layout.has_desk() && is_wanted()? && lobby.is_drained() {
            if self.try_shrink()? {
                return Ok(true);
            } else if start.elapsed() > PATIENCE {
                break;
            }
            std::thread::sleep(PATIENCE / 200);
        }
        Ok(false)
    }

    /// Does nothing while anybody attaches, lists the queue or uses the labels.
    fn try_shrink(&self) -> Result<bool> {
        let segment = &self.mapped.segment;
        if !segment.try_lock(liveness::ENTRANCE)? {
            return Ok(false);
        }
        let own = self.slot.as_ref().map(|slot| slot.process.place.me);
        let outcome = match self.lobby().close_era() {
            true => self.mapped.start_afresh(own).map(|()| true),
            false => Ok(false),
        };
        segment.unlock(liveness::ENTRANCE).and(outcome)
    }
}
