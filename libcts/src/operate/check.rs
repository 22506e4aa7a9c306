//! Validating a live segment.
//!
//! Others keep working during a check, so each invariant is one that holds of a single word at
//! every instant, or is judged through a scan. A check never reports damage that is not there.

use std::fmt;
use std::sync::atomic::Ordering::Acquire;

use crate::error::{ErrorKind, Result};
use crate::protocol::applications::agreement;
use crate::protocol::layout::Layout;
use crate::protocol::layout::Roster;
use crate::protocol::layout::{Head, Loan, ORIGIN, Value};
use crate::protocol::memory::SlotSet;
use crate::protocol::memory::{Address, Memory};
use crate::protocol::timestamps::Process;
use crate::segment::open::tenant;
use crate::segment::{Access, Attachment, Kind, Segment, SegmentName};
use crate::sys::mapping::View;

/// A broken invariant. It displays as one line.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Problem {
    /// The slot that has it, if it lies in one.
    pub slot: Option<usize>,
    /// What is wrong.
    pub description: String,
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.slot {
            Some(slot) => write!(f, "slot {slot}: {}", self.description),
            None => f.write_str(&self.description),
        }
    }
}

/// Validates a segment of any kind, and returns what is wrong with it. It is safe while the
/// segment is in use. It scans as a guest, and so needs write access and a guest slot.
///
/// Members' data has no checksum, so damage to that alone goes unnoticed.
pub fn check(segment: &str) -> Result<Vec<Problem>> {
    let mut problems = Vec::new();
    match examine(SegmentName::new(segment)?, &mut problems) {
        Err(error) if error.kind() == ErrorKind::Damaged => {
            problems.push(Problem { slot: None, description: error.to_string() });
        }
        examined => examined?,
    }
    Ok(problems)
}

fn examine(name: SegmentName, problems: &mut Vec<Problem>) -> Result<()> {
    let mut guest = Attachment::guest(Segment::open(name, Access::Write)?)?;
    let mut report = |slot, description: &str| {
        problems.push(Problem { slot: Some(slot), description: description.into() });
    };
    check_names(&guest.mapped.segment, &mut report)?;

    let kind = guest.mapped.segment.kind;
    let (process, memory) = guest.enter()?;
    let (layout, roster) = (process.place.layout, process.place.roster);
    for slot in 0..roster.members() {
        let audit = Audit { memory, layout: &layout, slot };
        let readers = layout.slots(roster).collect();
        audit.registers(readers).for_each(|fault| report(slot, fault));
    }
    check_masks(process, memory, &mut report)?;

    process.scan(memory)?;
    for &slot in process.ranking() {
        let audit = Audit { memory, layout: &layout, slot: slot.into() };
        if !audit.is_label(process.record(slot.into()).label) {
            report(slot.into(), "its label has a value that no member can issue");
        }
    }
    if kind == Kind::Decision {
        agreement::decision(process, memory)?;
    }
    Ok(())
}

fn check_names(segment: &Segment, report: &mut impl FnMut(usize, &str)) -> Result<()> {
    let slots = 0..segment.roster()?.members();
    let read = || slots.clone().map(|slot| segment.record(slot)).collect::<Result<Vec<_>>>();
    // A name whose tenancy is the same before and after stood all the while, with all such others.
    let (before, records, after) = (read()?, read()?, read()?);
    let mut names = Vec::new();
    for slot in slots.filter(|&slot| before[slot].tenancy == after[slot].tenancy) {
        match tenant(&records[slot]) {
            Some(None) => report(slot, "its member's name is not valid"),
            Some(Some(name)) if names.contains(&name) => report(slot, "its name has another slot"),
            Some(Some(name)) => names.push(name),
            None => {}
        }
    }
    Ok(())
}

