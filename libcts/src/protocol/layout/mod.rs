//! Where each register lies, as a function of the geometry. `docs/format.md` has the pictures.
//!
//! Members have the slots `0..members`, and guests the slots after them. Apart from the
//! [shared](Layout::shared) ones, no page has bytes of two slots, so a holder can be kept from
//! writing any but its own. The file is sparse:
//! [`Layout::footprint`] names the parts that can be touched.

mod compact;
pub mod control;
mod extent;
mod geometry;
mod head;
mod name;
mod paper;
mod place;
pub mod records;
mod roster;
mod slots;

use std::mem::offset_of;
use std::ops::Range;

pub use self::compact::CompactLayout;
use self::compact::ENTRIES_AT_A_TIME;
pub use self::geometry::{Features, Format, Geometry, Usage};
pub use self::head::{Head, ORIGIN, Symbol, Value};
pub use self::name::Name;
pub use self::paper::{Loan, PaperLayout};
pub use self::place::{InUse, Place};
use self::records::SlotRecord;
pub use self::roster::Roster;
pub use self::slots::Buffer;
use self::slots::Slots;
use crate::protocol::memory::{Address, Word};

/// The offsets of one geometry, in bytes.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub geometry: Geometry,
    /// Where the control block ends and the slots start.
    areas: usize,
    size: usize,
    slots: Slots,
    pub details: Details,
}

/// What only one format has.
#[derive(Clone, Copy, Debug)]
pub enum Details {
    Paper(PaperLayout),
    Compact(CompactLayout),
}

macro_rules! record_fields {
    ($($field:ident: $word:ty),*) => {$(
        #[inline]
        pub fn $field(&self, slot: usize) -> Address<$word> {
            self.field(slot, offset_of!(SlotRecord, $field))
        }
    )*};
}

impl Layout {
    /// Lays out a geometry that is within the limits.
    pub fn new(geometry: Geometry) -> Self {
        let control = if geometry.permits > 0 {
            control::footprint(&geometry, geometry.members).len()
        } else {
            0
        };
        let areas = geometry.page_size + control.next_multiple_of(geometry.page_size);
        let details = match geometry.format {
            Format::Paper => Details::Paper(PaperLayout::new(&geometry, areas)),
            Format::Compact | Format::Dense => {
                Details::Compact(CompactLayout::new(&geometry, areas))
            }
        };
        let (slots, size) = match &details {
            Details::Paper(paper) => (paper.slots(), paper.size()),
            Details::Compact(compact) => (compact.slots(), compact.size()),
        };
        Self { geometry, areas, size, slots, details }
    }

    /// The size of the segment when it has grown as far as it can, holes included.
    pub fn size(&self) -> usize {
        self.size
    }

    /// The least length of the file under `roster`.
    pub fn least_size(&self, roster: Roster) -> usize {
        match &self.details {
            // The guests lie before the members.
            Details::Compact(compact) if self.geometry.on_demand => {
                compact.record(roster.members().saturating_sub(1)).end
            }
            _ => self.size(),
        }
    }

    /// The page of the header.
    pub fn header(&self) -> Range<usize> {
        0..self.geometry.page_size
    }

    /// The pages that every user of a lock writes.
    pub fn control_block(&self) -> Range<usize> {
        self.geometry.page_size..self.areas
    }

    /// The pages with the heads and the flags `reading` of all slots. They follow the control block, and
    /// only format 3 has any.
    pub fn dense(&self) -> Range<usize> {
        match &self.details {
            Details::Paper(_) => self.areas..self.areas,
            Details::Compact(compact) => self.areas..compact.dense_end(),
        }
    }

    /// The pages that the holders of all slots can write: the control block, and the dense ones.
    pub fn shared(&self) -> Range<usize> {
        self.control_block().start..self.dense().end
    }

    /// All the bytes of `slot` outside those, in a reserved segment.
    pub fn area(&self, slot: usize) -> Range<usize> {
        match &self.details {
            Details::Paper(paper) => paper.area(slot),
            Details::Compact(compact) => compact.area(slot),
        }
    }

    /// The bytes of `slot` that can be touched while it keeps within `usage`, in ascending order.
    pub fn footprint(&self, slot: usize, usage: Usage) -> Vec<Range<usize>> {
        match &self.details {
            Details::Paper(paper) => paper.footprint(slot, usage),
            Details::Compact(compact) => compact.footprint(slot, usage),
        }
    }

