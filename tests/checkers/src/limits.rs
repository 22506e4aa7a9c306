//! Wait-freedom in numbers: the most words that each operation loads and stores.
//!
//! n is the number of slots in use. Plain copies of the caller's data are not counted. Each limit
//! adds up the worst case of every phase, so it is safe but not always tight.
//!
//! The limits are for one attempt. An operation makes another each time that it grows an on-demand
//! segment, and a `latest` makes another, up to 2n, each time that it finds new tombstones.

use crate::protocol::clock::Clock;
use crate::protocol::clock::compact::Compact;
use crate::protocol::layout::{Format, Geometry};
use crate::protocol::memory::LINE;

/// How often an observer here copies one label. Its read costs at most so many of a guest's.
pub const OBSERVER_TRIES: u64 = 2;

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

    /// The most accesses that one attempt may make, under any schedule. A scan copies up to `d`
    /// words of each member's data.
    pub fn limit(self, format: Format, n: u64, d: u64) -> u64 {
        let Phases { finish, compose, renewal, collect, compare } = Phases::of(format, n, d);
        let probes = 1 + u64::from(n.next_power_of_two().ilog2());
        // In format 3, a read that is raced runs once more.
        let reads = if format == Format::Dense { 2 } else { 1 };
        match self {
            Self::Labeling => compose + finish,
            Self::Renewal => renewal + compose + finish,
            Self::Scan => reads * (collect + (n - 1) * probes * compare),
            Self::Latest => reads * (collect + (n - 1) * compare),
            Self::Takeover => 2 * n + 20 + finish,
        }
    }
}

/// The d of a geometry. Format 1 lends all data, and the others copy the first lines.
pub fn copied_words(geometry: &Geometry) -> u64 {
    match geometry.format {
        Format::Paper => 0,
        Format::Compact | Format::Dense => {
            geometry.data_size.min(Compact::COPIED).next_multiple_of(LINE) as u64 / 8
        }
    }
}

struct Phases {
    /// TRACEABLE-WRITE 4 to 6.
    finish: u64,
    /// LABELING 5 to 7.
    compose: u64,
    /// LABELING 1 to 4.
    renewal: u64,
    /// SCAN 1.
    collect: u64,
    /// SCAN 2.1.
    compare: u64,
}

impl Phases {
    fn of(format: Format, n: u64, d: u64) -> Self {
        match format {
            Format::Paper => Self {
                // A handshake with each slot, and a loan of n words to each.
                finish: 3 * n * n + 3 * n + 3,
                // The name, a traceable read of each peer, the label.
                compose: 10 * n + 11,
                // All loans, a pass over the pool, and an order of 5n for each slot.
                renewal: 10 * n * n + 6 * n + 5,
                // A traceable read and a name for each member.
                collect: 27 * n + 3,
                // Two labels, the newcomers' order, and then the reader's own.
                compare: 10 * n + 7,
            },
            Format::Compact => Self {
                // A handshake with each slot.
                finish: 4 * n + 5,
                // The data and the name; for each peer its tick, its symbol and a traceable read.
                compose: 11 * n + 16 + d,
                // One column of all buffers, and a load and a store of each rank.
                renewal: 6 * n * n + 4 * n + 7,
                // For each member a copy that fails, a traceable read and a name.
                collect: (40 + d) * n + 3,
                // Two vectors, and two loads each time that a rank falls.
                compare: 4 * n * n + 2 * n + 8,
            },
            Format::Dense => Self {
                // Each flag twice, and a handshake with each slot.
                finish: 5 * n + 5,
                // As in format 2, and the pins to drop, the time, the edition and our own flag.
                compose: 13 * n + 21 + d,
                // As in format 2, and one column of `lent`, whose symbols have ranks too.
                renewal: 6 * n * n + 14 * n + 7,
                // For each member a copy that fails, a borrowed one that fails, and a pinned one.
                collect: (72 + 3 * d) * n + 7,
                // As in format 2, and two editions.
                compare: 4 * n * n + 4 * n + 11,
            },
        }
    }
}
