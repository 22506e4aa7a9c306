//! Wait-freedom in numbers: the most words that each operation loads and stores.
//!
//! n is the number of slots in use. A labeling also copies the caller's data, which is not
//! counted. Each limit adds up the worst case of every phase, so it is safe but not always tight.

/// An operation with a limit of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    /// A labeling that takes the next tick.
    Labeling,
    /// A labeling that takes a new symbol: one in W.
    Renewal,
    /// A scan.
    Scan,
    /// The search for the newest label.
    Latest,
    /// Becoming the holder of a slot.
    Takeover,
}

impl Operation {
    /// Every operation.
    pub const ALL: [Self; 5] =
        [Self::Labeling, Self::Renewal, Self::Scan, Self::Latest, Self::Takeover];

    /// Its name in a [`Tally`](crate::Tally).
    pub fn name(self) -> &'static str {
        match self {
            Self::Labeling => "accesses of a labeling",
            Self::Renewal => "accesses of a renewing labeling",
            Self::Scan => "accesses of a scan",
            Self::Latest => "accesses of a latest",
            Self::Takeover => "accesses of a takeover",
        }
    }

    /// The most accesses that it may make, under any schedule.
    pub fn limit(self, n: u64) -> u64 {
        // TRACEABLE-WRITE 4 to 6: a handshake with each slot, and a loan of n words to each.
        let finish = 3 * n * n + 2 * n + 3;
        // LABELING 5 to 7: the name, a traceable read of each peer, the label.
        let labeling = 8 * n + 9 + finish;
        // LABELING 1 to 4: all loans, a pass over the pool, and an order of 5n for each slot.
        let renewal = 10 * n * n + 6 * n + 5;
        // SCAN 1: a traceable read and a name for each member.
        let collect = 22 * n + 4;
        // SCAN 2.1: two labels, the newcomers' order, and then the reader's own.
        let compare = 10 * n + 7;
        let probes = 1 + u64::from(n.next_power_of_two().ilog2());
        match self {
            Self::Labeling => labeling,
            Self::Renewal => labeling + renewal,
            Self::Scan => collect + (n - 1) * probes * compare,
            Self::Latest => collect + (n - 1) * compare,
            Self::Takeover => n + 12 + finish,
        }
    }
}
