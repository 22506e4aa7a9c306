//! Formats 2 and 3: a label is a vector of symbols and one sum.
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

use std::sync::atomic::Ordering::{Acquire, Relaxed};

use self::renewal::Renewal;
use self::vector::Vector;
use super::{Clock, Label};
use crate::protocol::Fault;
use crate::protocol::layout::{Buffer, CompactLayout, Format, Head, Place, Symbol, Value};
use crate::protocol::memory::Memory;
use crate::protocol::traceable::{Lender, Reader};

/// The clock of formats 2 and 3.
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
        let pair = [labels[a], labels[b]];
        let buffers = pair.map(|label| place.layout.buffer_at(label.buffer));
        let [x, y] = buffers.map(|buffer| buffer.label().row(place.roster.members()));
        let verdict = memory
            .mismatch(x, y)
            .map(|(owner, [x, y])| rank::is_older(memory, place, &self.layout, owner, (x, y)));
        if place.borrows {
            // Acquire: if we have loaded a symbol of a later vector, or a rank from a renewal that
            // no longer found one of these, we see that the edition has been cleared. So while both
            // stand, the symbols were in a buffer throughout, and their ranks were good.
            memory.fence(Acquire);
            let stands = |i: usize| memory.load(buffers[i].edition()) == edition(&pair[i]);
            if !(stands(0) && stands(1)) {
                return Err(Fault::Raced);
            }
        }
        if let Some(is_older) = verdict {
            return is_older.map(Some);
        }
        // The older class has the most members.
        let class = labels[a].class.min(labels[b].class);
        (labels[a].class, labels[b].class) = (class, class);
        Ok(None)
    }
}

/// What the buffer of `label` has as its edition, until its symbols are rewritten.
fn edition(label: &Label) -> u64 {
    Value::first(label.symbol).0 | u64::from(label.since)
}

/// The buffers are the loans: see [`renewal`].
impl Lender for Compact {
    /// Format 3 has the same heads.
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
        (head, buffer): (Head, Buffer),
        continues: bool,
    ) {
        let since = memory.load(buffer.since());
        let keeps_class = continues && since == labels[member].since;
        labels[member] = Label {
            buffer: buffer.name,
            class: if keeps_class { labels[member].class } else { self.new_class(labels) },
            symbol: head.symbol(Self::FORMAT),
            since,
            sum: memory.load(buffer.sum()),
        };
    }

    /// Under one symbol, equal `since` values imply equal vectors. In format 2 the held buffer goes
    /// on standing in for this one.
    #[inline(always)]
    fn follow(memory: impl Memory, place: &Place, label: &mut Label, buffer: Buffer) -> bool {
        if place.borrows {
            label.buffer = buffer.name;
        }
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
