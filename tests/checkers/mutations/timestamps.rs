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
            "place.layout.buffer(place.me, index)",
            "let early = old.successor(C::FORMAT, value, index, listed);
             memory.store(place.at.own_c, early.0, Relaxed);
             place.layout.buffer(place.me, index)",
        )],
    },
    Mutation {
        name: "no_pinning_of_symbols",
        scenario: "Timestamps",
        symptoms: MISORDERED,
        edits: &[("clock/paper/loans.rs", "!self.is_settled[reader]", "false")],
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
        edits: &[("layout/paper.rs", "copy * self.order", "0")],
    },
    Mutation {
        name: "torn_order_for_newcomers",
        scenario: "Timestamps",
        symptoms: MISORDERED,
        edits: &[("layout/paper.rs", "(side & 1)", "0")],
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
        name: "takeover_without_finishing_the_write",
        scenario: "Timestamps",
        symptoms: &["data changed", "never wrote", "P1", "P2", UNPLACED],
        edits: &[(
            "traceable/write.rs",
            "memory.load(place.at.labelings)",
            "memory.load(place.at.labelings) + u64::from(head.is_unfinished(format, memory.load(place.at.labelings)))",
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
            "memory.store(count, self.issued.len() as u32, Release)",
            "memory.store(count, self.issued.len() as u32, std::sync::atomic::Ordering::Relaxed)",
        )],
    },
    Mutation {
        name: "a_successor_keeps_the_old_name",
        scenario: "Timestamps",
        symptoms: &["under the name"],
        edits: &[("layout/name.rs", "self.len / size_of::<u64>() + 1", "1")],
    },
    Mutation {
        name: "a_member_that_moves_is_listed_twice",
        scenario: "Timestamps",
        symptoms: &["twice"],
        edits: &[("timestamps/scan.rs", "is_renamed || !self.ranking.is_listed(member)", "false")],
    },
    Mutation {
        name: "an_insertion_leaves_its_place_untouched",
        scenario: "Timestamps",
        symptoms: &["twice", "P1", "P2", "P3", "vector clocks"],
        edits: &[("timestamps/ranking.rs", "position.min(*untouched)", "*untouched")],
    },
    Mutation {
        name: "a_new_label_is_taken_for_the_newest",
        scenario: "Timestamps",
        symptoms: MISORDERED,
        edits: &[("timestamps/ranking.rs", "!is_after(len - 1)?", "false")],
    },
    Mutation {
        name: "latest_keeps_its_last_winner",
        scenario: "Register",
        symptoms: &["not linearizable"],
        edits: &[(
            "timestamps/latest.rs",
            "clock.precedes(memory, place, member, rival)?",
            "false",
        )],
    },
];
