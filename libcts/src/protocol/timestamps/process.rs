//! The paper's process `P_p`: what one holder of a slot keeps in its own memory.
//!
//! None of it has to survive the holder. It mirrors the slot's registers or is a cache, and
//! [`Process::take_over`] rebuilds it, wherever the last holder stopped.

use std::sync::atomic::Ordering::SeqCst;

use super::Fault;
use super::labeling::Labeler;
use super::layout::{Layout, Name, Place, Roster};
use super::memory::Memory;
use super::scan::Scanner;
use super::traceable::Reader;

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
