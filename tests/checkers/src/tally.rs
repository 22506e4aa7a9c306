//! What trials have done. Tests read it to make sure that the hard cases came up.

use std::collections::BTreeMap;
use std::fmt;

/// Named totals and named maxima.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    totals: BTreeMap<&'static str, u64>,
    peaks: BTreeMap<&'static str, u64>,
}

impl Tally {
    /// How often `event` happened.
    pub fn total(&self, event: &str) -> u64 {
        self.totals.get(event).copied().unwrap_or_default()
    }

    /// The largest value that `measure` had.
    pub fn peak(&self, measure: &str) -> u64 {
        self.peaks.get(measure).copied().unwrap_or_default()
    }

    /// Adds another tally to this one.
    pub fn merge(&mut self, other: Self) {
        other.totals.into_iter().for_each(|(event, times)| self.add(event, times));
        other.peaks.into_iter().for_each(|(measure, value)| self.raise(measure, value));
    }

    pub(crate) fn add(&mut self, event: &'static str, times: u64) {
        *self.totals.entry(event).or_default() += times;
    }

    pub(crate) fn raise(&mut self, measure: &'static str, value: u64) {
        let peak = self.peaks.entry(measure).or_default();
        *peak = value.max(*peak);
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.totals.iter().try_for_each(|(event, times)| writeln!(f, "{times:>12}  {event}"))?;
        self.peaks.iter().try_for_each(|(what, peak)| writeln!(f, "{peak:>12}  at most: {what}"))
    }
}
