//! The name and the data that a scan has found for each member.

use crate::protocol::Fault;
use crate::protocol::clock::Clock;
use crate::protocol::clock::compact::Compact;
use crate::protocol::layout::{Buffer, Name, Place};
use crate::protocol::memory::{CacheLine, LINE, Memory};

/// Where a member's data is. Either way it is aligned to a line.
#[derive(Clone, Copy)]
pub enum Data<'a> {
    Copied(&'a [u8]),
    /// In a held buffer.
    Lent {
        offset: usize,
        len: usize,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Span {
    /// In the segment, or [`IN_THE_COPY`].
    offset: usize,
    len: usize,
}

/// No data lies there, for the header does.
const IN_THE_COPY: usize = 0;

/// A table for each, so that a busy scan of many members streams through no more than it needs.
pub struct Records {
    names: Vec<Name>,
    spans: Vec<Span>,
    copies: Vec<CacheLine>,
    /// The most bytes in a copy, and the lines that it has.
    limit: usize,
    lines: usize,
}

impl Records {
    pub fn new(place: &Place) -> Self {
        let geometry = &place.layout.geometry;
        let limit = geometry.data_size.min(Compact::COPIED);
        let lines = limit.div_ceil(LINE).max(1);
        Self {
            names: Vec::with_capacity(geometry.members),
            spans: Vec::with_capacity(geometry.members),
            copies: Vec::with_capacity(geometry.members * lines),
            limit,
            lines,
        }
    }

    /// Grows within the first allocation.
    pub fn admit(&mut self, members: usize) {
        self.names.resize(members, Name::ANONYMOUS);
        self.spans.resize(members, Span { offset: IN_THE_COPY, len: 0 });
        self.copies.resize(members * self.lines, bytemuck::Zeroable::zeroed());
    }

    #[inline]
    pub fn name(&self, member: usize) -> &Name {
        &self.names[member]
    }

    #[inline]
    pub fn data(&self, member: usize) -> Data<'_> {
        match self.spans[member] {
            Span { offset: IN_THE_COPY, len } => Data::Copied(
                &bytemuck::cast_slice(&self.copies)[member * self.lines * LINE..][..len],
            ),
            Span { offset, len } => Data::Lent { offset, len },
        }
    }

    /// Takes the name in a held `buffer`, and the place of its data. Returns whether the name is new.
    #[inline(always)]
    pub fn note(
        &mut self,
        memory: impl Memory,
        place: &Place,
        member: usize,
        buffer: Buffer,
    ) -> Result<bool, Fault> {
        let len = checked_len(place, memory.load(buffer.len()) & !Buffer::CARRIED)?;
        self.spans[member] = Span { offset: buffer.data().offset(), len };
        let known = &mut self.names[member];
        let is_new = !known.is_at(memory, buffer.name);
        if is_new {
            let name = Name::load(memory, buffer.name);
            *known = name.ok_or(Fault::Damaged("a member's name is not valid"))?;
        }
        Ok(is_new)
    }

    /// Each member's room for a copy.
    #[inline(always)]
    pub fn rooms(&mut self) -> impl ExactSizeIterator<Item = Room<'_>> {
        let limit = self.limit;
        let copies = self.spans.iter_mut().zip(self.copies.chunks_exact_mut(self.lines));
        copies.map(move |(span, lines)| Room { span, lines, limit })
    }
}

pub struct Room<'a> {
    span: &'a mut Span,
    lines: &'a mut [CacheLine],
    limit: usize,
}

impl Room<'_> {
    /// Copies the data in a `buffer` that may be changing, if it is small. If it is not or the buffer
    /// did change, the caller notes another. Sets `has_moved` for a new place or length.
    #[inline(always)]
    pub fn copy(self, memory: impl Memory, buffer: Buffer, has_moved: &mut bool) -> bool {
        let span = Span { offset: IN_THE_COPY, len: memory.load(buffer.len()) as usize };
        if *self.span != span {
            if span.len > self.limit {
                return false;
            }
            (*self.span, *has_moved) = (span, true);
        }
        // A constant bound has the loop unrolled.
        for index in (0..Compact::COPIED / LINE).take_while(|index| index * LINE < span.len) {
            self.lines[index].load(memory, buffer.copied(), index);
        }
        true
    }
}

#[inline]
pub fn checked_len(place: &Place, len: u32) -> Result<usize, Fault> {
    match len as usize {
        len if len <= place.layout.geometry.data_size => Ok(len),
        _ => Err(Fault::Damaged("some data is longer than its buffer")),
    }
}
