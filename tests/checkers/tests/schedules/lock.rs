//! The lock.

use cts_checkers::{SHIPPED, Scenario, Tally, Trial};

use crate::{assert_met, explore, kill_at_every_step, passed};

#[test]
fn lock() {
    let cases = [
        "permits inherited",
        "requests timed out",
        "requests cancelled",
        "requests that could never fit",
        "grants of several permits",
        "spins that paid off",
        "requests refused memory",
        "mappings widened",
        "resizes",
        "changes of service",
        "listings",
        "wipes",
        "kills in a shrink",
        "handles that attached again",
        "stops",
        "wake-ups",
    ];
    explore(Scenario::Lock, 0..Scenario::Lock.tested_seeds(), &cases);
}

#[test]
fn lock_with_a_kill_at_every_step() {
    kill_at_every_step(Scenario::Lock, &["permits inherited"]);
}

#[test]
fn each_ability_of_a_lock_with_a_kill_at_every_step() {
    let abilities: [(_, &[_]); 6] = [
        (Scenario::Lock, &["grants of several permits", "wake-ups"]),
        (Scenario::Lock, &["resizes", "requests that could never fit", "wake-ups"]),
        (Scenario::Lock, &["changes of service", "grants of several permits", "wake-ups"]),
        (Scenario::Lock, &["wipes", "handles that attached again", "wake-ups"]),
        (Scenario::Lock, &["mappings widened", "requests refused memory", "wake-ups"]),
        (Scenario::Stops, &["passes", "returns from being passed over", "wake-ups"]),
    ];
    for (scenario, cases) in abilities {
        let is_apt = |&trial: &Trial| {
            let unharmed = passed(Trial { kill: Some(u64::MAX), ..trial }.run(SHIPPED));
            unharmed.total("steps") < 2_500 && cases.iter().all(|case| unharmed.total(case) > 0)
        };
        let mut sum = Tally::default();
        for trial in (0..20_000).map(|seed| Trial::new(scenario, seed)).filter(is_apt).take(4) {
            sum.merge(passed(trial.kill_at_every_step(SHIPPED)));
        }
        assert_met(&sum, &[cases, &["permits inherited"]]);
    }
}

#[test]
fn lock_with_a_long_queue() {
    let seeds = 0..Scenario::LongQueue.tested_seeds();
    let tally = passed(Scenario::LongQueue.explore(SHIPPED, seeds));
    assert_met(&tally, &[&["permits inherited", "wake-ups"]]);
}

#[test]
fn lock_with_stopped_waiters() {
    let tally = passed(Scenario::Stops.explore(SHIPPED, 0..Scenario::Stops.tested_seeds()));
    let passes = ["passes", "passes in the doorway", "passes over several"];
    let upheavals =
        ["pauses of everybody", "jumps of the clock forward", "jumps of the clock back"];
    let others = ["returns from being passed over", "heartbeats brought forward", "resizes"];
    assert_met(&tally, &[&passes, &upheavals, &others]);
}
