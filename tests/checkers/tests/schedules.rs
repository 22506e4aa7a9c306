//! The shipped protocol passes, and the schedules reach the cases that matter.

use std::ops::Range;

use cts_checkers::limits::Operation;
use cts_checkers::{Failure, SHIPPED, Scenario, Tally, Trial, costs};

/// What every run of timestamps must meet, or its passing would mean little.
const HARD_CASES: [&str; 8] = [
    "schedules: random",
    "schedules: bursty",
    "schedules: stall-one",
    "values recycled",
    "forgets",
    "latests",
    "kills in a takeover",
    "takeovers that finished a write",
];

fn assert_passes(outcome: Result<Tally, Failure>, cases: &[&str]) {
    let tally = outcome.unwrap_or_else(|failure| panic!("{failure}"));
    print!("{tally}");
    for case in cases {
        assert!(tally.total(case) > 0, "no schedule had any {case}");
    }
}

fn kill_at_every_step(scenario: Scenario, seeds: Range<u64>) -> Result<Tally, Failure> {
    let mut sum = Tally::default();
    for seed in seeds {
        sum.merge(Trial::new(scenario, seed).kill_at_every_step(SHIPPED)?);
    }
    Ok(sum)
}

// In two halves, which the test harness runs side by side.
#[test]
fn timestamps_first_half() {
    assert_passes(Scenario::Timestamps.explore(SHIPPED, 0..50_000), &HARD_CASES);
}

#[test]
fn timestamps_second_half() {
    assert_passes(Scenario::Timestamps.explore(SHIPPED, 50_000..100_000), &HARD_CASES);
}

#[test]
fn timestamps_with_a_kill_at_every_step() {
    let cases = ["kills in a takeover", "takeovers that finished a write", "values recycled"];
    assert_passes(kill_at_every_step(Scenario::Timestamps, 0..4), &cases);
}

#[test]
fn timestamps_in_the_largest_segment() {
    assert_passes(Scenario::Wide.explore(SHIPPED, 0..100), &["values recycled", "kills"]);
}

#[test]
fn register() {
    let cases = ["latests", "values recycled", "takeovers that finished a write"];
    assert_passes(Scenario::Register.explore(SHIPPED, 0..10_000), &cases);
}

#[test]
fn lock() {
    let cases =
        ["permits inherited", "requests timed out", "requests cancelled", "stops", "wake-ups"];
    assert_passes(Scenario::Lock.explore(SHIPPED, 0..15_000), &cases);
}

#[test]
fn lock_with_a_kill_at_every_step() {
    assert_passes(kill_at_every_step(Scenario::Lock, 0..3), &["permits inherited"]);
}

#[test]
fn consensus() {
    let cases = ["proposals that won", "proposals that lost", "kills", "stops"];
    assert_passes(Scenario::Consensus.explore(SHIPPED, 0..20_000), &cases);
}

#[test]
fn consensus_with_a_kill_at_every_step() {
    assert_passes(kill_at_every_step(Scenario::Consensus, 0..8), &["proposals that lost", "kills"]);
}

#[test]
fn the_limits_hold_for_many_members() {
    for n in [8, 16, 32] {
        let tally = costs::contended(n, 4).unwrap_or_else(|reason| panic!("{reason}"));
        for operation in Operation::ALL {
            let most = tally.peak(operation.name());
            assert!((1..=operation.limit(n as u64)).contains(&most), "{operation:?}, n = {n}");
        }
    }
}

#[test]
fn steady_labelings_and_quiet_scans_are_linear() {
    for n in [2, 8, 64] {
        let steady = costs::steady(n).unwrap_or_else(|reason| panic!("{reason}"));
        assert!(steady.labeling <= 4 * n as u64 + 7, "{} for n = {n}", steady.labeling);
        assert!(steady.quiet_scan <= n as u64 + 2, "{} for n = {n}", steady.quiet_scan);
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
