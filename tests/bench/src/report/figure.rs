//! How samples become one figure, in units that people read.

use std::fmt;

use crate::harness::median;

/// For a time that depends on where the host puts two cores, which changes from round to round.
pub const VARYING: Kind = Kind(Unit::Nanoseconds, Summary::Range);
pub const TYPICAL: Kind = Kind(Unit::Nanoseconds, Summary::Median);
pub const SLOWEST: Kind = Kind(Unit::Nanoseconds, Summary::Most);
pub const BYTES: Kind = Kind(Unit::Bytes, Summary::Most);
pub const COUNT: Kind = Kind(Unit::Count, Summary::Most);
pub const RATIOS: Kind = Kind(Unit::Ratio, Summary::Range);
pub const LOAD: Kind = Kind(Unit::PercentOfCore, Summary::Most);

#[derive(Clone, Copy)]
pub struct Kind(Unit, Summary);

#[derive(Clone, Copy)]
enum Unit {
    Nanoseconds,
    Bytes,
    Count,
    PercentOfCore,
    Ratio,
}

#[derive(Clone, Copy, PartialEq)]
enum Summary {
    Median,
    Most,
    /// From the least to the most. Where one number is needed, it is the median.
    Range,
}

#[derive(Clone)]
pub struct Figure {
    pub kind: Kind,
    pub samples: Vec<f64>,
}

impl Figure {
    pub fn value(&self) -> f64 {
        match self.kind.1 {
            Summary::Median | Summary::Range => median(&self.samples),
            Summary::Most => self.most(),
        }
    }

    fn least(&self) -> f64 {
        self.samples.iter().copied().fold(f64::MAX, f64::min)
    }

    fn most(&self) -> f64 {
        self.samples.iter().copied().fold(f64::MIN, f64::max)
    }

    /// Its ratio to `baseline`. Ranges are compared round by round.
    pub fn over(&self, baseline: &Self) -> Self {
        let samples = if self.kind.1 == Summary::Range {
            self.samples.iter().zip(&baseline.samples).map(|(own, other)| own / other).collect()
        } else {
            vec![self.value() / baseline.value()]
        };
        Self { kind: Kind(Unit::Ratio, self.kind.1), samples }
    }

    /// Another value in the same unit.
    pub fn like(&self, value: f64) -> Self {
        Self { kind: Kind(self.kind.0, Summary::Median), samples: vec![value] }
    }
}

impl fmt::Display for Figure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Kind(unit, summary) = self.kind;
        let (low, high) = match summary {
            Summary::Range => (self.least(), self.most()),
            _ => (self.value(), self.value()),
        };
        let (scale, suffix) = unit.fitting(high);
        let (low, high) = (rounded(low / scale), rounded(high / scale));
        if low == high { write!(f, "{high}{suffix}") } else { write!(f, "{low}–{high}{suffix}") }
    }
}

impl Unit {
    /// The multiple in which to give `value`, and its name.
    fn fitting(self, value: f64) -> (f64, &'static str) {
        const MIB: f64 = 1024.0 * 1024.0;
        match self {
            Self::Nanoseconds if value >= 1e6 => (1e6, " ms"),
            Self::Nanoseconds if value >= 1e3 => (1e3, " µs"),
            Self::Nanoseconds => (1.0, " ns"),
            Self::Bytes if value >= MIB => (MIB, " MiB"),
            Self::Bytes => (1024.0, " KiB"),
            Self::Count => (1.0, ""),
            Self::PercentOfCore => (1.0, "% of a core"),
            Self::Ratio => (1.0, "×"),
        }
    }
}

/// Two digits, or all of those before the point.
fn rounded(value: f64) -> String {
    let decimals = match value {
        _ if value.fract() == 0.0 => 0,
        9.95.. => 0,
        0.995.. => 1,
        0.01.. => 2,
        _ => 3,
    };
    format!("{value:.decimals$}")
}
