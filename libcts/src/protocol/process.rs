//! The paper's process `P_p`: what one holder of a slot keeps in its own memory.
//!
//! None of it has to survive the holder. It mirrors the slot's registers or is a cache, and
//! [`Process::take_over`] rebuilds it, wherever the last holder stopped.

use std::sync::atomic::Ordering::{Acquire, SeqCst};

use super::Fault;
use super::labeling::Labeler;
use super::layout::{Column, Layout};
use super::memory::Memory;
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
}

impl Place {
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
        Ok(())
    }

    /// This slot's bit in its word of a peer's masks.
    #[inline]
    pub fn bit(&self) -> u64 {
        1 << (self.me % 64)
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
        let roster = Roster::EMPTY.with(slot, &layout.geometry);
        let mut place = Place { layout, me: slot, roster };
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
