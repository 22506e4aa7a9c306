//! The shipped protocol passes, and the schedules reach the cases that matter.

mod lock;

use std::ops::Range;

use cts_checkers::limits::Operation;
use cts_checkers::protocol::layout::Format;
use cts_checkers::{Failure, SHIPPED, Scenario, Tally, Trial, costs};

const FORMATS: [Format; 3] = [Format::Paper, Format::Compact, Format::Dense];
const STYLES: [&str; 3] = ["schedules: random", "schedules: bursty", "schedules: stall-one"];

/// What every run of timestamps must meet, or its passing would mean little.
const HARD_CASES: [&str; 8] = [
    "schedules: snared",
    "delayed stores lost",
    "values recycled",
    "forgets",
    "members that moved",
    "latests",
    "kills in a takeover",
    "takeovers that finished a write",
];

/// The same for copies, growth, refusals of space, and for observers.
const LATER_FORMATS_CASES: [&str; 12] = [
    "flags raised",
    "observations",
    "observations given up",
    "comparisons of two labels",
    "entries taken out of the middle",
    "entries copied",
    "entries too large to copy",
    "ranks in a later tier",
    "takeovers refused",
    "labelings refused",
    "scans refused",
    "writes left unfinished by a refusal",
];

fn passed(outcome: Result<Tally, Failure>) -> Tally {
    outcome.unwrap_or_else(|failure| panic!("{failure}"))
}

fn assert_met(tally: &Tally, cases: &[&[&str]]) {
    print!("{tally}");
    for case in cases.concat() {
        assert!(tally.total(case) > 0, "no schedule had any {case}");
    }
}

fn explore(scenario: Scenario, seeds: Range<u64>, cases: &[&str]) {
    let tally = passed(scenario.explore(SHIPPED, seeds));
    assert_met(&tally, &[&STYLES, &Scenario::SIZES, &Scenario::TICKS, &Scenario::FORMATS, cases]);
}

/// Sweeps, for each number of members, W, format, style and case, the first short schedule that has
/// it. The work is quadratic in a schedule's length.
fn kill_at_every_step(scenario: Scenario, cases: &[&str]) {
    let kinds = [&Scenario::SIZES[..], &Scenario::TICKS, &Scenario::FORMATS, &STYLES, cases];
    let mut sum = Tally::default();
    for seed in 0..scenario.tested_seeds() {
        if kinds.concat().iter().all(|kind| sum.total(kind) > 0) {
            break;
        }
        let trial = Trial::new(scenario, seed);
        let unharmed = passed(Trial { kill: Some(u64::MAX), ..trial }.run(SHIPPED));
        let is_new = |kind: &&str| unharmed.total(kind) > 0 && sum.total(kind) == 0;
        let shortest = if unharmed.total("n = 1") > 0 { 100 } else { 500 };
        let is_short = (shortest..1_500).contains(&unharmed.total("steps"));
        if is_short && kinds.concat().iter().any(is_new) {
            sum.merge(passed(trial.kill_at_every_step(SHIPPED)));
        }
    }
    assert_met(&sum, &kinds);
}

// In two halves, which the test harness runs side by side.
const HALF: u64 = Scenario::Timestamps.tested_seeds() / 2;

#[test]
fn timestamps_first_half() {
    explore(Scenario::Timestamps, 0..HALF, &[&HARD_CASES[..], &LATER_FORMATS_CASES].concat());
}

#[test]
fn timestamps_second_half() {
    explore(
        Scenario::Timestamps,
        HALF..2 * HALF,
        &[&HARD_CASES[..], &LATER_FORMATS_CASES].concat(),
    );
}

#[test]
fn timestamps_with_a_kill_at_every_step() {
    kill_at_every_step(Scenario::Timestamps, &[&HARD_CASES[..], &LATER_FORMATS_CASES].concat());
}

#[test]
fn timestamps_in_a_large_segment() {
    let tally = passed(Scenario::Wide.explore(SHIPPED, 0..Scenario::Wide.tested_seeds()));
    assert_met(&tally, &[&Scenario::FORMATS, &["values recycled", "kills"]]);
}

