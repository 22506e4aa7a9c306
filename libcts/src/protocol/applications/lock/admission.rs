//! The rule of admission. A waiter applies it to itself, and whoever wakes others to them.

use crate::protocol::Fault;
use crate::protocol::applications::lock::capacity::{Capacity, is_disabled};
use crate::protocol::applications::lock::control::Control;
use crate::protocol::applications::lock::heartbeat::is_passed_over;
use crate::protocol::applications::lock::permits::holdings;
use crate::protocol::layout::Geometry;
use crate::protocol::memory::Memory;

/// Where a request stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    Admitted,
    /// So many wait before it, which is its *position*.
    Behind(usize),
    /// Too few permits are in service for it. It keeps its place, and holds up nobody.
    Suspended,
}

impl Standing {
    #[inline]
    pub fn position(self) -> usize {
        match self {
            Self::Admitted => 0,
            Self::Behind(position) => position,
            Self::Suspended => usize::MAX,
        }
    }
}

/// A lock's capacity and its holders, as one pass over the permits found them.
pub struct Holders {
    pub capacity: Capacity,
    /// One bit for each slot.
    slots: [u64; Geometry::MAX_MEMBERS / 64],
    pub count: usize,
    /// How many permits they have or are in the middle of taking, apart from disabled ones.
    claimed: usize,
}

impl Holders {
    pub fn find(control: Control<'_, impl Memory>) -> Result<Self, Fault> {
        let capacity = Capacity::load(control)?;
        let mut holders = Self { capacity, slots: Default::default(), count: 0, claimed: 0 };
        for holding in holdings(control, capacity.size) {
            if !holders.contains(holding.slot) {
                holders.slots[holding.slot / 64] |= 1 << (holding.slot % 64);
                holders.count += 1;
                holders.claimed += holding.ticket.demand();
            }
            // The capacity has been lowered for this one already.
            if holding.permit < capacity.size.permits && is_disabled(control, holding.permit) {
                holders.claimed = holders.claimed.saturating_sub(1);
            }
        }
        Ok(holders)
    }

    #[inline]
    pub fn contains(&self, slot: usize) -> bool {
        self.slots[slot / 64] & (1 << (slot % 64)) != 0
    }

    /// Whether the request in `slot` takes up a place in line: it neither holds nor is passed over.
    #[inline]
    pub fn is_in_line(&self, control: Control<'_, impl Memory>, slot: usize) -> bool {
        !self.contains(slot) && !is_passed_over(control, slot)
    }
}

/// A line of requests behind the holders. Whether the next is admitted does not depend on the order
/// in which the others were added.
#[derive(Clone, Copy)]
pub struct Line {
    capacity: Capacity,
    /// The permits that are left for the next request.
    pub free: usize,
    /// Nobody holds or is admitted, as a request for all the permits needs it.
    is_empty: bool,
    pub waiting: usize,
}

impl Line {
    #[inline]
    pub fn behind(holders: &Holders) -> Self {
        let free = holders.capacity.in_service.saturating_sub(holders.claimed);
        Self { capacity: holders.capacity, free, is_empty: holders.count == 0, waiting: 0 }
    }

    /// Where the next request would stand. Nobody is admitted past a waiter, so small requests
    /// cannot starve a large one.
    #[inline]
    pub fn standing(&self, demand: usize) -> Standing {
        let fits = self.is_empty || demand <= self.free;
        if !self.capacity.can_serve(demand) {
            Standing::Suspended
        } else if fits && self.waiting == 0 {
            Standing::Admitted
        } else {
            Standing::Behind(self.waiting)
        }
    }

    #[inline]
    pub fn add(&mut self, demand: usize) {
        match self.standing(demand) {
            Standing::Admitted => {
                (self.free, self.is_empty) = (self.free.saturating_sub(demand), false)
            }
            Standing::Behind(_) => self.waiting += 1,
            Standing::Suspended => {}
        }
    }
}
