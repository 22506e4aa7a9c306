//! The cases, each followed by the mutants that it must catch.

#![allow(unexpected_cfgs, reason = "`inventory::submit` names a target that rustc does not know")]

mod handshake;
mod lock;
mod order;
mod orderings;
mod takeover;

use cts_weak_memory::{Case, Site, explore};

/// What loom and the cases say of a faulty protocol, as against a limit of the checker itself.
const SYMPTOMS: [&str; 6] = [
    "Causality violation",
    "deadlock",
    "Damaged",
    "stale scan",
    "no total order",
    "served out of order",
];

#[track_caller]
fn holds(case: impl Case) {
    let executions = explore(case, None).expect("the protocol is faulty");
    println!("{executions} executions");
    assert!(executions > 1, "the threads never met");
}

#[track_caller]
fn breaks_without(case: impl Case, site: Site) {
    let failure = explore(case, Some(site)).expect_err("the mutant survived");
    println!("{failure:?}");
    assert!(SYMPTOMS.iter().any(|symptom| failure.message.contains(symptom)), "{failure:?}");
}

/// One test that `case` holds, and one for each ordering that it breaks without.
macro_rules! check {
    ($name:ident: $case:expr $(, $mutant:ident: $site:expr)* $(,)?) => {
        mod $name {
            use super::*;

            #[test]
            fn holds() {
                crate::holds($case);
            }
            $(
                inventory::submit!(crate::orderings::Mutant($site));

                #[test]
                fn $mutant() {
                    crate::breaks_without($case, $site);
                }
            )*
        }
    };
}
use check;
