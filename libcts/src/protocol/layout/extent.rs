//! How much of an on-demand segment a process has mapped, and how much of its slot has memory.
//!
//! The segment grows between attempts. One that would go beyond either says here what it wants and
//! gives up with [`Fault::Outgrown`], before it has published anything. [`Extent::grow`] gets that,
//! and the attempt starts again. Both only grow, so a process does this a bounded number of times.

use super::compact::ENTRIES_AT_A_TIME;
use super::{Layout, Usage};
use crate::protocol::Fault;
use crate::protocol::memory::Growable;

pub struct Extent {
    mapped: usize,
    pub reserved: Usage,
    /// What the last attempt lacked.
    wanted: Option<Want>,
}

enum Want {
    Mapped(usize),
    Reserved(Usage),
}

impl Extent {
    /// That of a process which has just attached. In a reserved segment it has all that it can need.
    pub fn new(layout: &Layout) -> Self {
        match layout.geometry.on_demand {
            true => Self { mapped: 0, reserved: Usage::default(), wanted: None },
            false => Self { mapped: usize::MAX, reserved: layout.geometry.worst(), wanted: None },
        }
    }

    /// Makes sure that the first `end` bytes are mapped.
    pub fn reach(&mut self, end: usize) -> Result<(), Fault> {
        if end <= self.mapped {
            return Ok(());
        }
        self.wanted = Some(Want::Mapped(end));
        Err(Fault::Outgrown)
    }

    /// Makes sure that the own slot has memory for `usage`.
    pub fn hold(&mut self, layout: &Layout, usage: Usage) -> Result<(), Fault> {
        let (has, worst) = (self.reserved, layout.geometry.worst());
        if usage.fits(has) {
            return Ok(());
        }
        self.wanted = Some(Want::Reserved(Usage {
            readers: usage
                .readers
                .next_multiple_of(ENTRIES_AT_A_TIME)
                .clamp(has.readers, worst.readers),
            lent: usage.lent.next_multiple_of(ENTRIES_AT_A_TIME).clamp(has.lent, worst.lent),
            buffers: usage.buffers.max(has.buffers),
            symbols: usage.symbols.next_power_of_two().clamp(has.symbols, worst.symbols),
        }));
        Err(Fault::Outgrown)
    }

    /// Gets what the last attempt of the holder of `slot` lacked.
    pub fn grow(
        &mut self,
        segment: impl Growable,
        layout: &Layout,
        slot: usize,
    ) -> Result<(), Fault> {
        match self.wanted.take().expect("an attempt says what it has outgrown") {
            Want::Mapped(end) => segment.map(end).map(|mapped| self.mapped = mapped),
            Want::Reserved(usage) => self.reserve(segment, layout, slot, usage),
        }
    }

    /// Gives `slot` memory for `usage`, and makes that writable.
    pub fn reserve(
        &mut self,
        segment: impl Growable,
        layout: &Layout,
        slot: usize,
        usage: Usage,
    ) -> Result<(), Fault> {
        // Neighbouring ranges are reserved as one, since each costs system calls.
        let (ranges, page) = (layout.footprint(slot, usage), layout.geometry.page_size);
        for group in ranges.chunk_by(|range, next| next.start < range.end + page) {
            let bytes = group[0].start..group[group.len() - 1].end;
            segment.reserve(bytes.clone())?;
            if bytes.end > self.mapped {
                self.mapped = segment.map(bytes.end)?;
            }
        }
        self.reserved = usage;
        Ok(())
    }
}
