//! What the figures should be. These are for whoever changes cts, and stay out of the docs.

use clap::ValueEnum;

use super::{Results, find};
use crate::cases::Case::{self, *};

const MS: f64 = 1e6;
const KIB: f64 = 1024.0;
const MIB: f64 = 1024.0 * KIB;

/// A case, a row and a column; the row to divide by, for a ratio; and the most that it should be.
type Target = (Case, &'static str, &'static str, Option<&'static str>, f64);

const TARGETS: &[Target] = &[
    (TurnAll, "cts", "8 members", Some("mutex"), 2.5),
    (TurnAll, "cts", "32 members", Some("mutex"), 3.5),
    (TurnAll, "cts", "120 members", Some("mutex"), 4.5),
    (TurnAll, "cts", "1,024 members", Some("mutex"), 4.5),
    (TurnLabel, "cts", "8 members", Some("mutex"), 1.9),
    (TurnLabel, "cts", "32 members", Some("mutex"), 4.5),
    (TurnLabel, "cts", "120 members", Some("mutex"), 22.0),
    (QuietLabel, "cts", "8 members", Some("mutex"), 1.6),
    (QuietLabel, "cts", "32 members", Some("mutex"), 3.2),
    (QuietScan, "cts", "8 members", Some("mutex"), 0.8),
    (Capacity, "in 1,024 slots", "label", Some("in 8 slots"), 1.25),
    (Capacity, "in 1,024 slots", "scan", Some("in 8 slots"), 1.25),
    (Pauses, "cts", "held up the other", None, 0.0),
    (Locks, "cts", "alone", Some("flock(2)"), 0.2),
    (Locks, "cts", "8 processes", Some("semaphore"), 1.0),
    (Waiting, "cts", "most times overtaken", None, 0.0),
    (Waiting, "cts", "1,000 sleeping waiters", None, 3.0),
    (Waiting, "cts", "slowest handover after a kill", None, 25.0 * MS),
    (Commands, "cts-cli lock x true", "in locale C.UTF-8", Some("flock FILE true"), 1.2),
    (Commands, "cts-cli lock x true", "in locale C", Some("flock FILE true"), 1.2),
    (Commands, "cts-cli flock FILE true", "in locale C.UTF-8", Some("flock FILE true"), 1.1),
    (Commands, "cts-cli flock FILE true", "in locale C", Some("flock FILE true"), 1.1),
    (Commands, "cts-cli scan", "in locale C", Some("flock FILE true"), 1.2),
    (Memory, "A lock that one job has used", "size", None, 32.0 * KIB),
    (Memory, "Its file's length", "size", None, 4.0 * MIB),
    (Memory, "Its mappings in a process", "size", None, 4.0 * MIB),
    (Memory, "A lock with 120 waiters", "size", None, 4.0 * MIB),
    (Memory, "A lock with 1,000 waiters", "size", None, 40.0 * MIB),
    (Memory, "All page tables of one of those waiters", "size", None, 256.0 * KIB),
    (Memory, "That lock once its queue has drained", "size", None, 256.0 * KIB),
    (Memory, "A board of 1,024 members with 64 bytes each", "size", None, 40.0 * MIB),
    (Memory, "120 members, reserved, at the default data size", "size", None, 48.0 * MIB),
];

/// A table of the targets of the cases that have run.
pub fn verdicts(results: &Results) -> String {
    let mut text = String::from("| Target | At most | Measured | |\n|---|--:|--:|---|\n");
    for target @ &(case, row, column, ..) in TARGETS {
        if results.contains_key(&case) {
            let name = case.to_possible_value().expect("no case is hidden");
            let verdict = verdict(results, target).unwrap_or_else(|| "| | not measured".into());
            text += &format!("| {}: {row}, {column} | {verdict} |\n", name.get_name());
        }
    }
    text
}

fn verdict(results: &Results, &(case, row, column, baseline, most): &Target) -> Option<String> {
    let mut figure = find(results, case, row, column)?.clone();
    if let Some(baseline) = baseline {
        figure = figure.over(find(results, case, baseline, column)?);
    }
    let verdict = match figure.value() {
        value if value <= most => "met".to_owned(),
        value => format!("**missed** by {:.0}%", 100.0 * (value / most - 1.0)),
    };
    Some(format!("{} | {} | {verdict}", figure.like(most), figure.like(figure.value())))
}
