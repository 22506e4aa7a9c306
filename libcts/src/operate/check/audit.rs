//! The ranges of one slot's registers.

use std::sync::atomic::Ordering::Acquire;

use crate::protocol::Fault;
use crate::protocol::layout::{
    CompactLayout, Details, Head, Loan, ORIGIN, PaperLayout, Place, Symbol, Usage, Value,
};
use crate::protocol::memory::{Address, Memory};
use crate::sys::mapping::View;

/// What is wrong with the registers of `slot`. Like a scan, it can outgrow the mapping.
pub fn audit(memory: View<'_>, place: &mut Place, slot: usize) -> Result<Vec<&'static str>, Fault> {
    let mut audit = Audit { memory, place, slot, problems: Vec::new() };
    audit.masks()?;
    audit.lent()?;
    if slot < audit.place.layout.geometry.members {
        let usage = audit.heads()?;
        match audit.place.layout.details {
            Details::Paper(layout) => audit.paper(&layout)?,
            Details::Compact(layout) => audit.compact(&layout, usage)?,
        }
    }
    Ok(audit.problems)
}

struct Audit<'a> {
    memory: View<'a>,
    place: &'a mut Place,
    slot: usize,
    problems: Vec<&'static str>,
}

impl Audit<'_> {
    fn expect(&mut self, holds: bool, problem: &'static str) {
        self.problems.extend((!holds).then_some(problem));
    }

    /// A handshake bit is set only for a slot in use.
    fn masks(&mut self) -> Result<(), Fault> {
        let layout = &self.place.layout;
        let mut masks = vec![layout.r(self.slot), layout.w(self.slot)];
        if let Details::Paper(paper) = &layout.details {
            masks.push(paper.reading(self.slot));
        }
        let word = |i| masks.iter().fold(0, |bits, mask| bits | self.memory.load(mask.nth(i)));
        let mut bits: Vec<u64> = (0..layout.geometry.mask_words()).map(word).collect();
        // Acquire: the roster is at least the one under which those bits were set.
        self.memory.fence(Acquire);
        self.place.refresh(self.memory)?;
        for slot in self.place.layout.slots(self.place.roster) {
            bits[slot / 64] &= !(1 << (slot % 64));
        }
        let is_clear = bits.iter().all(|&word| word == 0);
        self.expect(is_clear, "it has a handshake with a slot that is not in use");
        Ok(())
    }

    /// A flag is 0 or 1, and a borrowed symbol is in the pool.
    fn lent(&mut self) -> Result<(), Fault> {
        let (memory, slot) = (self.memory, self.slot);
        let Some(flag) = self.place.layout.reading(slot) else { return Ok(()) };
        let mut members = 0..self.place.usage_of(memory, slot)?.lent;
        let is_lent =
            members.all(|it| self.is_symbol(memory.load(self.place.layout.lent(slot, it))));
        self.expect(memory.load(flag) <= 1, "its flag `reading` is neither up nor down");
        self.expect(is_lent, "it has borrowed a symbol that is not in the pool");
        Ok(())
    }

    /// Also returns a usage that covers those heads.
    fn heads(&mut self) -> Result<Usage, Fault> {
        let (memory, slot) = (self.memory, self.slot);
        let readers = self.place.usage_of(memory, slot)?.readers;
        let layout = &self.place.layout;
        let current = Head(memory.load(layout.c(slot)));
        let readers = (0..readers).chain(layout.guests(self.place.roster));
        let pins: Vec<_> =
            readers.map(|it| Head(memory.load(layout.copylabel(slot, it)))).collect();
        // Acquire: the usage is at least the one under which those were written.
        memory.fence(Acquire);
        let usage = self.place.usage_of(memory, slot)?;

        let format = self.place.layout.geometry.format;
        let is_head = |&head: &Head| {
            let is_issued = (1..usage.symbols).contains(&(head.symbol(format) as usize));
            let has_buffers = head.buffer(format).max(head.old_buffer(format)) < usage.buffers;
            head == Head::INITIAL || is_issued && has_buffers && self.is_value(head.value(format))
        };
        let (is_current, are_pins) = (is_head(&current), pins.iter().all(is_head));
        self.expect(is_current, "its current label is out of range");
        self.expect(are_pins, "a label that it has pinned is out of range");
        Ok(usage)
    }

    fn paper(&mut self, layout: &PaperLayout) -> Result<(), Fault> {
        let (memory, slot, geometry) = (self.memory, self.slot, self.place.layout.geometry);
        let are_labels = self.are_labels(|audit, entry| audit.is_value(Value(entry.into())))?;
        let is_list = |first: Address<u16>, len, limit| {
            len <= limit && (0..len).all(|i| self.is_symbol(memory.load(first.nth(i)).into()))
        };
        let is_order = |list: Address<u16>| {
            is_list(list.nth(1), usize::from(memory.load(list)), layout.order_capacity())
        };
        let readers = || self.place.layout.slots(self.place.roster);

        let loans = readers().flat_map(|reader| {
            (0..geometry.members).map(move |k| Loan(memory.load(layout.lend(slot, reader).nth(k))))
        });
        let are_loans = loans.flat_map(Loan::symbols).all(|symbol| self.is_symbol(symbol.into()));
        let orders = readers().flat_map(|it| (0..4).map(move |copy| layout.order(slot, it, copy)));
        let are_orders =
            orders.chain([0, 1].map(|it| layout.newcomer_order(slot, it))).all(is_order);
        let issued = memory.load(self.place.layout.symbols_in_use(slot)) as usize;
        let is_issued = is_list(layout.issued(slot), issued, geometry.pool());

        self.expect(are_labels, NO_LABEL);
        self.expect(are_loans, "it has lent a symbol that is not in the pool");
        self.expect(
            are_orders,
            "one of its orders is too long or has a symbol that is not in the pool",
        );
        self.expect(is_issued, TOO_MANY);
        Ok(())
    }

    fn compact(&mut self, layout: &CompactLayout, usage: Usage) -> Result<(), Fault> {
        let (memory, slot) = (self.memory, self.slot);
        let are_labels = self.are_labels(Self::is_symbol)?;
        let symbols = 1..usage.symbols as Symbol;
        if let Some(last) = symbols.clone().last() {
            self.place.reach(layout.rank(slot, last).nth(1).offset())?;
        }
        let count = self.place.layout.symbols_in_use(slot);
        let mut numbers = symbols.map(|symbol| layout.rank(slot, symbol)).chain([count]);
        let are_ranks = numbers.all(|number| self.is_symbol(memory.load(number)));
        self.expect(are_labels, NO_LABEL);
        self.expect(are_ranks, TOO_MANY);
        Ok(())
    }

    /// Whether each entry of each label `is_valid`, as it is at every instant.
    fn are_labels(&mut self, is_valid: fn(&Self, u32) -> bool) -> Result<bool, Fault> {
        let buffers = 0..self.place.count_buffers(self.memory, self.slot)?;
        let (layout, members) = (&self.place.layout, self.place.layout.geometry.members);
        let mut labels = buffers.map(|index| layout.buffer(self.slot, index).label());
        Ok(labels.all(|label| (0..members).all(|k| is_valid(self, self.memory.load(label.nth(k))))))
    }

    fn is_symbol(&self, symbol: Symbol) -> bool {
        symbol as usize <= self.place.layout.geometry.pool()
    }

    fn is_value(&self, value: Value) -> bool {
        let ticks = if value.symbol() == ORIGIN { 1 } else { self.place.layout.geometry.ticks };
        self.is_symbol(value.symbol()) && u32::from(value.tick()) < ticks
    }
}

const NO_LABEL: &str = "its label has a value that no member can issue";
const TOO_MANY: &str = "its symbols in use do not fit the pool";