#[test]
fn renewals_under_slow_peers() {
    let tally = passed(Scenario::Renewals.explore(SHIPPED, 0..Scenario::Renewals.tested_seeds()));
    assert_met(&tally, &[&Scenario::FORMATS, &["ranks in a later tier", "delayed stores lost"]]);
}

#[test]
fn members_that_move() {
    let tally = passed(Scenario::Moves.explore(SHIPPED, 0..Scenario::Moves.tested_seeds()));
    assert_met(&tally, &[&Scenario::FORMATS, &["members that moved", "kills"]]);
}

#[test]
fn a_relay_of_writers() {
    let tally = passed(Scenario::Relay.explore(SHIPPED, 0..Scenario::Relay.tested_seeds()));
    assert_met(&tally, &[&Scenario::FORMATS, &["latests answered by a tombstone", "kills"]]);
}

#[test]
fn a_relay_with_a_kill_at_every_step() {
    for case in ["buffers in a later tier", "latests answered by a tombstone"] {
        let is_apt = |&trial: &Trial| {
            passed(Trial { kill: Some(u64::MAX), ..trial }.run(SHIPPED)).total(case) > 0
        };
        let trial = (0..20_000).map(|seed| Trial::new(Scenario::Relay, seed)).find(is_apt);
        let tally = passed(trial.expect(case).kill_at_every_step(SHIPPED));
        assert_met(&tally, &[&[case, "takeovers that finished a write"]]);
    }
}

#[test]
fn register() {
    let cases = ["latests", "forgets", "values recycled", "takeovers that finished a write"];
    explore(Scenario::Register, 0..Scenario::Register.tested_seeds(), &cases);
}

#[test]
fn consensus() {
    let cases = ["proposals that won", "proposals that lost", "kills", "stops"];
    explore(Scenario::Consensus, 0..Scenario::Consensus.tested_seeds(), &cases);
}

#[test]
fn consensus_with_a_kill_at_every_step() {
    kill_at_every_step(Scenario::Consensus, &["proposals that lost", "kills"]);
}

#[test]
fn the_limits_hold_for_many_members() {
    for (format, n) in FORMATS.into_iter().flat_map(|it| [8, 16, 32].map(|n| (it, n))) {
        let tally = costs::contended(format, n, 4).unwrap_or_else(|reason| panic!("{reason}"));
        for operation in Operation::ALL {
            assert!(tally.peak(operation.name()) > 0, "no {operation:?} for n = {n}");
        }
    }
}

#[test]
fn steady_operations_are_linear() {
    for (format, n) in FORMATS.into_iter().flat_map(|it| [2, 8, 32].map(|n| (it, n))) {
        let steady = costs::steady(format, n as usize).unwrap_or_else(|reason| panic!("{reason}"));
        assert!(steady.quiet_scan <= n + 2, "{} for n = {n}", steady.quiet_scan);
        if format == Format::Paper {
            assert!(steady.labeling <= 5 * n + 7, "{} for n = {n}", steady.labeling);
        } else {
            // In format 3 a label also has a time, and a comparison two editions.
            let (time, editions) = if format == Format::Dense { (1, 2) } else { (0, 0) };
            assert!(steady.labeling <= 2 * n + 7 + time, "{} for n = {n}", steady.labeling);
            // A copy of each label, and one comparison of symbols while the classes still merge.
            let more = time * n + editions;
            assert!(steady.scan <= 13 * n + 2 * n + 3 + more, "{} for n = {n}", steady.scan);
        }
    }
}

#[test]
fn a_seed_fixes_the_schedule() {
    for scenario in [Scenario::Timestamps, Scenario::Lock, Scenario::Consensus] {
        let run = |seeds| scenario.explore(SHIPPED, seeds).map_err(|failure| failure.to_string());
        assert_eq!(run(0..20), run(0..20));
        assert_ne!(run(0..20), run(20..40));
    }
}
