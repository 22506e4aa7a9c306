//! Where the words of a lock's lobby lie. The lobby starts on the page after the header.

use std::mem::offset_of;
use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::memory::{Address, Column, Word};
use super::records::assert_layout;
use super::{Geometry, Layout};

/// A slot's line in the lobby of a lock.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Seat {
    pub ticket: u64,
    /// When the holder got its permit, in nanoseconds since 1970. For display only.
    pub granted: u64,
    /// The futex word.
    pub bell: u32,
    pub reserved: [u32; 11],
}

assert_layout!(Seat, 64, ticket: 0, granted: 8, bell: 16);

/// How many bytes the lobby of a lock spans.
pub(super) fn size(geometry: &Geometry) -> usize {
    geometry.members * (size_of::<Seat>() + 8)
}

impl Layout {
    /// The bytes of the lobby that can be touched while `members` slots are in use.
    pub fn lobby_footprint(&self, _members: usize) -> impl Iterator<Item = Range<usize>> {
        std::iter::once(self.lobby())
    }

    #[inline]
    fn seat<W: Word>(&self, offset: usize) -> Column<W> {
        Column::new(self.geometry.page_size + offset, size_of::<Seat>())
    }

    #[inline]
    pub fn ticket(&self) -> Column<u64> {
        self.seat(offset_of!(Seat, ticket))
    }

    #[inline]
    pub fn granted(&self) -> Column<u64> {
        self.seat(offset_of!(Seat, granted))
    }

    #[inline]
    pub fn bell(&self) -> Column<u32> {
        self.seat(offset_of!(Seat, bell))
    }

    /// Who has permit `number`.
    #[inline]
    pub fn permit(&self, number: usize) -> Address<u64> {
        let seats = self.geometry.members * size_of::<Seat>();
        Address::at(self.geometry.page_size + seats).nth(number)
    }
}
