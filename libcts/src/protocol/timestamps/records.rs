//! The name and the data that a scan has found for each member.

use bytemuck::Zeroable;

use crate::protocol::Fault;
use crate::protocol::clock::Clock;
use crate::protocol::clock::compact::Compact;
use crate::protocol::layout::{Buffer, Geometry, Name, Place};
use crate::protocol::memory::{CacheLine, Growable, LINE, Memory, WORDS};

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
    /// In the segment, or one of the two below.
    offset: usize,
    len: usize,
}

// No data lies at these offsets, for the header does.
const IN_THE_COPY: usize = 0;
const IN_A_LONG_COPY: usize = 1;

/// A table for each, so that a busy scan of many members streams through no more than it needs.
pub struct Records {
    names: Vec<Name>,
    spans: Vec<Span>,
    copies: Vec<CacheLine>,
    /// Empty unless the segment has times.
    times: Vec<u64>,
    /// An observer's copies of the data that others are lent.
    long_copies: Vec<Vec<CacheLine>>,
    /// The most bytes in a copy, and the lines that it has.
    limit: usize,
    lines: usize,
}

impl Records {
    pub fn new(place: &Place) -> Self {
        let Geometry { members, data_size, features, .. } = place.layout.geometry;
        let limit = data_size.min(Compact::COPIED);
        let lines = limit.div_ceil(LINE).max(1);
        Self {
            names: place.table(members),
            spans: place.table(members),
            copies: place.table(members * lines),
            times: place.table(if features.times { members } else { 0 }),
            long_copies: Vec::new(),
            limit,
            lines,
        }
    }

    /// Makes room for every member in use.
    pub fn admit(&mut self, place: &Place) {
        let members = place.roster.members();
        self.names.resize(members, Name::ANONYMOUS);
        self.spans.resize(members, Span { offset: IN_THE_COPY, len: 0 });
        self.copies.resize(members * self.lines, Zeroable::zeroed());
        self.times.resize(if place.layout.geometry.features.times { members } else { 0 }, 0);
    }

    #[inline]
    pub fn name(&self, member: usize) -> &Name {
        &self.names[member]
    }

    #[inline]
    pub fn time(&self, member: usize) -> Option<u64> {
        self.times.get(member).copied()
    }

    #[inline]
    pub fn data(&self, member: usize) -> Data<'_> {
        let Span { offset, len } = self.spans[member];
        let lines = match offset {
            IN_THE_COPY => &self.copies[member * self.lines..],
            IN_A_LONG_COPY => &self.long_copies[member],
            _ => return Data::Lent { offset, len },
        };
        Data::Copied(&bytemuck::cast_slice(lines)[..len])
    }

    pub fn is_lent(&self, member: usize) -> bool {
        self.spans[member].offset > IN_A_LONG_COPY
    }

    pub fn is_any_lent(&self) -> bool {
        (0..self.spans.len()).any(|member| self.is_lent(member))
    }

    /// Takes the name in `buffer`, and the place of its data. Returns whether the name is new.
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

    /// Copies the data that has just been noted, if it is small or we are an observer.
    pub fn keep(
        &mut self,
        segment: impl Growable,
        place: &Place,
        member: usize,
        buffer: Buffer,
    ) -> Result<(), Fault> {
        let Span { offset, len } = self.spans[member];
        let mut copies = self.copies();
        copies.copy_time(segment.memory(), member, buffer);
        if len <= copies.limit {
            copies.copy_lines(segment.memory(), member, buffer, len);
            self.spans[member].offset = IN_THE_COPY;
        } else if place.is_observer() {
            self.long_copies.resize(self.spans.len(), Vec::new());
            let copy = &mut self.long_copies[member];
            copy.resize(len.div_ceil(LINE), Zeroable::zeroed());
            segment.read_unpinned(offset, &mut bytemuck::cast_slice_mut(copy)[..len])?;
            self.spans[member].offset = IN_A_LONG_COPY;
        }
        Ok(())
    }

    #[inline(always)]
    pub fn copies(&mut self) -> Copies<'_> {
        let Self { spans, copies, times, limit, lines, .. } = self;
        Copies { spans, copies, times, limit: *limit, lines: *lines }
    }
}

/// The tables that a copy fills, by value, so that they stay in registers across fences.
pub struct Copies<'a> {
    spans: &'a mut [Span],
    copies: &'a mut [CacheLine],
    times: &'a mut [u64],
    limit: usize,
    lines: usize,
}

impl Copies<'_> {
    /// Copies the data in a `buffer` that may be changing, if it is small. If it is not or the buffer
    /// did change, the caller notes another. Sets `has_moved` for a new place or length.
    #[inline(always)]
    pub fn copy(
        &mut self,
        memory: impl Memory,
        member: usize,
        buffer: Buffer,
        has_moved: &mut bool,
    ) -> bool {
        let span = Span { offset: IN_THE_COPY, len: memory.load(buffer.len()) as usize };
        if self.spans[member] != span {
            if span.len > self.limit {
                return false;
            }
            (self.spans[member], *has_moved) = (span, true);
        }
        self.copy_time(memory, member, buffer);
        self.copy_lines(memory, member, buffer, span.len);
        true
    }

    #[inline(always)]
    fn copy_time(&mut self, memory: impl Memory, member: usize, buffer: Buffer) {
        if let Some(time) = self.times.get_mut(member) {
            *time = memory.load(buffer.time());
        }
    }

    #[inline(always)]
    fn copy_lines(&mut self, memory: impl Memory, member: usize, buffer: Buffer, len: usize) {
        // A constant bound has the loop unrolled.
        for index in (0..Compact::COPIED / LINE).take_while(|index| index * LINE < len) {
            self.copies[member * self.lines + index] =
                memory.load_line(buffer.copied().nth(index * WORDS));
        }
    }
}

#[inline]
pub fn checked_len(place: &Place, len: u32) -> Result<usize, Fault> {
    match len as usize {
        len if len <= place.layout.geometry.data_size => Ok(len),
        _ => Err(Fault::Damaged("some data is longer than its buffer")),
    }
}
