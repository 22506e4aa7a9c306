//! Choosing whose slot a new name takes on a full board.
//!
//! A live member has the lock on its slot, so whoever gets that lock has not found a live one. The
//! victim's name is not locked: if it attaches meanwhile, it waits for its slot, and then finds
//! that it is a new name.

use super::liveness;
use super::open::{Segment, SlotName};
use crate::error::Result;
use crate::protocol::layout::records::SlotRecord;

/// Scans the board, and returns the slots of the members that have a label, oldest first.
pub type Ranking<'a> = &'a dyn Fn() -> Result<Vec<usize>>;

pub enum Eviction {
    /// The caller has the lock on this slot, which may still have its last member's name and label.
    Claimed(usize),
    /// Others are in the middle of something.
    TryAgain,
    /// Every slot had a live member.
    AllAlive,
}

impl Segment {
    /// Locks the slot of the dead or detached member with the oldest label.
    pub(super) fn claim_oldest(&self, ranking: Ranking<'_>) -> Result<Eviction> {
        let slots = 0..self.roster()?.members();
        let records = slots.clone().map(|slot| self.record(slot)).collect::<Result<Vec<_>>>()?;
        let ranking = ranking()?;
        // A slot that has come free goes first, then the members without a label.
        let mut order: Vec<_> = slots.clone().collect();
        order.sort_by_cached_key(|&slot| {
            let rank = ranking.iter().position(|&ranked| ranked == slot);
            (SlotName::of(&records[slot]) != SlotName::Vacant, rank)
        });

        let mut is_settled = slots.len() == self.layout.geometry.members;
        for slot in order {
            if !self.try_lock(liveness::slot(slot))? {
                // Without the name's lock it is another joiner or a repair. To wait for that while
                // there are other victims would let one stopped process hold up all.
                is_settled &= match SlotName::of(&records[slot]) {
                    SlotName::Named(name) => self.is_locked(liveness::name(&name))?,
                    SlotName::Vacant | SlotName::Garbled => false,
                };
                continue;
            }
            // If it has labelled since before the scan, it may no longer be the oldest.
            let (now, before) = (self.record(slot)?, &records[slot]);
            if is_same_handle(&now, before)
                && (now.c, now.labelings) == (before.c, before.labelings)
            {
                return Ok(Eviction::Claimed(slot));
            }
            return self.unlock(liveness::slot(slot)).map(|()| Eviction::TryAgain);
        }
        // A process that came and went could have been in our way in each slot in turn.
        for slot in slots {
            is_settled = is_settled && is_same_handle(&self.record(slot)?, &records[slot]);
        }
        Ok(if is_settled { Eviction::AllAlive } else { Eviction::TryAgain })
    }
}

/// Whether no name and no handle has come or gone between two copies of a record.
fn is_same_handle(one: &SlotRecord, other: &SlotRecord) -> bool {
    (one.tenancy, one.session) == (other.tenancy, other.session)
}
