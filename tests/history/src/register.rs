//! Asks an independent checker whether labelings, `forget` and `latest` were one atomic register.

use std::collections::BTreeSet;

use todc_utils::linearizability::WGLChecker;
use todc_utils::linearizability::history::{self, Action};
use todc_utils::specifications::Specification;

use crate::{History, Label, Property, Violation};

/// Searches for a linearization of `history`, in which a scan counts as a read of its last label.
///
/// A read returns the value written last among those of the members that are still listed. The
/// search takes quadratic memory, so it suits a few thousand operations at most.
pub fn check_register(history: &History) -> Result<(), Violation> {
    let read: BTreeSet<_> = history.scans.iter().flat_map(|scan| scan.labels()).collect();
    let mut operations = Vec::new();
    for labeling in &history.labelings {
        let (label, span) = (labeling.label, labeling.span);
        let happened = !labeling.killed || labeling.saw.is_some() || read.contains(&label);
        match (labeling.listed, happened) {
            (true, true) => operations.push((span, Operation::Write(label))),
            // A killed write that nobody read may as well not have happened.
            (true, false) => {}
            (false, true) => operations.push((span, Operation::Forget(label))),
            (false, false) => {
                operations.push((span, Operation::Race { forget: label, is_death: false }));
                operations.push((span, Operation::Race { forget: label, is_death: true }));
            }
        }
    }
    for scan in &history.scans {
        operations.push((scan.span, Operation::Read(scan.labels().last().copied())));
    }

    let mut events = Vec::new();
    for (caller, (span, operation)) in operations.into_iter().enumerate() {
        events.push((span.begin, (caller, Action::Call(operation))));
        events.push((span.end, (caller, Action::Response(operation))));
    }
    events.sort_by_key(|&(instant, _)| instant);
    let actions: Vec<_> = events.into_iter().map(|(_, action)| action).collect();
    if actions.is_empty()
        || WGLChecker::<Register>::is_linearizable(history::History::from_actions(actions))
    {
        return Ok(());
    }
    Property::Atomicity.violated("no order of the operations explains the reads".into())
}

#[derive(Clone, Copy, Debug)]
enum Operation {
    Write(Label),
    Forget(Label),
    /// A `forget` that may not have happened is two operations, itself and its death. The one
    /// that the search puts first decides.
    Race {
        forget: Label,
        is_death: bool,
    },
    Read(Option<Label>),
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Register {
    /// The value of each listed member, oldest first.
    values: Vec<Label>,
    /// The races that are decided, and whose loser is still to be placed.
    decided: BTreeSet<Label>,
}

impl Register {
    fn remove(&mut self, member: usize) {
        self.values.retain(|value| value.member != member);
    }
}

impl Specification for Register {
    type State = Self;
    type Operation = Operation;

    fn init() -> Self {
        Self::default()
    }

    fn apply(operation: &Operation, before: &Self) -> (bool, Self) {
        let mut after = before.clone();
        match *operation {
            Operation::Write(label) => {
                after.remove(label.member);
                after.values.push(label);
            }
            Operation::Forget(label) => after.remove(label.member),
            Operation::Race { forget, .. } if before.decided.contains(&forget) => {
                after.decided.remove(&forget);
            }
            Operation::Race { forget, is_death } => {
                after.decided.insert(forget);
                if !is_death {
                    after.remove(forget.member);
                }
            }
            Operation::Read(value) => return (before.values.last() == value.as_ref(), after),
        }
        (true, after)
    }
}
