//! Asks an independent checker whether labelings and `latest` behaved as one atomic register.

use cts_history::{History, Label};
use todc_utils::linearizability::WGLChecker;
use todc_utils::linearizability::history::{self, Action};
use todc_utils::specifications::register::{RegisterOperation, RegisterSpecification};

/// What the register holds: nothing, or a member and a serial.
type Content = Option<(usize, u64)>;

pub fn is_atomic_register(history: &History) -> bool {
    let content = |label: &Label| (label.member, label.serial);
    // A killed write counts if it got as far as publishing, and must take effect before the death.
    let happened = history.labelings.iter().filter(|write| write.saw.is_some());
    let writes = happened.map(|it| (it.span, RegisterOperation::Write(Some(content(&it.label)))));
    let reads = history
        .scans
        .iter()
        .map(|read| (read.span, RegisterOperation::Read(Some(read.labels().last().map(content)))));

    let mut events = Vec::new();
    for (caller, (span, operation)) in writes.chain(reads).enumerate() {
        events.push((span.begin, (caller, Action::Call(operation))));
        events.push((span.end, (caller, Action::Response(operation))));
    }
    events.sort_by_key(|&(instant, _)| instant);
    let actions = events.into_iter().map(|(_, action)| action).collect();
    let history = history::History::from_actions(actions);
    WGLChecker::<RegisterSpecification<Content>>::is_linearizable(history)
}
