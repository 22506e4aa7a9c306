//! The name and the data that a scan has found for each member.

use super::Fault;
use super::clock::entry;
use super::layout::{Buffer, Name, Place};
use super::memory::{LINE, Line, Memory, load_lines};

/// What is known of a member, apart from its label.
#[derive(Clone, Copy)]
pub struct Record {
    pub name: Name,
    /// Where the data lies in the segment, or [`COPIED`].
    offset: usize,
    len: usize,
}

/// No data lies where the header does.
const COPIED: usize = 0;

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

/// A record for each member that has been seen, and room for a copy of its data.
pub struct Records {
    records: Vec<Record>,
    copies: Vec<Line>,
    /// The most bytes in a copy, and the lines that it has.
    limit: usize,
    lines: usize,
}

impl Records {
    /// `copied` is the most that a scan may copy.
    pub fn new(place: &Place, copied: usize) -> Self {
        let geometry = &place.layout.geometry;
        let limit = geometry.data_size.min(copied);
        let lines = limit.div_ceil(LINE).max(1);
        Self {
            records: Vec::with_capacity(geometry.members),
            copies: Vec::with_capacity(geometry.members * lines),
            limit,
            lines,
        }
    }

    #[inline]
    pub fn get(&self, member: usize) -> &Record {
        &self.records[member]
    }

    #[inline]
    pub fn data(&self, member: usize) -> Data<'_> {
        match self.records[member] {
            Record { offset: COPIED, len, .. } => {
                let start = member * self.lines * LINE;
                Data::Copied(&bytemuck::cast_slice(&self.copies)[start..start + len])
            }
            Record { offset, len, .. } => Data::Lent { offset, len },
        }
    }

    /// Takes the name in a held `buffer`, and the place of its data. Returns whether the name is new.
    #[inline]
    pub fn note(
        &mut self,
        memory: impl Memory,
        place: &Place,
        member: usize,
        buffer: Buffer,
    ) -> Result<bool, Fault> {
        let blank = Record { name: Name::ANONYMOUS, offset: COPIED, len: 0 };
        let record = entry(&mut self.records, member, blank);
        record.len = checked_len(place, memory.load(buffer.len()) & !Buffer::CARRIED)?;
        record.offset = buffer.data().offset();
        let is_new = !record.name.is_at(memory, buffer.name);
        if is_new {
            let name = Name::load(memory, buffer.name);
            record.name = name.ok_or(Fault::Damaged("a member's name is not valid"))?;
        }
        Ok(is_new)
    }

    /// Copies the data in a `buffer` that may be changing, if it is small. If it is not or the
    /// buffer did change, the caller notes another.
    #[inline(always)]
    pub fn copy(&mut self, memory: impl Memory, member: usize, buffer: Buffer) -> bool {
        let len = memory.load(buffer.len()) as usize;
        if len > self.limit {
            return false;
        }
        let start = member * self.lines;
        entry(&mut self.copies, start + self.lines - 1, bytemuck::Zeroable::zeroed());
        load_lines(memory, buffer.data(), &mut self.copies[start..start + len.div_ceil(LINE)]);
        let record = &mut self.records[member];
        (record.offset, record.len) = (COPIED, len);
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
