//! What the slots of all formats have in common: records, masks and buffers.

use std::mem::offset_of;

use super::records::{BufferRecord, CompactBufferRecord};
use crate::protocol::memory::{Address, Column, Word};

/// Where the same thing lies for each slot.
#[derive(Clone, Copy, Debug)]
pub struct Stride {
    pub start: usize,
    pub step: usize,
}

impl Stride {
    #[inline]
    pub fn of(self, slot: usize) -> usize {
        self.start + slot * self.step
    }

    pub fn shifted(self, bytes: usize) -> Self {
        Self { start: self.start + bytes, ..self }
    }

    pub fn column<W: Word>(self, field: usize) -> Column<W> {
        Column::new(self.start + field, self.step)
    }
}

/// The offsets that the handshake needs.
#[derive(Clone, Copy, Debug)]
pub struct Slots {
    /// The records.
    pub members: Stride,
    pub guests: Stride,
    /// Each member's `c`.
    pub heads: Stride,
    /// From a record to its masks.
    pub r: usize,
    pub w: usize,
    /// Each member's first buffers. In a reserved segment these are all.
    pub buffers: BufferArray,
}

/// `len` buffers in a row for each member.
#[derive(Clone, Copy, Debug)]
pub struct BufferArray {
    pub start: Stride,
    pub len: usize,
    /// The size of a buffer, and where in it the label and the data start.
    pub buffer: usize,
    pub label: usize,
    pub data: usize,
}

impl BufferArray {
    #[inline]
    pub fn buffer_at(&self, name: Address<u64>) -> Buffer {
        Buffer { name, label: self.label, data: self.data }
    }
}

/// The parts of one buffer.
#[derive(Clone, Copy)]
pub struct Buffer {
    /// A buffer starts with its name.
    pub name: Address<u64>,
    label: usize,
    data: usize,
}

impl Buffer {
    /// Set in [`len`](Self::len) by a tombstone that carries the data which it withdraws.
    pub const CARRIED: u32 = 1 << 31;

    #[inline]
    pub fn len(self) -> Address<u32> {
        self.name.beside(offset_of!(BufferRecord, len))
    }

    /// One word for each member.
    #[inline]
    pub fn label(self) -> Address<u32> {
        self.name.beside(self.label)
    }

    #[inline]
    pub fn data(self) -> Address<u64> {
        self.name.beside(self.data)
    }

    // Format 1 has none of the rest.

    /// [`data`](Self::data), at a distance that the compiler knows.
    #[inline]
    pub fn copied(self) -> Address<u64> {
        self.name.beside(size_of::<CompactBufferRecord>())
    }

    #[inline]
    pub fn since(self) -> Address<u32> {
        self.name.beside(offset_of!(CompactBufferRecord, since))
    }

    #[inline]
    pub fn sum(self) -> Address<u32> {
        self.name.beside(offset_of!(CompactBufferRecord, sum))
    }

    #[inline]
    pub fn edition(self) -> Address<u64> {
        self.name.beside(offset_of!(CompactBufferRecord, edition))
    }

    #[inline]
    pub fn time(self) -> Address<u64> {
        self.name.beside(offset_of!(CompactBufferRecord, time))
    }
}
