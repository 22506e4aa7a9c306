//! Which slots are in use, so that operations can pass over the rest.

use std::mem::offset_of;

use super::records::Header;
use super::{Format, Geometry};
use crate::protocol::Fault;
use crate::protocol::memory::Address;

/// One word of the header: how many member slots and how many guest slots have ever been used,
/// and whether the segment is destroyed. Slots are claimed lowest first, and the counts do not
/// fall while any is held.
///
/// Attaching raises it; operations only load it. To skip a slot beyond the roster is to read its
/// registers in their initial state at the moment of that load, which the construction allows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Roster {
    pub word: u32,
    members: u16,
}

// The bytes of the word. Format 1 has no high byte.
const MEMBERS_LOW: usize = 0;
const GUESTS: usize = 1;
const DESTROYED: usize = 2;
const MEMBERS_HIGH: usize = 3;

impl Roster {
    pub const EMPTY: Self = Self { word: 0, members: 0 };

    /// What `destroy` adds to the word, in any format.
    pub const DESTROYED: u32 = {
        let mut bytes = [0; 4];
        bytes[DESTROYED] = 1;
        u32::from_ne_bytes(bytes)
    };

    #[inline]
    pub fn address() -> Address<u32> {
        Address::at(offset_of!(Header, roster))
    }

    #[inline]
    fn decode(word: u32, geometry: &Geometry) -> Self {
        let bytes = word.to_ne_bytes();
        let high = if geometry.format == Format::Paper { 0 } else { bytes[MEMBERS_HIGH] };
        Self { word, members: u16::from_le_bytes([bytes[MEMBERS_LOW], high]) }
    }

    /// The member slots in use under any `word`, even of a segment that is destroyed or damaged.
    #[inline]
    pub fn members_in(word: u32, geometry: &Geometry) -> usize {
        Self::decode(word, geometry).members().min(geometry.members)
    }

    /// Accepts a word from shared memory if it is a live roster that can follow this one.
    pub fn followed_by(self, word: u32, geometry: &Geometry) -> Result<Self, Fault> {
        let next = Self::decode(word, geometry);
        if word.to_ne_bytes()[DESTROYED] != 0 {
            Err(Fault::Destroyed)
        } else if (self.members()..=geometry.members).contains(&next.members())
            && (self.guests()..=geometry.guests).contains(&next.guests())
        {
            Ok(next)
        } else {
            Err(Fault::Damaged("the count of slots in use is out of range"))
        }
    }

    #[inline]
    pub fn members(self) -> usize {
        self.members.into()
    }

    #[inline]
    pub fn guests(self) -> usize {
        self.word.to_ne_bytes()[GUESTS].into()
    }

    /// This roster, raised if need be to include `slot`.
    pub fn with(self, slot: usize, geometry: &Geometry) -> Self {
        let (mut bytes, mut members) = (self.word.to_ne_bytes(), self.members);
        match slot.checked_sub(geometry.members) {
            None => members = members.max(slot as u16 + 1),
            Some(guest) => bytes[GUESTS] = bytes[GUESTS].max(guest as u8 + 1),
        }
        let [low, high] = members.to_le_bytes();
        bytes[MEMBERS_LOW] = low;
        if geometry.format != Format::Paper {
            bytes[MEMBERS_HIGH] = high;
        }
        Self { word: u32::from_ne_bytes(bytes), members }
    }
}
