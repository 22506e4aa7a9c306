//! Where the words of a lock's lobby lie. The lobby starts on the page after the header.
//!
//! Format 1 has the seats, then its K permits. Format 2 has a [`Desk`], then room for as many
//! permits as slots, and last the seats, which so need memory only as slots come into use.

use std::mem::offset_of;
use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::records::assert_layout;
use super::{Format, Geometry, Layout};
use crate::protocol::memory::{Address, Column, Word};

/// The words of a lock as a whole.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Desk {
    /// How many permits it has, once it has been resized.
    pub capacity: u64,
    /// Counts the attempts to shrink it.
    pub era: u64,
    pub reserved: [u64; 6],
}

/// A slot's line in the lobby.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Seat {
    pub ticket: u64,
    /// When the holder got its permits, in nanoseconds since 1970. For display only.
    pub granted: u64,
    /// The futex word.
    pub bell: u32,
    /// Set while the slot's holder may touch the labels.
    pub busy: u32,
    /// The process ID of the slot's holder above its user ID. For display only.
    pub user: u64,
    /// When a waiter means to look next, in nanoseconds since 1970.
    pub due: u64,
    pub reserved: [u64; 3],
}

assert_layout!(Desk, 64, capacity: 0, era: 8);
assert_layout!(Seat, 64, ticket: 0, granted: 8, bell: 16, busy: 20, user: 24, due: 32);

/// How many bytes the lobby of a lock spans.
pub(super) fn size(geometry: &Geometry) -> usize {
    match geometry.format {
        Format::Paper => geometry.members * (size_of::<Seat>() + 8),
        Format::Compact | Format::Dense => {
            first_seat(geometry) + geometry.members * size_of::<Seat>()
        }
    }
}

/// From the start of the lobby.
#[inline]
fn first_seat(geometry: &Geometry) -> usize {
    match geometry.format {
        Format::Paper => 0,
        Format::Compact | Format::Dense => {
            size_of::<Desk>() + 8 * geometry.members.next_multiple_of(8)
        }
    }
}

impl Layout {
    /// The bytes of the lobby that can be touched while `members` slots are in use.
    pub fn lobby_footprint(&self, members: usize) -> impl Iterator<Item = Range<usize>> {
        let Range { start, mut end } = self.lobby();
        if self.has_desk() {
            end = self.ticket().of(members).offset();
        }
        std::iter::once(start..end)
    }

    /// Whether this is a lock all of whose users know of resizing, shrinking, passing over and
    /// requests for several permits.
    #[inline]
    pub fn has_desk(&self) -> bool {
        self.geometry.format != Format::Paper && self.geometry.permits > 0
    }

    #[inline]
    fn desk(&self, offset: usize) -> Option<Address<u64>> {
        self.has_desk().then(|| Address::at(self.geometry.page_size + offset))
    }

    #[inline]
    pub fn capacity(&self) -> Option<Address<u64>> {
        self.desk(offset_of!(Desk, capacity))
    }

    #[inline]
    pub fn era(&self) -> Option<Address<u64>> {
        self.desk(offset_of!(Desk, era))
    }

    #[inline]
    fn seat<W: Word>(&self, offset: usize) -> Column<W> {
        let seats = self.geometry.page_size + first_seat(&self.geometry);
        Column::new(seats + offset, size_of::<Seat>())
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

    #[inline]
    pub fn busy(&self) -> Column<u32> {
        self.seat(offset_of!(Seat, busy))
    }

    pub fn user(&self) -> Column<u64> {
        self.seat(offset_of!(Seat, user))
    }

    #[inline]
    pub fn due(&self) -> Column<u64> {
        self.seat(offset_of!(Seat, due))
    }

    /// Who has permit `number`.
    #[inline]
    pub fn permit(&self, number: usize) -> Address<u64> {
        let before = match self.geometry.format {
            Format::Paper => self.geometry.members * size_of::<Seat>(),
            Format::Compact | Format::Dense => size_of::<Desk>(),
        };
        Address::at(self.geometry.page_size + before).nth(number)
    }

    /// How many of the low bits of a permit's word are its holder's slot.
    #[inline]
    pub fn stamp_bits(&self) -> u32 {
        match self.geometry.format {
            Format::Paper => 8,
            Format::Compact | Format::Dense => 12,
        }
    }
}
