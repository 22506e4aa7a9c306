//! Where each register lies, as a function of the geometry. `docs/format.md` has the picture.
//!
//! Members have the slots `0..members`, and guests the slots after them. A slot's area is whole
//! pages that only its holder writes. Areas are as large as a full segment needs, but sparse:
//! [`Layout::footprint`] names the parts that a given roster can touch.

mod geometry;
mod head;
pub mod lobby;
mod name;
mod place;
pub mod records;
mod roster;

use std::mem::offset_of;
use std::ops::Range;

pub use self::geometry::{Format, Geometry};
pub use self::head::{Head, Loan, ORIGIN, Symbol, Value};
pub use self::name::Name;
pub use self::place::Place;
use self::records::{BufferRecord, Header, Signals, SlotRecord};
pub use self::roster::Roster;
use super::memory::{Address, Column, Word};
use super::{Fault, memory};

const LINE: usize = 64;

/// The parts of one buffer.
#[derive(Clone, Copy)]
pub struct Buffer {
    pub name: Address<u64>,
    pub len: Address<u32>,
    /// One [`Value`](super::value::Value) for each member.
    pub label: Address<u32>,
    /// The byte offset of the data.
    pub data: usize,
}

/// Where one member's buffers lie.
#[derive(Clone, Copy)]
pub struct Shelf {
    /// A buffer starts with its name.
    names: Column<u64>,
    /// From there to the data.
    data: usize,
}

impl Shelf {
    #[inline]
    pub fn buffer(self, index: u8) -> Buffer {
        let name = self.names.of(index.into());
        Buffer {
            name,
            len: name.beside(offset_of!(BufferRecord, len)),
            label: name.beside(size_of::<BufferRecord>()),
            data: name.offset() + self.data,
        }
    }
}

/// The offsets of one geometry, in bytes.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub geometry: Geometry,
    /// Where the first area starts, and how large each is.
    areas: usize,
    area: usize,
    // From the start of a slot's record:
    newcomer_orders: usize,
    issued: usize,
    buffers: usize,
    readers: usize,
    // Sizes:
    order: usize,
    buffer_head: usize,
    buffer: usize,
    reader: usize,
}

impl Layout {
    /// Lays out a geometry that is within the limits.
    pub fn new(geometry: Geometry) -> Self {
        let lines = |bytes: usize| bytes.next_multiple_of(LINE);
        let Geometry { members, page_size, .. } = geometry;
        let slots = geometry.slots();

        let order = 2 * (1 + geometry.order_capacity());
        let buffer_head = lines(size_of::<BufferRecord>() + 4 * members);
        let buffer = buffer_head + lines(geometry.data_size);
        let reader = lines(4 + 4 * members + 4 * order);

        let newcomer_orders = size_of::<SlotRecord>() + 8 * slots;
        let issued = newcomer_orders + 2 * order;
        let buffers = lines(issued + 2 * geometry.pool());
        let readers = buffers + geometry.buffers() * buffer;
        // An odd number of pages spreads the slots over the sets of a TLB.
        let area = ((slots * LINE + readers + slots * reader).div_ceil(page_size) | 1) * page_size;

        let lobby = if geometry.permits > 0 { lobby::size(&geometry) } else { 0 };
        let areas = page_size + lobby.next_multiple_of(page_size);
        Self {
            geometry,
            areas,
            area,
            newcomer_orders,
            issued,
            buffers,
            readers,
            order,
            buffer_head,
            buffer,
            reader,
        }
    }

    /// The size of the segment, holes included.
    pub fn size(&self) -> usize {
        self.areas + self.geometry.slots() * self.area
    }

    /// The pages that only the holder of `slot` writes.
    pub fn area(&self, slot: usize) -> Range<usize> {
        let start = self.areas + slot * self.area;
        start..start + self.area
    }

    /// The page of the header.
    pub fn header(&self) -> Range<usize> {
        0..self.geometry.page_size
    }

    /// The pages that every user of a lock writes.
    pub fn lobby(&self) -> Range<usize> {
        self.geometry.page_size..self.areas
    }

    /// The bytes that exist from creation on, so that guests can scan when `/dev/shm` is full.
    pub fn foundation(&self) -> impl Iterator<Item = Range<usize>> {
        let guests = self.geometry.members..self.geometry.slots();
        let records = guests.map(|slot| self.slot(slot)..self.slot(slot) + size_of::<SlotRecord>());
        std::iter::once(self.header()).chain(self.lobby_footprint(0)).chain(records)
    }

