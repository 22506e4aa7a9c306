//! The paper's process `P_p`: what one holder of a slot keeps in its own memory.
//!
//! None of it has to survive the holder. It mirrors the slot's registers or is a cache, and
//! [`Process::take_over`] rebuilds it, wherever the last holder stopped.

use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, SeqCst};

use super::Fault;
use super::labeling::Labeler;
use super::layout::{Layout, Shelf};
use super::memory::{Column, Memory, Register, Run};
use super::name::Name;
use super::roster::Roster;
use super::scan::Scanner;
use super::slot_set::SlotSet;
use super::traceable_read::Reader;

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
    pub own_c: Register<u64>,
    pub own_r: Register<u64>,
    pub own_w: Register<u64>,
    pub own_buffers: Shelf,
    pub labelings: Register<u64>,
    pub scans: Register<u64>,
}

impl Place {
    fn new(layout: Layout, me: usize) -> Self {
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
    fn adopt(&mut self, memory: impl Memory, roster: Roster) -> Result<(), Fault> {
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

/// The holder of a slot. Its operations are [`labeling`](Self::labeling), [`scan`](Self::scan)
/// and [`latest`](Self::latest).
pub struct Process {
    pub place: Place,
    pub(super) reader: Reader,
    pub(super) scanner: Scanner,
    /// A guest has none.
    pub(super) labeler: Option<Labeler>,
}

impl Process {
    /// Becomes the holder of `slot`, and finishes its last holder's write if that was cut short.
    ///
    /// The caller has the slot to itself, and has raised the roster to include it.
    pub fn take_over(
        memory: impl Memory,
        layout: Layout,
        slot: usize,
        name: Name,
    ) -> Result<Self, Fault> {
        let mut place = Place::new(layout, slot);
        place.adopt(memory, Roster(memory.load(Layout::roster())))?;
        // Stands in for any fence that the last holder died before reaching. It also puts our
        // joining before all our loads: a peer that misses us in the roster cannot have hidden
        // its earlier stores from us.
        memory.fence(SeqCst);

        let is_member = slot < layout.geometry.members;
        let labeler =
            is_member.then(|| Labeler::take_over(memory, &mut place, name)).transpose()?;
        Ok(Self {
            reader: Reader::take_over(memory, &place),
            scanner: Scanner::take_over(memory, &place),
            labeler,
            place,
        })
    }
}
