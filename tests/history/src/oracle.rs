//! The unbounded construction of the paper's Section 3.
//!
//! A private value is a serial, which is never reused. A label is the vector of the values that
//! its labeling saw, with its own serial in its own place. Labels compare lexicographically.
//!
//! Format 2 has a vector of symbols, which are never reused here either, then a sum, then the slot.

use crate::Labeling;
use crate::index::{Id, Index};

/// The labelings whose views are known, in the order of their vector clocks.
pub fn order(index: &Index) -> Vec<Id> {
    let clocks = index.labelings.iter().map(|labeling| clock(labeling, index.members.len()));
    let mut clocks: Vec<_> = clocks.zip(0..).filter_map(|(clock, id)| Some((clock?, id))).collect();
    clocks.sort_unstable();
    clocks.into_iter().map(|(_, id)| id).collect()
}

fn clock(labeling: &Labeling, members: usize) -> Option<Vec<u64>> {
    let mut clock = labeling.saw.clone()?;
    clock.resize(members, 0);
    match labeling.sum {
        None => clock[labeling.label.member] = labeling.label.serial,
        Some(sum) => clock.extend([sum, labeling.label.member as u64]),
    }
    Some(clock)
}