    /// The bytes that must have memory before the roster becomes `roster`, in no order.
    ///
    /// On demand, these are only the records, and each member reserves the rest of its own. Guests
    /// have theirs from creation on, to scan when `/dev/shm` is full; on demand, one guest does.
    pub fn required_bytes(&self, roster: Roster) -> Vec<Range<usize>> {
        let Geometry { members, guests, on_demand, permits, .. } = self.geometry;
        let (count, worst) = (roster.members(), self.geometry.worst());
        let (usage, guests) = match on_demand {
            true => (Usage::default(), roster.guests().max(1).min(guests)),
            false => (self.geometry.worst_among(count), guests),
        };
        let mut ranges = Vec::from_iter(Some(self.header()));
        if permits > 0 {
            ranges.push(control::footprint(&self.geometry, count));
        }
        if !self.dense().is_empty() {
            ranges.push(self.dense().start..self.slots.heads.of(count));
        }
        ranges.extend((0..count).flat_map(|slot| self.footprint(slot, usage)));
        let usage =
            Usage { lent: count.next_multiple_of(ENTRIES_AT_A_TIME).min(worst.lent), ..usage };
        ranges.extend((members..members + guests).flat_map(|slot| self.footprint(slot, usage)));
        ranges
    }

    /// The slots in use.
    #[inline]
    pub fn slots(&self, roster: Roster) -> impl Iterator<Item = usize> + use<> {
        (0..roster.members()).chain(self.guests(roster))
    }

    /// The guest slots in use.
    #[inline]
    pub fn guests(&self, roster: Roster) -> Range<usize> {
        self.geometry.members..self.geometry.members + roster.guests()
    }

    /// Where the record of `slot` starts.
    #[inline]
    pub fn slot(&self, slot: usize) -> usize {
        match slot.checked_sub(self.geometry.members) {
            None => self.slots.members.of(slot),
            Some(guest) => self.slots.guests.of(guest),
        }
    }

    #[inline]
    fn field<W: Word>(&self, slot: usize, offset: usize) -> Address<W> {
        Address::at(self.slot(slot) + offset)
    }

    record_fields!(name: u64, labelings: u64, scans: u64, tenancy: u64, session: u64);
    record_fields!(pid: u32, deaths: u32, symbols_in_use: u32);
    record_fields!(readers_used: u32, buffers_used: u32, symbols_used: u32, lent_used: u32);

    /// `c[slot]`. That of a guest stays initial.
    #[inline]
    pub fn c(&self, slot: usize) -> Address<u64> {
        match slot < self.geometry.members {
            true => Address::at(self.slots.heads.of(slot)),
            false => self.field(slot, offset_of!(SlotRecord, c)),
        }
    }

    /// A slot's position in a table of readers. The guests come first, so that those in use form
    /// one run however few members there are.
    #[inline]
    pub fn reader(&self, slot: usize) -> usize {
        slot.checked_sub(self.geometry.members).unwrap_or(self.geometry.guests + slot)
    }

    /// The slot at such a position.
    #[inline]
    pub fn slot_of_reader(&self, reader: usize) -> usize {
        reader.checked_sub(self.geometry.guests).unwrap_or(self.geometry.members + reader)
    }

    /// The flag `reading` of `slot`, which only format 3 has.
    pub fn reading(&self, slot: usize) -> Option<Address<u8>> {
        (self.geometry.format == Format::Dense).then(|| Address::at(self.areas + self.reader(slot)))
    }

    /// The symbol of `member` that `slot` has borrowed, in format 3.
    #[inline]
    pub fn lent(&self, slot: usize, member: usize) -> Address<u32> {
        Address::at(self.slot(slot) - 4 * (member + 1))
    }

    /// The first word of the mask `r[slot,·]`.
    pub fn r(&self, slot: usize) -> Address<u64> {
        self.field(slot, self.slots.r)
    }

    /// The first word of the mask `w[slot,·]`.
    pub fn w(&self, slot: usize) -> Address<u64> {
        self.field(slot, self.slots.w)
    }

    /// What `owner` has pinned for `reader`.
    #[inline]
    pub fn copylabel(&self, owner: usize, reader: usize) -> Address<u64> {
        match &self.details {
            Details::Paper(paper) => paper.copylabel(owner, reader),
            Details::Compact(compact) => compact.copylabel(owner, reader),
        }
    }

    #[inline(always)]
    pub fn buffer(&self, owner: usize, index: usize) -> Buffer {
        let first = &self.slots.buffers;
        self.buffer_at(Address::at(match index < first.len {
            true => first.start.of(owner) + index * first.buffer,
            false => self.later_buffer(owner, index),
        }))
    }

    /// The buffer that starts with this `name`.
    #[inline(always)]
    pub fn buffer_at(&self, name: Address<u64>) -> Buffer {
        self.slots.buffers.buffer_at(name)
    }

    #[cold]
    #[inline(never)]
    fn later_buffer(&self, owner: usize, index: usize) -> usize {
        match &self.details {
            Details::Compact(compact) => compact.later_buffer(owner, index),
            Details::Paper(_) => unreachable!("format 1 has all its buffers in one array"),
        }
    }
}
