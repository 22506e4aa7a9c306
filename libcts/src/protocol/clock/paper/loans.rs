//! `lend`: telling every member which of its symbols our labels let a reader use.

use std::sync::atomic::Ordering::Release;

use crate::protocol::layout::{Format, Geometry, Head, Loan, PaperLayout, Place, Value};
use crate::protocol::memory::Memory;

/// Which loans would not change if they were written again.
pub struct Loans {
    /// Whether the symbols of the current label may differ from those of the one before.
    has_new_symbols: bool,
    /// For each reader, whether its loan names just the symbols of the current label.
    is_settled: Box<[bool]>,
}

impl Loans {
    pub fn new(geometry: &Geometry) -> Self {
        Self { has_new_symbols: true, is_settled: vec![false; geometry.slots()].into() }
    }

    /// The label about to be written has new symbols.
    pub fn outdate(&mut self) {
        self.has_new_symbols = true;
        self.is_settled.fill(false);
    }

    #[inline]
    pub fn lend(
        &mut self,
        memory: impl Memory,
        place: &Place,
        layout: &PaperLayout,
        reader: usize,
        head: Head,
    ) {
        if !self.is_settled[reader] {
            let buffers = [head.old_buffer(Format::Paper), head.buffer(Format::Paper)];
            write(memory, place, layout, reader, buffers);
            self.is_settled[reader] = !self.has_new_symbols;
        }
    }

    #[inline]
    pub fn lend_current(
        &mut self,
        memory: impl Memory,
        place: &Place,
        layout: &PaperLayout,
        head: Head,
    ) {
        if self.has_new_symbols {
            write(memory, place, layout, place.me, [head.buffer(Format::Paper); 2]);
            self.has_new_symbols = false;
        }
    }
}

#[cold]
fn write(
    memory: impl Memory,
    place: &Place,
    layout: &PaperLayout,
    reader: usize,
    buffers: [usize; 2],
) {
    let labels = buffers.map(|index| place.layout.buffer(place.me, index).label());
    let loans = layout.lend(place.me, reader);
    for member in 0..place.roster.members() {
        let [old, new] = labels.map(|label| Value(memory.load(label.nth(member)).into()).symbol());
        // Release: a renewal that no longer finds a symbol here finds where it went, or comes
        // after the reader's last use of it.
        memory.store(loans.nth(member), Loan::new(old, new).0, Release);
    }
}
