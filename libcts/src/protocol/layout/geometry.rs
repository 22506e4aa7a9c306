//! The numbers that fix a segment, and the bounds that follow from them.

/// The version of a segment's bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Format {
    /// The paper's own labels, `lend` and `order`.
    Paper = 1,
    /// A label is a vector of symbols and one sum.
    Compact = 2,
    /// The same labels. Heads lie side by side, and a pin lasts only while its reader is reading.
    Dense = 3,
}

impl Format {
    pub const NEWEST: Self = Self::Dense;

    pub fn numbered(number: u32) -> Option<Self> {
        [Self::Paper, Self::Compact, Self::Dense]
            .into_iter()
            .find(|&format| format as u32 == number)
    }

    pub const fn max_members(self) -> usize {
        match self {
            Self::Paper => 120,
            Self::Compact | Self::Dense => 1024,
        }
    }

    pub const fn max_guests(self) -> usize {
        match self {
            Self::Paper => 8,
            Self::Compact | Self::Dense => 64,
        }
    }
}

/// What a board's creator can ask for, in [`Format::Dense`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Features {
    /// Each label carries when it was made.
    pub times: bool,
    /// Each label wakes the watchers.
    pub notify: bool,
    /// On a full board, a new name takes the slot of a member that nobody holds.
    pub evict: bool,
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
    /// K for a lock, and 0 for a segment without a control block.
    pub permits: usize,
    pub page_size: usize,
    pub features: Features,
}

impl Geometry {
    pub const MAX_MEMBERS: usize = Format::NEWEST.max_members();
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
        let in_use = match self.format {
            // Each member lends one with its own label, and two to each other slot.
            Format::Paper => members * (2 * slots - 1),
            // One in each buffer of each member.
            Format::Compact => members * 2 * slots,
            // And one that each slot has borrowed.
            Format::Dense => members * 2 * slots + slots,
        };
        in_use + 1
    }

    /// The most that one member can use while only `members` are in use.
    pub fn worst_among(&self, members: usize) -> Usage {
        Usage {
            readers: members,
            lent: if self.format == Format::Dense { members } else { 0 },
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

/// How far a slot has gone into each of its tables. Each is used from its start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Usage {
    /// Entries of `copylabel` for members. Those for guests are always there.
    pub readers: usize,
    /// Entries of `lent`, which is the only table that a guest has.
    pub lent: usize,
    pub buffers: usize,
    /// Symbols, counting the origin.
    pub symbols: usize,
}

impl Usage {
    pub fn fits(self, limit: Self) -> bool {
        self.readers <= limit.readers
            && self.lent <= limit.lent
            && self.buffers <= limit.buffers
            && self.symbols <= limit.symbols
    }
}
