//! Validating a live segment.
//!
//! Others keep working during a check, so each invariant is one that holds of a single word at
//! every instant, or is judged through a scan. A check never reports damage that is not there.

mod audit;

use std::collections::BTreeSet;
use std::fmt;

use crate::error::{ErrorKind, Result};
use crate::protocol::applications::agreement;
use crate::segment::open::SlotName;
use crate::segment::{Access, Attachment, Kind, Segment, SegmentName};

/// A broken invariant. It displays as one line.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Problem {
    /// The slot that has it, if it lies in one.
    pub slot: Option<usize>,
    /// What is wrong.
    pub description: String,
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.slot {
            Some(slot) => write!(f, "slot {slot}: {}", self.description),
            None => f.write_str(&self.description),
        }
    }
}

/// Validates a segment of any kind, and returns what is wrong with it. It is safe while the
/// segment is in use. It scans as a guest, and so needs write access and a guest slot.
///
/// Members' data has no checksum, so damage to that alone goes unnoticed.
pub fn check(segment: &str) -> Result<Vec<Problem>> {
    let mut problems = Vec::new();
    match examine(SegmentName::new(segment)?, &mut problems) {
        Err(error) if error.kind() == ErrorKind::Damaged => {
            problems.push(Problem { slot: None, description: error.to_string() });
        }
        examined => examined?,
    }
    Ok(problems)
}

fn examine(name: SegmentName, problems: &mut Vec<Problem>) -> Result<()> {
    let mut guest = Attachment::guest(Segment::open(name, Access::Write)?)?;
    let mut report = |slot, description: &str| {
        problems.push(Problem { slot: Some(slot), description: description.into() });
    };
    check_names(&guest.mapped.segment, &mut report)?;

    let kind = guest.mapped.segment.kind;
    let (process, segment) = guest.enter()?;
    for slot in process.place.layout.slots(process.place.roster) {
        let found =
            process.place.attempt(segment, |place| audit::audit(segment.view(), place, slot));
        found?.into_iter().for_each(|problem| report(slot, problem));
    }
    process.scan(segment)?;
    if kind == Kind::Decision {
        agreement::decision(process, segment)?;
    }
    Ok(())
}

fn check_names(segment: &Segment, report: &mut impl FnMut(usize, &str)) -> Result<()> {
    let slots = 0..segment.roster()?.members();
    let read = || slots.clone().map(|slot| segment.record(slot)).collect::<Result<Vec<_>>>();
    // A name whose tenancy is the same before and after stood all the while, with all such others.
    let (before, records, after) = (read()?, read()?, read()?);
    let mut names = BTreeSet::new();
    for slot in slots.filter(|&slot| before[slot].tenancy == after[slot].tenancy) {
        match SlotName::of(&records[slot]) {
            SlotName::Garbled => report(slot, "its member's name is not valid"),
            SlotName::Named(name) if !names.insert(name) => {
                report(slot, "its name has another slot")
            }
            _ => {}
        }
    }
    Ok(())
}
