//! The numbers that fix a segment, and the bounds that follow from them.

/// The version of a segment's bytes, named for its clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Paper = 1,
    Compact = 2,
}

impl Format {
    pub const NEWEST: Self = Self::Compact;

    pub fn numbered(number: u32) -> Option<Self> {
        [Self::Paper, Self::Compact].into_iter().find(|&format| format as u32 == number)
    }

    pub const fn max_members(self) -> usize {
        match self {
            Self::Paper => 120,
            Self::Compact => 1024,
        }
    }

    pub const fn max_guests(self) -> usize {
        match self {
            Self::Paper => 8,
            Self::Compact => 64,
        }
    }
}

/// The numbers that fix a segment's layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Geometry {
    pub format: Format,
    /// Whether each slot takes its memory as it needs it. Otherwise attaching reserves all that
    /// the slots in use can need, which is the only way in [`Format::Paper`].
    pub on_demand: bool,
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
    pub const MAX_MEMBERS: usize = Format::Compact.max_members();
    pub const MAX_DATA_SIZE: usize = 1 << 20;
    pub const MAX_TICKS: u32 = 1 << 16;

    /// The paper's n.
    #[inline]
    pub fn slots(&self) -> usize {
        self.members + self.guests
    }

    /// How many words a mask has, with a bit for each slot.
    pub fn mask_words(&self) -> usize {
        self.slots().div_ceil(64)
    }

    /// How many symbols a member may need: all that can be lent at once, and one more to renew.
    pub fn pool(&self) -> usize {
        self.pool_among(self.members)
    }

    fn pool_among(&self, members: usize) -> usize {
        let slots = members + self.guests;
        let loans = match self.format {
            // One with the lender's own label, and two to each other slot.
            Format::Paper => 2 * slots - 1,
            // One in each of its buffers.
            Format::Compact => 2 * slots,
        };
        members * loans + 1
    }

    /// The most that one member can use while only `members` are in use.
    pub fn worst_among(&self, members: usize) -> Usage {
        Usage {
            readers: members,
            // Two pinned for each other slot, the current one, and the one being filled.
            buffers: 2 * (members + self.guests),
            symbols: self.pool_among(members) + 1,
        }
    }

    /// The most that one member can ever use.
    pub fn worst(&self) -> Usage {
        self.worst_among(self.members)
    }
}

/// How far a member has gone into each of its tables. Each is used from its start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Usage {
    /// Entries of `copylabel` for members. Those for guests are always there.
    pub readers: usize,
    pub buffers: usize,
    /// Symbols, counting the origin.
    pub symbols: usize,
}

impl Usage {
    pub fn fits(self, limit: Self) -> bool {
        self.readers <= limit.readers
            && self.buffers <= limit.buffers
            && self.symbols <= limit.symbols
    }
}
