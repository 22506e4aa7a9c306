//! One operation at a time, so that no two cores share a line.

use std::hint::black_box;

use super::{CTS_OVER_MUTEX, DATA, Effort, median, nanoseconds, row, timed};
use crate::plot::Plot;
use crate::systems::cts::{Cts, DEFAULT_TICKS};
use crate::systems::{Member, System};
use crate::table::Bound::AtMost;
use crate::table::Table;

const SIZES: [usize; 4] = [2, 8, 32, 120];

pub fn quiet(effort: Effort) -> Vec<Table> {
    let mut labels = effort.table("Label, peers quiet (ns)", &SIZES, rows!(label_alone(effort)));
    labels.plot = Some(Plot { file: "label.svg", across: "members" });
    for (size, bound) in [("8", 1.3), ("32", 3.0)] {
        let ratio = labels.ratio(CTS_OVER_MUTEX, size);
        labels.aim(format!("label, peers quiet, {size} members"), ratio, AtMost(bound));
    }
    let mut scans = effort.table("Scan, peers quiet (ns)", &SIZES, rows!(scan_alone(effort)));
    scans.plot = Some(Plot { file: "scan.svg", across: "members" });
    for size in ["8", "32"] {
        let ratio = scans.ratio(CTS_OVER_MUTEX, size);
        scans.aim(format!("scan, peers quiet, {size} members"), ratio, AtMost(0.7));
    }
    vec![labels, scans]
}

pub fn in_turn(effort: Effort) -> Vec<Table> {
    let title = "Label, every member in turn (ns)";
    let mut labels = effort.table(title, &SIZES, rows!(label_in_turn(effort)));
    let ratio = labels.ratio(CTS_OVER_MUTEX, "8");
    labels.aim("label, every member in turn, 8 members", ratio, AtMost(2.2));
    let title = "Label, scan and read all data, in turn (ns)";
    vec![labels, effort.table(title, &SIZES, rows!(everything_in_turn(effort)))]
}

pub fn capacity(effort: Effort) -> Vec<Table> {
    let figures = move |slots| {
        let system = <Cts>::create(slots);
        let mut members = crew(&system, 8);
        let member = &mut members[4];
        vec![
            effort.mean(|| member.label(&DATA)),
            effort.mean(|| _ = black_box(member.scan().len())),
        ]
    };
    let names = ["in 120 slots", "in 8 slots"];
    let rows = vec![row(names[0], move || figures(120)), row(names[1], move || figures(8))];
    let mut table = effort.table("8 members, peers quiet (ns)", &["label", "scan"], rows);
    for operation in ["label", "scan"] {
        let ratio = table.ratio(names, operation);
        table.aim(format!("{operation}, 8 members in 120 slots against 8"), ratio, AtMost(1.25));
    }
    vec![table]
}

/// The one labeling in 65,536 that renews its symbol, and finds the caches cold for that.
pub fn renewal(effort: Effort) -> Vec<Table> {
    let figure = |size| {
        let system = <Cts>::create(size);
        let mut members = crew(&system, size);
        let member = &mut members[0];
        let renew = |_| {
            (1..DEFAULT_TICKS).for_each(|_| member.label(&DATA));
            nanoseconds(timed(|| member.label(&DATA)))
        };
        median((0..7).map(renew).collect())
    };
    let rows = vec![row("cts", move || SIZES.map(figure).into())];
    vec![effort.table("The label that renews (ns)", &SIZES, rows)]
}

/// Attaches `size` members. Each has labelled once, and then scanned.
fn crew(system: &impl System, size: usize) -> Vec<impl Member> {
    let mut members: Vec<_> = (0..size).map(|member| system.attach(member)).collect();
    for (index, member) in members.iter_mut().enumerate().rev() {
        member.label(&[index as u64; 8]);
    }
    // No contender gets a figure for a wrong order.
    for member in &mut members {
        assert!(member.scan().map(|data| usize::from(data[0].max(data[7]))).eq((0..size).rev()));
    }
    members
}

fn label_alone<S: System>(effort: Effort) -> Vec<f64> {
    let figure = |size| {
        let system = S::create(size);
        let member = &mut crew(&system, size)[size / 2];
        effort.mean(|| member.label(black_box(&DATA)))
    };
    SIZES.map(figure).into()
}

fn scan_alone<S: System>(effort: Effort) -> Vec<f64> {
    let figure = |size| {
        let system = S::create(size);
        let member = &mut crew(&system, size)[size / 2];
        effort.mean(|| _ = black_box(member.scan()))
    };
    SIZES.map(figure).into()
}

fn label_in_turn<S: System>(effort: Effort) -> Vec<f64> {
    let figure = |size| {
        let system = S::create(size);
        let mut members = crew(&system, size);
        effort.mean(|| members.iter_mut().for_each(|member| member.label(black_box(&DATA))))
            / size as f64
    };
    SIZES.map(figure).into()
}

/// The worst case for a scan that builds on the last one: every label is new.
fn everything_in_turn<S: System>(effort: Effort) -> Vec<f64> {
    let figure = |size| {
        let system = S::create(size);
        let mut members = crew(&system, size);
        let round = || {
            for member in &mut members {
                member.label(black_box(&DATA));
                member.scan().for_each(|data| _ = black_box(<[u8; 64]>::try_from(data)));
            }
        };
        effort.mean(round) / size as f64
    };
    SIZES.map(figure).into()
}