/// A handshake bit is set only for a slot in use.
fn check_masks(
    process: &mut Process,
    memory: View<'_>,
    report: &mut impl FnMut(usize, &str),
) -> Result<()> {
    let layout = process.place.layout;
    for slot in layout.slots(process.place.roster) {
        let load = |mask: Address<u64>| [0, 1].map(|word| memory.load(mask.nth(word)));
        let masks = [layout.r(0), layout.w(0), layout.reading(0)];
        let masks = masks.map(|mask| SlotSet::from_words(load(mask.of(slot))));
        // Acquire: the roster is at least the one under which those bits were set.
        memory.fence(Acquire);
        process.place.refresh(memory)?;
        let in_use: SlotSet = layout.slots(process.place.roster).collect();
        if masks.into_iter().any(|mask| !(mask - in_use).is_empty()) {
            report(slot, "it has a handshake with a slot that is not in use");
        }
    }
    Ok(())
}

/// The ranges of one member's registers.
struct Audit<'a> {
    memory: View<'a>,
    layout: &'a Layout,
    slot: usize,
}

impl Audit<'_> {
    fn registers(&self, readers: SlotSet) -> impl Iterator<Item = &'static str> {
        let Self { memory, layout, slot } = *self;
        let geometry = &layout.geometry;
        let all_readers = |holds: &dyn Fn(usize) -> bool| readers.into_iter().all(holds);
        let issued = memory.load(layout.issued_len().of(slot)) as usize;
        let loans = |reader| {
            let loans = (0..geometry.members).map(|k| layout.lend(slot, reader).nth(k));
            loans.flat_map(|loan| Loan(memory.load(loan)).symbols()).all(|s| self.is_symbol(s))
        };
        let orders = |reader| (0..4).all(|copy| self.is_order(layout.order(slot, reader, copy)));
        [
            (self.is_head(layout.c().of(slot)), "its current label is out of range"),
            (
                all_readers(&|reader| self.is_head(layout.copylabel(reader).of(slot))),
                "a label that it has pinned is out of range",
            ),
            (all_readers(&loans), "it has lent a symbol that is not in the pool"),
            (
                all_readers(&orders)
                    && (0..2).all(|side| self.is_order(layout.newcomer_order(side).of(slot))),
                "one of its orders is too long or has a symbol that is not in the pool",
            ),
            (
                issued <= geometry.pool() && self.are_symbols(layout.issued().of(slot), issued),
                "its symbols in use do not fit the pool",
            ),
        ]
        .into_iter()
        .filter_map(|(holds, fault)| (!holds).then_some(fault))
    }

    fn is_symbol(&self, symbol: u16) -> bool {
        usize::from(symbol) <= self.layout.geometry.pool()
    }

    fn are_symbols(&self, first: Address<u16>, len: usize) -> bool {
        (0..len).all(|i| self.is_symbol(self.memory.load(first.nth(i))))
    }

    fn is_order(&self, list: Address<u16>) -> bool {
        let len = self.memory.load(list).into();
        len <= self.layout.geometry.order_capacity() && self.are_symbols(list.nth(1), len)
    }

    fn is_value(&self, value: Value) -> bool {
        let ticks = if value.symbol() == ORIGIN { 1 } else { self.layout.geometry.ticks };
        self.is_symbol(value.symbol()) && u32::from(value.tick()) < ticks
    }

    fn is_label(&self, label: Address<u32>) -> bool {
        (0..self.layout.geometry.members)
            .all(|k| self.is_value(Value(self.memory.load(label.nth(k)))))
    }

    fn is_head(&self, register: Address<u64>) -> bool {
        let head = Head(self.memory.load(register));
        let buffer = usize::from(head.buffer().max(head.old_buffer()));
        let is_issued = head.value().symbol() != ORIGIN && self.is_value(head.value());
        // Acquire: the roster is at least the one under which that buffer was chosen.
        self.memory.fence(Acquire);
        let members = Roster(self.memory.load(Layout::roster())).members();
        head == Head::INITIAL || is_issued && buffer < self.layout.geometry.buffers_among(members)
    }
}
