//! The rule of admission. A waiter applies it to itself, and whoever rings to all.

use super::{Capacity, Host, Lobby};
use crate::protocol::layout::Geometry;

/// The requests that hold permits, as one pass over those found them.
pub struct Holders {
    /// One bit for each slot.
    slots: [u64; Geometry::MAX_MEMBERS / 64],
    /// How many permits they have, or are in the middle of taking.
    claimed: usize,
}

impl Holders {
    pub fn find(lobby: Lobby<'_, impl Host>, capacity: Capacity) -> Self {
        let mut holders = Self { slots: Default::default(), claimed: 0 };
        for (_, slot, ticket) in lobby.held(capacity) {
            if !holders.contains(slot) {
                holders.slots[slot / 64] |= 1 << (slot % 64);
                holders.claimed += ticket.demand();
            }
        }
        holders
    }

    pub fn contains(&self, slot: usize) -> bool {
        self.slots[slot / 64] & (1 << (slot % 64)) != 0
    }
}

/// Lines up requests behind the holders, oldest first.
pub struct Line {
    permits: usize,
    claimed: usize,
    waiting: usize,
}

impl Line {
    pub fn behind(holders: &Holders, capacity: Capacity) -> Self {
        Self { permits: capacity.permits, claimed: holders.claimed, waiting: 0 }
    }

    /// Adds a request. Returns `None` if it is admitted, or else its *position*: how many wait
    /// before it. Nobody is admitted past a waiter, so small requests cannot starve a large one.
    pub fn join(&mut self, demand: usize) -> Option<usize> {
        let fits = self.claimed == 0 || self.claimed + demand <= self.permits;
        if fits && self.waiting == 0 {
            self.claimed += demand;
            return None;
        }
        self.waiting += 1;
        Some(self.waiting - 1)
    }
}
