//! The checkers can fail: each row of `mutations` is caught, and by a seed that the shipped
//! protocol is tested with.

#[path = "../src/port/mod.rs"]
mod port;

use std::cell::Cell;

use cts_checkers::{SHIPPED, Scenario, Trial};

thread_local! {
    /// The number of the mutation that this test has switched on.
    static MUTATION: Cell<Option<usize>> = const { Cell::new(None) };
}

fn is_on(mutation: usize) -> bool {
    MUTATION.get() == Some(mutation)
}

fn assert_caught(mutation: usize, scenario: Scenario, format: Option<u32>, symptoms: &[&str]) {
    MUTATION.set(Some(mutation));
    let seeds = scenario.tested_seeds();
    let failure = (0..seeds)
        .filter(|&seed| format.is_none_or(|number| scenario.format(seed) as u32 == number))
        .filter_map(|seed| Trial::new(scenario, seed).run(port::take_over).err())
        .find(|failure| symptoms.iter().any(|symptom| failure.reason.contains(symptom)))
        .unwrap_or_else(|| panic!("none of {seeds} schedules showed any of {symptoms:?}"));
    println!("caught by seed {}: {}", failure.trial.seed, failure.reason);

    let replay = failure.trial.run(port::take_over).expect_err("the seed replays the failure");
    assert_eq!(replay.reason, failure.reason);
}

#[test]
fn with_every_switch_off_the_copy_runs_as_shipped() {
    for scenario in [Scenario::Timestamps, Scenario::Lock, Scenario::Consensus] {
        let run = |protocol| scenario.explore(protocol, 0..200).map_err(|it| it.to_string());
        assert_eq!(run(port::take_over), run(SHIPPED));
    }
}

macro_rules! mutated_protocol {
    ($path:literal) => {
        #[allow(warnings, clippy::all)]
        #[path = $path]
        mod protocol;
    };
}

macro_rules! mutant {
    ($name:ident, $number:literal, $scenario:ident, $format:expr, $symptoms:expr) => {
        #[test]
        fn $name() {
            assert_caught($number, Scenario::$scenario, $format, $symptoms);
        }
    };
}

include!(concat!(env!("OUT_DIR"), "/mutants.rs"));
