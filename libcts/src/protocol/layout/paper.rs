//! Format 1: one area for each slot, as large as a full segment needs, with the paper's `lend`
//! and `order` for each reader.

use std::mem::offset_of;
use std::ops::Range;

use super::records::{BufferRecord, SlotRecord};
use super::slots::{BufferArray, Slots, Stride};
use super::{Geometry, Symbol, Usage};
use crate::protocol::memory::{Address, LINE};

/// One word of `lend`: a member's symbols in the old and the new label pinned for a reader.
#[derive(Clone, Copy)]
pub struct Loan(pub u32);

impl Loan {
    #[inline]
    pub fn new(old: Symbol, new: Symbol) -> Self {
        Self(old | new << u16::BITS)
    }

    #[inline]
    pub fn symbols(self) -> [u16; 2] {
        [self.0 as u16, (self.0 >> u16::BITS) as u16]
    }
}

/// The offsets that only format 1 has, in bytes.
#[derive(Clone, Copy, Debug)]
pub struct PaperLayout {
    members: usize,
    slots: usize,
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

impl PaperLayout {
    pub fn new(geometry: &Geometry, areas: usize) -> Self {
        let lines = |bytes: usize| bytes.next_multiple_of(LINE);
        let (members, slots, page) = (geometry.members, geometry.slots(), geometry.page_size);

        let order = 2 * (1 + 5 * members);
        let buffer_head = lines(size_of::<BufferRecord>() + 4 * members);
        let buffer = buffer_head + lines(geometry.data_size);
        let reader = lines(4 + 4 * members + 4 * order);

        let newcomer_orders = size_of::<SlotRecord>() + 8 * slots;
        let issued = newcomer_orders + 2 * order;
        let buffers = lines(issued + 2 * geometry.pool());
        let readers = buffers + geometry.worst().buffers * buffer;
        // An odd number of pages spreads the slots over the sets of a TLB.
        let area = ((slots * LINE + readers + slots * reader).div_ceil(page) | 1) * page;
        Self {
            members,
            slots,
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

    /// Each record starts one line further into its area than the last, or all the hot lines
    /// would compete for one cache set.
    fn records(&self) -> Stride {
        Stride { start: self.areas, step: self.area + LINE }
    }

    pub(super) fn slots(&self) -> Slots {
        let members = self.records();
        Slots {
            members,
            heads: members.shifted(offset_of!(SlotRecord, c)),
            guests: Stride { start: members.of(self.members), ..members },
            r: offset_of!(SlotRecord, r),
            w: offset_of!(SlotRecord, w),
            buffers: BufferArray {
                start: members.shifted(self.buffers),
                len: 2 * self.slots,
                buffer: self.buffer,
                label: size_of::<BufferRecord>(),
                data: self.buffer_head,
            },
        }
    }

    pub(super) fn size(&self) -> usize {
        self.areas + self.slots * self.area
    }

    pub(super) fn area(&self, slot: usize) -> Range<usize> {
        let start = self.areas + slot * self.area;
        start..start + self.area
    }

    pub(super) fn footprint(&self, slot: usize, usage: Usage) -> Vec<Range<usize>> {
        let start = self.records().of(slot);
        if slot >= self.members {
            return Vec::from_iter(Some(start..start + size_of::<SlotRecord>()));
        }
        vec![
            start..start + self.buffers + usage.buffers * self.buffer,
            self.reader(slot, 0)..self.reader(slot, usage.readers),
            self.reader(slot, self.members)..self.reader(slot, self.slots),
        ]
    }

    #[inline]
    pub(super) fn copylabel(&self, owner: usize, reader: usize) -> Address<u64> {
        Address::at(self.records().of(owner) + size_of::<SlotRecord>()).nth(reader)
    }

    /// The most symbols in one `order` (the paper's Claim 1).
    pub fn order_capacity(&self) -> usize {
        5 * self.members
    }

    /// The first word of the mask `reading` of `slot`.
    pub fn reading(&self, slot: usize) -> Address<u64> {
        Address::at(self.records().of(slot) + offset_of!(SlotRecord, reading))
    }

    /// A member's `≺`: the symbols in use, oldest first.
    pub fn issued(&self, owner: usize) -> Address<u16> {
        Address::at(self.records().of(owner) + self.issued)
    }

    pub fn newcomer_side(&self, owner: usize) -> Address<u32> {
        Address::at(self.records().of(owner) + offset_of!(SlotRecord, newcomer_side))
    }

    /// One of a member's two orders for readers that it has not met.
    pub fn newcomer_order(&self, owner: usize, side: u32) -> Address<u16> {
        let orders = self.records().of(owner) + self.newcomer_orders;
        Address::at(orders + (side & 1) as usize * self.order)
    }

    /// Where `owner` keeps what concerns `reader`: a control word, the loans and four orders.
    #[inline]
    fn reader(&self, owner: usize, reader: usize) -> usize {
        self.records().of(owner) + self.readers + reader * self.reader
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
        let orders = self.reader(owner, reader) + 4 + 4 * self.members;
        Address::at(orders + copy * self.order)
    }
}
