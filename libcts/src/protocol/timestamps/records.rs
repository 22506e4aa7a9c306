//! The name and the data that a scan has found for a member.

use super::Fault;
use super::clock::Clock;
use super::clock::compact::Compact;
use super::layout::{Buffer, Name, Place};
use super::memory::{LINE, Line, Memory};

/// What is known of a member, apart from its label.
#[derive(Clone)]
pub struct Record {
    pub name: Name,
    len: usize,
    /// Where the data lies in the segment, or [`IN_THE_COPY`].
    offset: usize,
    copy: [Line; Compact::COPIED / LINE],
}

/// The header is there.
const IN_THE_COPY: usize = 0;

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

impl Record {
    pub(super) fn blank() -> Self {
        let copy = bytemuck::Zeroable::zeroed();
        Self { name: Name::ANONYMOUS, len: 0, offset: IN_THE_COPY, copy }
    }

    #[inline]
    pub fn data(&self) -> Data<'_> {
        match self.offset {
            IN_THE_COPY => Data::Copied(&bytemuck::cast_slice(&self.copy)[..self.len]),
            offset => Data::Lent { offset, len: self.len },
        }
    }

    /// Takes the name in a held `buffer`, and the place of its data. Returns whether the name is new.
    #[inline(always)]
    pub(super) fn note(
        &mut self,
        memory: impl Memory,
        place: &Place,
        buffer: Buffer,
    ) -> Result<bool, Fault> {
        self.len = checked_len(place, memory.load(buffer.len()) & !Buffer::CARRIED)?;
        self.offset = buffer.data().offset();
        let is_new = !self.name.is_at(memory, buffer.name);
        if is_new {
            let name = Name::load(memory, buffer.name);
            self.name = name.ok_or(Fault::Damaged("a member's name is not valid"))?;
        }
        Ok(is_new)
    }

    /// Copies the data in a `buffer` that may be changing, if it has at most `limit` bytes. If it
    /// has more or the buffer did change, the caller notes another. Sets `has_moved` if the data
    /// has a new place or length.
    #[inline(always)]
    pub(super) fn copy(
        &mut self,
        memory: impl Memory,
        buffer: Buffer,
        limit: usize,
        has_moved: &mut bool,
    ) -> bool {
        let len = memory.load(buffer.len()) as usize;
        if (self.offset, self.len) != (IN_THE_COPY, len) {
            if len > limit {
                return false;
            }
            (self.offset, self.len, *has_moved) = (IN_THE_COPY, len, true);
        }
        for (index, line) in self.copy.iter_mut().enumerate() {
            if index * LINE >= len {
                break;
            }
            line.load(memory, buffer.copied(), index);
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
