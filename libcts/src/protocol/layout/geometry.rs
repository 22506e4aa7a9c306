//! The numbers that fix a segment, and the bounds that follow from them.

use super::memory::SlotSet;

/// The version of a segment's bytes, named for its clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Paper = 1,
    Compact = 2,
}

/// The numbers that fix a segment's layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Geometry {
    pub format: Format,
    pub members: usize,
    pub guests: usize,
    pub data_size: usize,
    /// W: how many labelings share one symbol.
    pub ticks: u32,
    /// K for a lock, and 0 for a segment without a lobby.
    pub permits: usize,
    pub page_size: usize,
}

impl Geometry {
    pub const MAX_MEMBERS: usize = 120;
    pub const MAX_GUESTS: usize = SlotSet::CAPACITY - Self::MAX_MEMBERS;
    pub const MAX_DATA_SIZE: usize = 1 << 20;
    pub const MAX_TICKS: u32 = 1 << 16;

    /// The paper's n.
    #[inline]
    pub fn slots(&self) -> usize {
        self.members + self.guests
    }

    /// How many symbols a member may need. Each member lends one with its own label and two to
    /// each other slot, and a renewal needs one more. Without guests this is 2n² − n + 1.
    pub fn pool(&self) -> usize {
        self.members * (2 * self.slots() - 1) + 1
    }

    /// The most symbols in one `order` (the paper's Claim 1).
    #[inline]
    pub fn order_capacity(&self) -> usize {
        5 * self.members
    }

    /// Two buffers pinned for each other slot, the current one, and the one being filled.
    #[inline]
    pub fn buffers(&self) -> usize {
        self.buffers_among(self.members)
    }

    /// How many of them can be used, and have memory, while only `members` are in use.
    #[inline]
    pub fn buffers_among(&self, members: usize) -> usize {
        2 * (members + self.guests)
    }
}
