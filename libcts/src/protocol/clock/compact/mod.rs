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
use super::{Clock, Label};
use crate::protocol::Fault;
use crate::protocol::layout::{Buffer, CompactLayout, Format, Head, Place, Symbol, Value};
use crate::protocol::memory::{Cells, Memory};
use crate::protocol::traceable::{Lender, Reader};

/// The clock of format 2.
pub struct Compact {
    layout: CompactLayout,
    vector: Vector,
    renewal: Renewal,
    /// The last class that was given out.
    classes: u32,
}

impl Compact {
    pub fn new(layout: CompactLayout, place: &Place) -> Self {
        Self { layout, vector: Vector::new(place), renewal: Renewal::new(place), classes: 0 }
    }

    fn new_class(&mut self, labels: &mut [Label]) -> u32 {
        if self.classes == u32::MAX {
            self.classes = labels.len() as u32;
            (0..).zip(labels).for_each(|(class, label)| label.class = class);
        }
        self.classes += 1;
        self.classes
    }

    /// Whether the symbols of `a` precede those of `b`, unless they are equal.
    #[cold]
    #[inline(never)]
    fn compare_symbols(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        labels: &mut [Label],
        a: usize,
        b: usize,
    ) -> Result<Option<bool>, Fault> {
        // Both labels have been acquired, so neither knows of a member that this roster lacks.
        place.refresh(memory)?;
        let members = place.roster.members();
        let [x, y] = [a, b].map(|member| memory.cells(labels[member].vector.row(members)));
        for owner in 0..members {
            let symbols = (x.load(owner), y.load(owner));
            if symbols.0 != symbols.1 {
                return rank::is_older(memory, place, &self.layout, owner, symbols).map(Some);
            }
        }
        // The older class has the most members.
        let class = labels[a].class.min(labels[b].class);
        (labels[a].class, labels[b].class) = (class, class);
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
        let sum = self
            .vector
            .add_ticks(memory, place, index, own)
            .unwrap_or_else(|| self.vector.rewrite(memory, place, reader, index, own));
        memory.store(buffer.sum(), sum, Relaxed);
    }

    #[inline(always)]
    fn note(
        &mut self,
        memory: impl Memory,
        labels: &mut [Label],
        member: usize,
        buffer: Buffer,
        continues: bool,
    ) {
        let since = memory.load(buffer.since());
        let keeps_class = continues && since == labels[member].since;
        labels[member] = Label {
            vector: buffer.label(),
            class: if keeps_class { labels[member].class } else { self.new_class(labels) },
            since,
            sum: memory.load(buffer.sum()),
        };
    }

    /// Under one symbol, an equal `since` means equal symbols, which the held buffer has too.
    #[inline(always)]
    fn follow(memory: impl Memory, label: &mut Label, buffer: Buffer) -> bool {
        label.sum = memory.load(buffer.sum());
        label.since == memory.load(buffer.since())
    }

    #[inline(always)]
    fn precedes(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        labels: &mut [Label],
        a: usize,
        b: usize,
    ) -> Result<bool, Fault> {
        let (x, y) = (labels[a], labels[b]);
        if x.class != y.class
            && let Some(is_older) = self.compare_symbols(memory, place, labels, a, b)?
        {
            return Ok(is_older);
        }
        Ok(x.sum < y.sum || x.sum == y.sum && a < b)
    }
}
