//! Which slots are in use, so that operations can pass over the rest.

use super::Fault;
use super::Geometry;

/// One word of the header: how many member slots and how many guest slots have ever been used,
/// and whether the segment is destroyed. Slots are claimed lowest first and the counts never fall.
///
/// Attaching raises it; operations only load it. To skip a slot beyond the roster is to read its
/// registers in their initial state at the moment of that load, which the construction allows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Roster(pub u32);

impl Roster {
    pub const EMPTY: Self = Self(0);

    /// The byte of the word that `destroy` sets.
    pub const DESTROYED_BYTE: usize = 2;

    #[inline]
    pub fn members(self) -> usize {
        self.0.to_ne_bytes()[0].into()
    }

    #[inline]
    pub fn guests(self) -> usize {
        self.0.to_ne_bytes()[1].into()
    }

    /// This roster, raised if need be to include `slot`.
    pub fn with(self, slot: usize, geometry: &Geometry) -> Self {
        let mut bytes = self.0.to_ne_bytes();
        let (count, index) = match slot.checked_sub(geometry.members) {
            None => (&mut bytes[0], slot),
            Some(guest) => (&mut bytes[1], guest),
        };
        *count = (*count).max(index as u8 + 1);
        Self(u32::from_ne_bytes(bytes))
    }

    /// Accepts a word from shared memory if it is a live roster that can follow `earlier`.
    pub fn checked(self, earlier: Self, geometry: &Geometry) -> Result<Self, Fault> {
        if self.0.to_ne_bytes()[Self::DESTROYED_BYTE] != 0 {
            Err(Fault::Destroyed)
        } else if (earlier.members()..=geometry.members).contains(&self.members())
            && (earlier.guests()..=geometry.guests).contains(&self.guests())
        {
            Ok(self)
        } else {
            Err(Fault::Damaged("the count of slots in use is out of range"))
        }
    }
}
