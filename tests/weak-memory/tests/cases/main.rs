//! The cases, each followed by the mutants that it must catch.

#![allow(unexpected_cfgs, reason = "`inventory::submit` names a target that rustc does not know")]

mod borrowing;
mod forget;
mod growth;
mod handshake;
mod lock;
mod observers;
mod order;
mod orderings;
mod reading;
mod symbols;
mod takeover;

use cts_weak_memory::{Case, Format, Site, explore};

/// What loom and the cases say of a faulty protocol, as against a limit of the checker itself.
const SYMPTOMS: [&str; 8] = [
    "Causality violation",
    "deadlock",
    "Damaged",
    "torn record",
    "stale scan",
    "no total order",
    "two holders",
    "served out of order",
];

#[track_caller]
fn holds(case: impl Case, formats: &[Format]) {
    for &format in formats {
        let executions = explore(case, format, None)
            .unwrap_or_else(|failure| panic!("{format:?} is faulty: {failure:?}"));
        println!("{format:?}: {executions} executions");
        assert!(executions > 1, "the threads never met");
    }
}

#[track_caller]
fn breaks_without(case: impl Case, formats: &[Format], site: Site) {
    for &format in formats {
        let Err(failure) = explore(case, format, Some(site)) else {
            panic!("the mutant survived in {format:?}");
        };
        println!("{format:?}: {failure:?}");
        assert!(SYMPTOMS.iter().any(|symptom| failure.message.contains(symptom)), "{failure:?}");
    }
}

/// One test that `case` holds in each of the formats, and one for each ordering that it breaks
/// without in each.
macro_rules! check {
    ($name:ident in [$($format:ident),+]: $case:expr $(, $mutant:ident: $site:expr)* $(,)?) => {
        mod $name {
            use super::*;

            const FORMATS: &[crate::Format] = &[$(crate::Format::$format),+];

            #[test]
            fn holds() {
                crate::holds($case, FORMATS);
            }
            $(
                inventory::submit!(crate::orderings::Mutant($site));

                #[test]
                fn $mutant() {
                    crate::breaks_without($case, FORMATS, $site);
                }
            )*
        }
    };
}
use check;
