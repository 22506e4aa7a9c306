//! The rule of admission. A waiter applies it to itself, and whoever rings to all.

use super::{Capacity, Host, Lobby};

/// The requests that hold permits, as one pass over those found them.
pub struct Holders {
    /// In ascending order.
    slots: Vec<usize>,
    /// How many permits they have, or are in the middle of taking.
    claimed: usize,
}

impl Holders {
    pub fn find(lobby: Lobby<'_, impl Host>, capacity: Capacity) -> Self {
        let mut stamps: Vec<_> =
            lobby.held(capacity).map(|(_, slot, ticket)| (slot, ticket.demand())).collect();
        stamps.sort_unstable();
        let mut holders = Self { slots: Vec::new(), claimed: 0 };
        for stamps in stamps.chunk_by(|a, b| a.0 == b.0) {
            let (slot, demand) = stamps[0];
            holders.slots.push(slot);
            holders.claimed += demand.max(stamps.len());
        }
        holders
    }

    pub fn slots(&self) -> &[usize] {
        &self.slots
    }

    pub fn contains(&self, slot: usize) -> bool {
        self.slots.binary_search(&slot).is_ok()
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
