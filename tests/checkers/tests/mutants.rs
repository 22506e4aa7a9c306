//! The checkers can fail: each mutant of `mutations.rs` is caught, and by a seed that the
//! shipped protocol is tested with.

#![allow(clippy::duplicate_mod, reason = "each mutant needs a port of its own")]

use cts_checkers::{Scenario, TakeOver, Trial};

fn assert_caught(mutant: TakeOver, scenario: Scenario, symptoms: &[&str]) {
    let seeds = scenario.tested_seeds();
    let failure = (0..seeds)
        .filter_map(|seed| Trial::new(scenario, seed).run(mutant).err())
        .find(|failure| symptoms.iter().any(|symptom| failure.reason.contains(symptom)))
        .unwrap_or_else(|| panic!("none of {seeds} schedules showed any of {symptoms:?}"));
    println!("caught by seed {}: {}", failure.trial.seed, failure.reason);

    let replay = failure.trial.run(mutant).expect_err("the seed replays the failure");
    assert_eq!(replay.reason, failure.reason);
}

macro_rules! mutant {
    ($name:ident, $protocol:literal, $port:literal, $scenario:ident, $symptoms:expr) => {
        mod $name {
            #[path = $port]
            mod port;
            #[allow(warnings, clippy::all)]
            #[path = $protocol]
            mod protocol;

            #[test]
            fn is_caught() {
                super::assert_caught(port::take_over, super::Scenario::$scenario, $symptoms);
            }
        }
    };
}

include!(concat!(env!("OUT_DIR"), "/mutants.rs"));