    /// The bytes of the area of member `slot` that can be touched while `members` are in use.
    /// More members only move the ends of the ranges.
    pub fn footprint(&self, slot: usize, members: usize) -> [Range<usize>; 3] {
        let (start, geometry) = (self.slot(slot), &self.geometry);
        [
            start..start + self.buffers + geometry.buffers_among(members) * self.buffer,
            self.reader(slot, 0)..self.reader(slot, members),
            self.reader(slot, geometry.members)..self.reader(slot, geometry.slots()),
        ]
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

    /// Where the record of `slot` starts. Each starts one line further into its area than the
    /// last, or all the hot lines would compete for one cache set.
    #[inline]
    pub fn slot(&self, slot: usize) -> usize {
        self.areas + slot * (self.area + LINE)
    }

    #[inline]
    fn field<W: Word>(&self, offset: usize) -> Column<W> {
        Column::new(self.areas + offset, self.area + LINE)
    }

    #[inline]
    pub fn roster() -> Address<u32> {
        Address::at(offset_of!(Header, roster))
    }

    #[inline]
    pub fn c(&self) -> Column<u64> {
        self.field(offset_of!(Signals, c))
    }

    /// The word of each slot's `r` that has the bit for `peer`.
    #[inline]
    pub fn r(&self, peer: usize) -> Column<u64> {
        self.field(offset_of!(Signals, r) + peer / 64 * 8)
    }

    /// The word of each slot's `w` that has the bit for `peer`.
    #[inline]
    pub fn w(&self, peer: usize) -> Column<u64> {
        self.field(offset_of!(Signals, w) + peer / 64 * 8)
    }

    /// The word of each slot's `reading` that has the bit for `peer`.
    #[inline]
    pub fn reading(&self, peer: usize) -> Column<u64> {
        self.field(offset_of!(Signals, reading) + peer / 64 * 8)
    }

    /// What each member has pinned for `reader`.
    #[inline]
    pub fn copylabel(&self, reader: usize) -> Column<u64> {
        self.field(size_of::<SlotRecord>() + 8 * reader)
    }

    pub fn name(&self) -> Column<u64> {
        self.field(offset_of!(SlotRecord, name))
    }

    #[inline]
    pub fn labelings(&self) -> Column<u64> {
        self.field(offset_of!(SlotRecord, labelings))
    }

    #[inline]
    pub fn scans(&self) -> Column<u64> {
        self.field(offset_of!(SlotRecord, scans))
    }

    pub fn tenancy(&self) -> Column<u64> {
        self.field(offset_of!(SlotRecord, tenancy))
    }

    pub fn session(&self) -> Column<u64> {
        self.field(offset_of!(SlotRecord, session))
    }

    pub fn pid(&self) -> Column<u32> {
        self.field(offset_of!(SlotRecord, pid))
    }

    pub fn deaths(&self) -> Column<u32> {
        self.field(offset_of!(SlotRecord, deaths))
    }

    pub fn issued_len(&self) -> Column<u32> {
        self.field(offset_of!(SlotRecord, issued_len))
    }

    /// Each member's `≺`: the symbols in use, oldest first.
    pub fn issued(&self) -> Column<u16> {
        self.field(self.issued)
    }

    pub fn newcomer_side(&self) -> Column<u32> {
        self.field(offset_of!(SlotRecord, newcomer_side))
    }

    /// One of each member's two orders for readers that it has not met.
    pub fn newcomer_order(&self, side: u32) -> Column<u16> {
        self.field(self.newcomer_orders + (side & 1) as usize * self.order)
    }

    #[inline]
    pub fn shelf(&self, owner: usize) -> Shelf {
        let names = Column::new(self.slot(owner) + self.buffers, self.buffer);
        Shelf { names, data: self.buffer_head }
    }

    #[inline]
    pub fn buffer(&self, owner: usize, index: u8) -> Buffer {
        self.shelf(owner).buffer(index)
    }

    /// Where `owner` keeps what concerns `reader`: a control word, the loans and four orders.
    #[inline]
    fn reader(&self, owner: usize, reader: usize) -> usize {
        self.slot(owner) + self.readers + reader * self.reader
    }

    /// The control word of `order[owner,reader]`.
    pub fn order_control(&self, owner: usize, reader: usize) -> Address<u32> {
        Address::at(self.reader(owner, reader))
    }

    /// `lend[owner,j][0..1][reader]` is word `j` from here.
    pub fn lend(&self, owner: usize, reader: usize) -> Address<u32> {
        Address::at(self.reader(owner, reader) + 4)
    }

    /// One of the four copies of `order[owner,reader]`: a length, then symbols, oldest first.
    pub fn order(&self, owner: usize, reader: usize, copy: usize) -> Address<u16> {
        let orders = self.reader(owner, reader) + 4 + 4 * self.geometry.members;
        Address::at(orders + copy * self.order)
    }
}
