//! What the figures should be. These are for whoever changes cts, and stay out of the docs.

use super::Results;
use super::table::{Table, counted};
use crate::cases::Case::{self, *};
use crate::cases::{SIZES, levels};

const MS: f64 = 1e6;
const KIB: f64 = 1024.0;
const MIB: f64 = 1024.0 * KIB;

/// A case and which of its tables; the row to divide by; and the most for cts at each of `SIZES`.
const AT_EVERY_SIZE: &[(Case, usize, &str, [f64; 4])] = &[
    (QuietLabel, 0, "mutex", [1.5, 1.9, 3.0, 16.0]),
    (TurnLabel, 0, "mutex", [1.6, 2.9, 5.5, 36.0]),
    (QuietScan, 0, "mutex", [0.75, 1.0, 2.0, 15.0]),
    (OneChanged, 0, "cts, nothing new", [3.0, 3.0, 2.0, 2.0]),
    (TurnAll, 0, "mutex", [2.6, 3.2, 3.5, 4.5]),
    (Processes, 0, "mutex", [2.5, 3.5, 5.0, 10.0]),
    (Processes, 1, "mutex", [3.5, 4.0, 4.5, 5.0]),
];

/// A row of `Levels`, and the most in both of its columns.
const LEVELS: &[(&str, f64)] = &[
    ("1,024 members that join one by one, and scan now and then", 32.0 * MIB),
    ("1,024 members and one-shot guests", 24.0 * MIB),
    ("A lock with 1,000 open handles", 24.0 * MIB),
    ("A lock that one job has used", 40.0 * KIB),
];

/// A case, a row and a column; the row to divide by, for a ratio; and the most that it should be.
const OTHERS: &[(Case, &str, &str, Option<&str>, f64)] = &[
    (Capacity, "in 1,024 slots", "label", Some("in 8 slots"), 1.25),
    (Capacity, "in 1,024 slots", "scan", Some("in 8 slots"), 1.25),
    (Crowd, "cts", "8 processes", Some("mutex"), 1.0 / 1.7),
    (Pauses, "cts", "held up the other", None, 0.0),
    (Locks, "cts", "alone", Some("flock(2)"), 0.2),
    (Locks, "cts", "8 processes", Some("semaphore"), 0.6),
    (Locks, "cts", "32 processes", Some("semaphore"), 1.4),
    (Locks, "cts", "128 processes", Some("semaphore"), 1.6),
    (Locks, "cts", "1,000 processes", Some("semaphore"), 4.0),
    (Waiting, "cts", "most times overtaken", None, 0.0),
    (Waiting, "cts", "1,000 sleeping waiters", None, 3.0),
    (Waiting, "cts", "slowest handover after a kill", None, 25.0 * MS),
    (Commands, "cts-cli lock x true", "in locale C.UTF-8", Some("flock FILE true"), 1.4),
    (Commands, "cts-cli lock x true", "in locale C", Some("flock FILE true"), 1.4),
    (Commands, "cts-cli flock FILE true", "in locale C.UTF-8", Some("flock FILE true"), 1.1),
    (Commands, "cts-cli flock FILE true", "in locale C", Some("flock FILE true"), 1.1),
    (Commands, "cts-cli scan", "in locale C", Some("flock FILE true"), 1.2),
    (Memory, "The length of a lock's file", "size", None, 4.0 * MIB),
    (Memory, "Its mappings in a process", "size", None, 4.0 * MIB),
    (Memory, "A lock with 120 waiters", "size", None, 4.0 * MIB),
    (Memory, "A lock with 1,000 waiters", "size", None, 40.0 * MIB),
    (Memory, "All page tables of one of those waiters", "size", None, 256.0 * KIB),
    (Memory, "That lock once its queue has drained", "size", None, 256.0 * KIB),
    (Memory, "120 members, reserved, at the default data size", "size", None, 48.0 * MIB),
];

/// A table of the targets whose figures have been measured.
pub fn verdicts(results: &Results) -> String {
    let mut text = String::from("| Target | At most | Measured | |\n|---|--:|--:|---|\n");
    let mut judge = |case, table: usize, row: &str, column: &str, baseline, most| {
        if let Some(table) = results.get(&case).map(|tables| &tables[table])
            && let Some(verdict) = verdict(table, row, column, baseline, most)
        {
            text += &format!("| {}: {row}, {column} | {verdict} |\n", table.title);
        }
    };
    for &(case, table, baseline, limits) in AT_EVERY_SIZE {
        for (size, most) in SIZES.into_iter().zip(limits) {
            judge(case, table, "cts", &counted(size, "members"), Some(baseline), most);
        }
    }
    for &(row, most) in LEVELS {
        levels::COLUMNS.into_iter().for_each(|column| judge(Levels, 0, row, column, None, most));
    }
    for &(case, row, column, baseline, most) in OTHERS {
        judge(case, 0, row, column, baseline, most);
    }
    text
}

fn verdict(
    table: &Table,
    row: &str,
    column: &str,
    baseline: Option<&str>,
    most: f64,
) -> Option<String> {
    let mut figure = table.get(row, column)?.clone();
    if let Some(baseline) = baseline {
        figure = figure.over(table.get(baseline, column)?);
    }
    let verdict = match figure.value() {
        value if value <= most => "met".to_owned(),
        value => format!("**missed** by {:.0}%", 100.0 * (value / most - 1.0)),
    };
    Some(format!("{} | {} | {verdict}", figure.like(most), figure.like(figure.value())))
}
