//! Faults of the timestamp system.

use super::Mutation;

const UNPLACED: &str = "order does not place";
const MISORDERED: &[&str] = &[UNPLACED, "P1", "P4", "vector clocks", "the same label"];
const OVERWRITTEN: &[&str] = &["data changed", "never wrote", "P2", "P3"];

pub const MUTATIONS: &[Mutation] = &[
    Mutation {
        name: "c_flipped_before_the_label_is_written",
        scenario: "Timestamps",
        symptoms: MISORDERED,
        edits: &[(
            "timestamps/labeling.rs",
            "collect_values(memory, place, reader, buffer.label, value)",
            "let early = old.successor(value, index, data.is_some());
             memory.store(place.layout.c().of(place.me), early.0, Relaxed);
             collect_values(memory, place, reader, buffer.label, value)",
        )],
    },
    Mutation {
        name: "no_pinning_of_symbols",
        scenario: "Timestamps",
        symptoms: MISORDERED,
        edits: &[("traceable/write.rs", "!self.settled.contains(reader)", "false")],
    },
    Mutation {
        name: "no_pinning_of_buffers",
        scenario: "Timestamps",
        symptoms: OVERWRITTEN,
        edits: &[("traceable/buffers.rs", "head != Head::INITIAL", "false")],
    },
    Mutation {
        name: "torn_order",
        scenario: "Timestamps",
        symptoms: MISORDERED,
        edits: &[("layout/mod.rs", "copy * self.order", "0")],
    },
    Mutation {
        name: "torn_order_for_newcomers",
        scenario: "Timestamps",
        symptoms: MISORDERED,
        edits: &[("layout/mod.rs", "(side & 1)", "0")],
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
            ("layout/head.rs", "Value(self.0 as u32)", "Value((self.0 as u32).max(1 << 16))"),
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
            ("clock/paper/renewal.rs", "usize::from(ORIGIN) + 1", "2"),
        ],
    },
    Mutation {
        name: "takeover_without_finishing_the_write",
        scenario: "Timestamps",
        symptoms: &["data changed", "never wrote", "P1", "P2", UNPLACED],
        edits: &[(
            "traceable/write.rs",
            "writer.finish(memory, place, &mut true)",
            "writer.finished += 1",
        )],
    },
    Mutation {
        name: "a_write_counts_as_finished_too_early",
        scenario: "Timestamps",
        symptoms: &["data changed", "never wrote", "P1", "P2", UNPLACED],
        edits: &[(
            "traceable/write.rs",
            "memory.store(place.at.labelings, self.finished, Release)",
            "memory.store(place.at.labelings, self.finished, Relaxed)",
        )],
    },
    Mutation {
        name: "issued_symbols_move_out_of_order",
        scenario: "Timestamps",
        symptoms: MISORDERED,
        edits: &[(
            "clock/paper/renewal.rs",
            "memory.store(list.nth(i), symbol, Release)",
            "memory.store(list.nth(i), symbol, std::sync::atomic::Ordering::Relaxed)",
        )],
    },
    Mutation {
        name: "issued_symbols_are_cut_off_before_they_have_moved",
        scenario: "Timestamps",
        symptoms: MISORDERED,
        edits: &[(
            "clock/paper/renewal.rs",
            "memory.store(layout.issued_len().of(me), self.issued.len() as u32, Release)",
            "memory.store(layout.issued_len().of(me), self.issued.len() as u32, std::sync::atomic::Ordering::Relaxed)",
        )],
    },
    Mutation {
        name: "a_successor_keeps_the_old_name",
        scenario: "Timestamps",
        symptoms: &["under the name"],
        edits: &[("layout/name.rs", "0..=self.len / 8 % 8", "0..=0")],
    },
    Mutation {
        name: "a_member_that_moves_is_listed_twice",
        scenario: "Timestamps",
        symptoms: &["twice"],
        edits: &[("timestamps/scan.rs", "!self.scanner.arrivals.is_empty()", "false")],
    },
    Mutation {
        name: "an_insertion_leaves_its_place_untouched",
        scenario: "Timestamps",
        symptoms: &["twice", "P1", "P2", "P3", "vector clocks"],
        edits: &[("timestamps/ranking.rs", "self.untouched.min(low)", "self.untouched")],
    },
    Mutation {
        name: "a_new_label_is_placed_above_its_floor",
        scenario: "Timestamps",
        symptoms: MISORDERED,
        edits: &[(
            "timestamps/ranking.rs",
            "if i < returning { floor } else { 0 }",
            "if i < returning { floor + i } else { 0 }",
        )],
    },
    Mutation {
        name: "latest_keeps_its_last_winner",
        scenario: "Register",
        symptoms: &["not linearizable"],
        edits: &[("timestamps/scan.rs", "labels.precedes(memory, place, rival, member)?", "true")],
    },
];
