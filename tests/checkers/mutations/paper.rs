//! Faults of the clock of format 1.

use super::Mutation;
use super::timestamps::{MISORDERED, UNPLACED};

pub const MUTATIONS: &[Mutation] = &[
    Mutation {
        name: "no_pinning_of_symbols",
        scenario: "Timestamps",
        symptoms: MISORDERED,
        edits: &[("clock/paper/loans.rs", "!self.is_settled[reader]", "false")],
    },
    Mutation {
        name: "torn_order",
        scenario: "Renewals",
        symptoms: MISORDERED,
        edits: &[("layout/paper.rs", "copy * self.order", "0")],
    },
    Mutation {
        name: "torn_order_for_newcomers",
        scenario: "Renewals",
        symptoms: MISORDERED,
        edits: &[("clock/paper/order.rs", "memory.load(layout.newcomer_side(me)) ^ 1", "0")],
    },
    Mutation {
        name: "orders_without_scan_pins",
        scenario: "Timestamps",
        symptoms: MISORDERED,
        edits: &[(
            "clock/paper/renewal.rs",
            "self.pinned.chunks(lenders)",
            "self.pinned.fill(Loan(0)); self.pinned.chunks(lenders)",
        )],
    },
    // A member starts on symbol 1, which `≺` holds and the zeroed `lend` does not.
    Mutation {
        name: "the_initial_state_of_the_paper",
        scenario: "Timestamps",
        symptoms: &[UNPLACED],
        edits: &[
            (
                "layout/head.rs",
                "fields(format).value.get(self)",
                "fields(format).value.get(self).max(u64::from(format == Format::Paper) << 16)",
            ),
            (
                "clock/paper/renewal.rs",
                "self.issued.clear()",
                "self.issued.clear(); if len == 0 { self.append(1) }",
            ),
            (
                "clock/paper/renewal.rs",
                "self.common.push(current)",
                "self.common.push(loan(me, me).symbols()[1])",
            ),
            (
                "clock/paper/renewal.rs",
                "1..=geometry.pool()",
                "1 + usize::from(self.common[0] == 0)..=geometry.pool()",
            ),
        ],
    },
    Mutation {
        name: "issued_symbols_move_out_of_order",
        scenario: "Renewals",
        symptoms: MISORDERED,
        edits: &[(
            "clock/paper/renewal.rs",
            "memory.store(list.nth(i), symbol, Release)",
            "memory.store(list.nth(i), symbol, std::sync::atomic::Ordering::Relaxed)",
        )],
    },
    Mutation {
        name: "issued_symbols_are_cut_off_before_they_have_moved",
        scenario: "Renewals",
        symptoms: MISORDERED,
        edits: &[(
            "clock/paper/renewal.rs",
            "memory.store(count, self.issued.len() as u32, Release)",
            "memory.store(count, self.issued.len() as u32, std::sync::atomic::Ordering::Relaxed)",
        )],
    },
];
