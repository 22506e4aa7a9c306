//! The name and the data that a scan has found for each member.

use super::Fault;
use super::layout::{Buffer, Name, Place};
use super::memory::{LINE, Line, Memory};

/// What is known of a member, apart from its label.
#[derive(Clone, Copy)]
pub struct Record {
    pub name: Name,
    /// Where the data lies: among the copies, or else in the segment.
    is_copied: bool,
    offset: usize,
    len: usize,
}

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

/// A record for each member in use, and room for a copy of its data.
pub struct Records {
    records: Vec<Record>,
    copies: Vec<Line>,
    /// The most bytes in a copy.
    limit: usize,
}

impl Records {
    /// `copied` is the most that a scan may copy.
    pub fn new(place: &Place, copied: usize) -> Self {
        let geometry = &place.layout.geometry;
        let limit = geometry.data_size.min(copied);
        Self {
            records: Vec::with_capacity(geometry.members),
            copies: Vec::with_capacity(geometry.members * limit.div_ceil(LINE)),
            limit,
        }
    }

    /// Grows within the first allocation.
    pub fn admit(&mut self, members: usize) {
        let blank = Record { name: Name::ANONYMOUS, is_copied: true, offset: 0, len: 0 };
        self.records.resize(members, blank);
        self.copies.resize(members * self.limit.div_ceil(LINE), bytemuck::Zeroable::zeroed());
    }

    #[inline]
    pub fn get(&self, member: usize) -> &Record {
        &self.records[member]
    }

    #[inline]
    pub fn data(&self, member: usize) -> Data<'_> {
        let Record { is_copied, offset, len, .. } = self.records[member];
        match is_copied {
            true => Data::Copied(&bytemuck::cast_slice(&self.copies)[offset..offset + len]),
            false => Data::Lent { offset, len },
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
        let record = &mut self.records[member];
        record.len = checked_len(place, memory.load(buffer.len()) & !Buffer::CARRIED)?;
        (record.is_copied, record.offset) = (false, buffer.data().offset());
        let is_new = !record.name.is_at(memory, buffer.name);
        if is_new {
            let name = Name::load(memory, buffer.name);
            record.name = name.ok_or(Fault::Damaged("a member's name is not valid"))?;
        }
        Ok(is_new)
    }

    #[inline(always)]
    pub fn copier(&mut self, members: usize) -> Copier<'_> {
        let Self { records, copies, limit } = self;
        Copier {
            records: &mut records[..members],
            copies,
            limit: *limit,
            lines: limit.div_ceil(LINE),
        }
    }
}

/// The records, borrowed for a pass over the members.
pub struct Copier<'a> {
    records: &'a mut [Record],
    copies: &'a mut [Line],
    limit: usize,
    lines: usize,
}

impl Copier<'_> {
    /// Copies the data in a `buffer` that may be changing, if it is small. If it is not or the
    /// buffer did change, the caller notes another.
    #[inline(always)]
    pub fn copy(&mut self, memory: impl Memory, member: usize, buffer: Buffer) -> bool {
        let len = memory.load(buffer.len()) as usize;
        if len > self.limit {
            return false;
        }
        let (record, first) = (&mut self.records[member], member * self.lines);
        (record.is_copied, record.offset, record.len) = (true, first * LINE, len);
        for line in 0..len.div_ceil(LINE) {
            self.copies[first + line].load(memory, buffer.data(), line);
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
