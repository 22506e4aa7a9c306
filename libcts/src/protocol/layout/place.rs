//! Where a process stands in a segment.

use std::ops::Range;
use std::sync::atomic::Ordering::Acquire;

use super::memory::{Address, Column, Memory, Run, SlotSet};
use super::{Fault, Layout, Roster, Shelf};

/// Where a process stands: its slot, and the last roster it saw.
pub struct Place {
    pub layout: Layout,
    pub me: usize,
    pub roster: Roster,
    pub at: Addresses,
    pub in_use: InUse,
}

/// What the roster leaves to be polled.
pub struct InUse {
    /// Each member's `c`.
    pub c: Run<u64>,
    /// The word of each member's `r` that has our bit.
    pub r: Run<u64>,
    pub guests: Range<usize>,
}

impl InUse {
    fn new(layout: &Layout, at: &Addresses, roster: Roster) -> Self {
        let members = roster.members();
        Self { c: at.c.run(members), r: at.r.run(members), guests: layout.guests(roster) }
    }
}

/// The addresses that every operation needs, worked out once.
pub struct Addresses {
    /// Each slot's `c`.
    pub c: Column<u64>,
    /// The word of each slot's `r` that has our bit.
    pub r: Column<u64>,
    /// The word of each slot's `w` that has our bit.
    pub w: Column<u64>,
    /// Our bit in those words, and in a peer's other masks.
    pub bit: u64,
    /// The set of just our slot.
    pub alone: SlotSet,
    pub own_c: Address<u64>,
    pub own_r: Address<u64>,
    pub own_w: Address<u64>,
    pub own_buffers: Shelf,
    pub labelings: Address<u64>,
    pub scans: Address<u64>,
}

impl Place {
    pub fn new(layout: Layout, me: usize) -> Self {
        let at = Addresses {
            c: layout.c(),
            r: layout.r(me),
            w: layout.w(me),
            bit: 1 << (me % 64),
            alone: SlotSet::only(me),
            own_c: layout.c().of(me),
            own_r: layout.r(0).of(me),
            own_w: layout.w(0).of(me),
            own_buffers: layout.shelf(me),
            labelings: layout.labelings().of(me),
            scans: layout.scans().of(me),
        };
        let roster = Roster::EMPTY.with(me, &layout.geometry);
        Self { in_use: InUse::new(&layout, &at, roster), layout, me, roster, at }
    }

    /// Catches up with the roster.
    #[inline]
    pub fn refresh(&mut self, memory: impl Memory) -> Result<(), Fault> {
        let roster = Roster(memory.load(Layout::roster()));
        if roster == self.roster { Ok(()) } else { self.adopt(memory, roster) }
    }

    #[cold]
    pub fn adopt(&mut self, memory: impl Memory, roster: Roster) -> Result<(), Fault> {
        // The joiner reserved pages before it raised the roster; we touch them only after.
        memory.fence(Acquire);
        self.roster = roster.checked(self.roster, &self.layout.geometry)?;
        self.in_use = InUse::new(&self.layout, &self.at, self.roster);
        Ok(())
    }

    /// Checks a buffer number from a head that we have acquired. Its owner may have seen a later
    /// roster than our last, but none later than the one that we would load now.
    #[inline]
    pub fn check_buffer(&mut self, memory: impl Memory, index: u8) -> Result<(), Fault> {
        let exists = |place: &Self| {
            usize::from(index) < place.layout.geometry.buffers_among(place.roster.members())
        };
        if !exists(self) {
            self.refresh(memory)?;
        }
        if exists(self) { Ok(()) } else { Err(Fault::Damaged("a buffer number is out of range")) }
    }

    /// Loads one of this slot's own masks.
    pub fn own_mask(&self, memory: impl Memory, mask: Column<u64>) -> SlotSet {
        SlotSet::from_words([0, 1].map(|word| memory.load(mask.of(self.me).nth(word))))
    }
}
