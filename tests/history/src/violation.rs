//! What the checker hands back.

use std::fmt;

/// A rule that a history can break.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Property {
    /// P1: one total order of the labelings agrees with real time and with every scan.
    Ordering,
    /// P2: a scan returns no label from its future, and none that was replaced before it began.
    Regularity,
    /// P3: a later scan returns no older label of a member than an earlier scan did.
    Monotonicity,
    /// P4: what a scan returned is ordered before every labeling that begins after it.
    ExtendedRegularity,
    /// The order is that of the unbounded vector clocks of the paper's Section 3.
    VectorClocks,
    /// A call of `latest` returns what was newest at one instant of the call.
    Atomicity,
    /// The record itself makes sense. A breach is the recorder's fault.
    WellFormed,
}

/// A broken property, and the operations that show it.
#[derive(Clone, Debug)]
pub struct Violation {
    /// Which property.
    pub property: Property,
    /// The evidence, in words.
    pub detail: String,
}

impl Property {
    pub(crate) fn violated<T>(self, detail: String) -> Result<T, Violation> {
        Err(Violation { property: self, detail })
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let heading = match self.property {
            Property::Ordering => "P1 (ordering) is violated",
            Property::Regularity => "P2 (regularity) is violated",
            Property::Monotonicity => "P3 (monotonicity) is violated",
            Property::ExtendedRegularity => "P4 (extended regularity) is violated",
            Property::VectorClocks => "the unbounded vector clocks disagree",
            Property::Atomicity => "the register is not linearizable",
            Property::WellFormed => "the history is malformed",
        };
        write!(f, "{heading}: {}", self.detail)
    }
}

impl std::error::Error for Violation {}
