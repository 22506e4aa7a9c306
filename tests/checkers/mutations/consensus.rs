//! Faults of consensus.

use super::Mutation;

pub const MUTATIONS: &[Mutation] = &[
    Mutation {
        name: "no_withdrawal_before_a_draw",
        scenario: "Consensus",
        symptoms: &["agreement is"],
        edits: &[("applications/agreement.rs", "mine.stance == Stance::Backs", "false")],
    },
    Mutation {
        name: "a_lead_of_one_round_decides",
        scenario: "Consensus",
        symptoms: &["agreement is"],
        edits: &[("applications/agreement.rs", "other.round < top - 1", "other.round < top")],
    },
];
