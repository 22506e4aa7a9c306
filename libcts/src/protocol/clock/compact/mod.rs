//! Format 2: a label is a vector of symbols and one sum.
//!
//! Labels are ordered by their symbols, lexicographically as in the paper; then by the sum of the
//! ticks that the labeling saw, its own new one included; then by slot. If one labeling follows
//! another, each of its values is at least the other's and its own is larger. So its symbols are
//! later, or they are equal and its sum is larger.
//!
//! Symbols change only when somebody renews. Until then a labeling adds up ticks, and a scan
//! compares sums.

mod rank;
mod renewal;
mod vector;

use std::sync::atomic::Ordering::Relaxed;

use self::renewal::Renewal;
use self::vector::Vector;
use super::layout::{Buffer, CompactLayout, Format, Head, Place, Symbol, Value};
use super::memory::{Address, Cells, Memory};
use super::traceable::{Lender, Reader};
use super::{Clock, Fault, entry, layout, memory, traceable};

/// The clock of format 2.
pub struct Compact {
    layout: CompactLayout,
    vector: Vector,
    renewal: Renewal,
    /// One for each member, meaningful for those that are listed.
    labels: Vec<Label>,
    /// The last class that was given out.
    classes: u32,
    /// Whether our own vector is still the one that was noted.
    is_noted: bool,
}

/// A member's label, as a scan took it.
#[derive(Clone, Copy)]
struct Label {
    /// In the held buffer, or our own current one.
    symbols: Address<u32>,
    /// Labels of one class have been found to have equal symbols. Those of two may have.
    class: u32,
    since: u32,
    sum: u32,
}

impl Compact {
    pub fn new(layout: CompactLayout, place: &Place) -> Self {
        Self {
            layout,
            vector: Vector::new(place),
            renewal: Renewal::new(place),
            labels: Vec::with_capacity(place.layout.geometry.members),
            classes: 0,
            is_noted: false,
        }
    }

    fn new_class(&mut self) -> u32 {
        if self.classes == u32::MAX {
            (0..).zip(&mut self.labels).for_each(|(class, label)| label.class = class);
            self.classes = self.labels.len() as u32;
        }
        self.classes += 1;
        self.classes
    }

    /// Whether the symbols of `a` precede those of `b`, unless they are equal.
    #[inline(never)]
    fn compare_symbols(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        a: usize,
        b: usize,
    ) -> Result<Option<bool>, Fault> {
        // Both labels have been acquired, so neither knows of a member that this roster lacks.
        place.refresh(memory)?;
        let members = place.roster.members();
        let [x, y] = [a, b].map(|member| memory.cells(self.labels[member].symbols.row(members)));
        for owner in 0..members {
            let symbols = (x.load(owner), y.load(owner));
            if symbols.0 != symbols.1 {
                return rank::is_older(memory, place, &self.layout, owner, symbols).map(Some);
            }
        }
        // The older class has the most members.
        let class = self.labels[a].class.min(self.labels[b].class);
        (self.labels[a].class, self.labels[b].class) = (class, class);
        Ok(None)
    }
}

/// The buffers are the loans: see [`renewal`].
impl Lender for Compact {
    const FORMAT: Format = Format::Compact;

    fn lend(&mut self, _: impl Memory, _: &Place, _: usize, _: Head) {}

    fn lend_current(&mut self, _: impl Memory, _: &Place, _: Head) {}
}

impl Clock for Compact {
    const COPIED: usize = 256;

    fn renew(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        current: Symbol,
    ) -> Result<Symbol, Fault> {
        self.renewal.renew(memory, place, &self.layout, current)
    }

    #[inline(always)]
    fn compose(
        &mut self,
        memory: impl Memory,
        place: &Place,
        reader: &mut Reader,
        (index, buffer): (usize, Buffer),
        own: Value,
    ) {
        let sum = self.vector.add_ticks(memory, place, index, own).unwrap_or_else(|| {
            self.is_noted = false;
            self.vector.rewrite(memory, place, reader, (index, buffer), own)
        });
        memory.store(buffer.sum(), sum, Relaxed);
    }

    #[inline]
    fn note(&mut self, memory: impl Memory, place: &Place, member: usize, buffer: Buffer) {
        let keeps_class = member == place.me && std::mem::replace(&mut self.is_noted, true);
        let label = Label {
            symbols: buffer.label(),
            class: if keeps_class { self.labels[member].class } else { self.new_class() },
            since: memory.load(buffer.since()),
            sum: memory.load(buffer.sum()),
        };
        *entry(&mut self.labels, member, label) = label;
    }

    /// Under one symbol, an equal `since` means equal symbols, which the held buffer has too.
    #[inline(always)]
    fn follow(&mut self, memory: impl Memory, member: usize, buffer: Buffer) -> bool {
        let label = &mut self.labels[member];
        label.sum = memory.load(buffer.sum());
        label.since == memory.load(buffer.since())
    }

    #[inline(always)]
    fn precedes(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        a: usize,
        b: usize,
    ) -> Result<bool, Fault> {
        let (x, y) = (self.labels[a], self.labels[b]);
        if x.class != y.class
            && let Some(is_older) = self.compare_symbols(memory, place, a, b)?
        {
            return Ok(is_older);
        }
        Ok((x.sum, a) < (y.sum, b))
    }
}
