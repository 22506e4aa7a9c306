//! Format 1: a label is a vector of values, with the paper's own `lend` and `order`.

mod loans;
mod order;
mod renewal;

use std::sync::atomic::Ordering::Acquire;

use self::loans::Loans;
use self::order::OrderReader;
use self::renewal::Renewal;
use super::{Clock, Label};
use crate::protocol::Fault;
use crate::protocol::layout::{Buffer, Format, Head, PaperLayout, Place, Symbol, Value};
use crate::protocol::memory::sweep::sweep;
use crate::protocol::memory::{Cells, Memory};
use crate::protocol::traceable::{Lender, Reader};

/// The clock of format 1.
pub struct Paper {
    layout: PaperLayout,
    /// The first value under each symbol of our current label, whose loan protects them. A
    /// successor starts with origins, which its own entry is not.
    firsts: Box<[u32]>,
    /// Scratch space: the peers that a labeling must shake hands with.
    renewed: Vec<u16>,
    renewal: Renewal,
    loans: Loans,
    orders: OrderReader,
}

impl Paper {
    pub fn take_over(memory: impl Memory, layout: PaperLayout, place: &Place) -> Self {
        let geometry = &place.layout.geometry;
        Self {
            layout,
            firsts: vec![0; geometry.members].into(),
            renewed: Vec::with_capacity(geometry.members),
            renewal: Renewal::new(geometry),
            loans: Loans::new(geometry),
            orders: OrderReader::take_over(memory, place, &layout),
        }
    }

    /// Replaces each value in `label` whose symbol nothing protects with one from a traceable
    /// read. At W = 1 that is the value of every peer that has labelled.
    #[cold]
    fn read_renewed(
        &mut self,
        memory: impl Memory,
        place: &Place,
        reader: &mut Reader,
        label: impl Cells<u32>,
    ) {
        reader.admit(place);
        let first = |member| Value::first(Value(label.load(member).into()).symbol()).0 as u32;
        let held = |peer: usize| Value::first(reader.held[peer].symbol(Format::Paper)).0 as u32;
        let is_renewed = |&peer: &usize| {
            peer != place.me && ![self.firsts[peer], held(peer)].contains(&first(peer))
        };
        self.renewed.clear();
        self.renewed.extend((0..label.count()).filter(is_renewed).map(|peer| peer as u16));
        reader.read_aside(memory, place, &self.renewed);
        for peer in self.renewed.iter().map(|&peer| usize::from(peer)) {
            label.store(peer, reader.held[peer].value(Format::Paper).0 as u32);
        }
        (0..label.count()).for_each(|member| self.firsts[member] = first(member));
        self.loans.outdate();
    }
}

impl Lender for Paper {
    const FORMAT: Format = Format::Paper;

    #[inline]
    fn lend(&mut self, memory: impl Memory, place: &Place, reader: usize, head: Head) {
        self.loans.lend(memory, place, &self.layout, reader, head);
    }

    #[inline]
    fn lend_current(&mut self, memory: impl Memory, place: &Place, head: Head) {
        self.loans.lend_current(memory, place, &self.layout, head);
    }
}

impl Clock for Paper {
    const COPIED: usize = 0;

    fn renew(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        current: Symbol,
    ) -> Result<Symbol, Fault> {
        self.renewal.renew(memory, place, &self.layout, current as u16).map(Symbol::from)
    }

    #[inline(always)]
    fn compose(
        &mut self,
        memory: impl Memory,
        place: &Place,
        reader: &mut Reader,
        (_, buffer): (usize, Buffer),
        own: Value,
    ) {
        let c = memory.cells(place.in_use.c);
        let firsts = &self.firsts[..c.count()];
        let label = memory.cells(buffer.label().row(firsts.len()));
        let mut changes = 0;
        sweep(firsts.len(), |member| {
            let value = Head(c.load(member)).value(Format::Paper).0 as u32;
            label.store(member, value);
            changes |= value ^ firsts[member];
        });
        // Acquire: the labelings that we have seen cannot have seen this one. Two that saw each
        // other could have equal labels.
        memory.fence(Acquire);
        label.store(place.me, own.0 as u32);
        if Value(changes.into()).symbol() != 0 || own.tick() == 0 {
            self.read_renewed(memory, place, reader, label);
        }
    }

    #[inline]
    fn note(
        &mut self,
        _: impl Memory,
        labels: &mut [Label],
        member: usize,
        (_, buffer): (Head, Buffer),
        _: bool,
    ) {
        labels[member].buffer = buffer.name;
    }

    /// Every labeling has a vector of its own.
    fn follow(_: impl Memory, _: &Place, _: &mut Label, _: Buffer) -> bool {
        false
    }

    /// The two differ in entry `a` or entry `b` at the latest, as neither labeling can have seen
    /// the other while being seen by it.
    #[inline(always)]
    fn precedes(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        labels: &mut [Label],
        a: usize,
        b: usize,
    ) -> Result<bool, Fault> {
        let len = a.max(b) + 1;
        let label = |member: usize| place.layout.buffer_at(labels[member].buffer).label().row(len);
        let (a, b) = (label(a), label(b));
        let (a, b) = (memory.cells(a), memory.cells(b));
        for k in 0..len {
            let (x, y) = (Value(a.load(k).into()), Value(b.load(k).into()));
            if x == y {
                continue;
            }
            return if x.symbol() == y.symbol() {
                Ok(x.tick() < y.tick())
            } else {
                self.orders.precedes(memory, place, &self.layout, k, (x.symbol(), y.symbol()))
            };
        }
        Err(Fault::Damaged("two members have the same label"))
    }
}
