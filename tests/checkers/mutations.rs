//! The faults that the scheduler must catch. Each row becomes a test in `tests/mutants.rs`.

pub struct Mutation {
    pub name: &'static str,
    /// The variant of `Scenario` that must catch it.
    pub scenario: &'static str,
    /// Only a failure with one of these counts. A mutant that makes one store more than the limit
    /// allows, say, has not thereby been found out.
    pub symptoms: &'static [&'static str],
    /// In a file of the protocol, every occurrence of a pattern and its replacement.
    pub edits: &'static [(&'static str, &'static str, &'static str)],
}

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
            "// Statements 5 and 6.",
            "let early = old.successor(value, index, data.is_some());
             memory.store(place.layout.c().of(place.me), early.0, Relaxed);",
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
        edits: &[("clock/paper/renewal.rs", "in loans.iter()", "in loans.iter().take(0)")],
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
                "self.issued.clear();",
                "self.issued.clear(); if len == 0 { self.append(1) }",
            ),
            ("clock/paper/renewal.rs", "push(current)", "push(loan(me, me).symbols()[1])"),
            ("clock/paper/renewal.rs", "usize::from(ORIGIN) + 1", "2"),
        ],
    },
    Mutation {
        name: "takeover_without_finishing_the_write",
        scenario: "Timestamps",
        symptoms: &["data changed", "never wrote", "P1", "P2", UNPLACED],
        edits: &[(
            "traceable/write.rs",
            "writer.finish(memory, place, &mut true);",
            "writer.finished += 1;",
        )],
    },
    Mutation {
        name: "a_successor_keeps_the_old_name",
        scenario: "Timestamps",
        symptoms: &["under the name"],
        edits: &[("layout/name.rs", "0..=self.len / 8 % 8", "0..1")],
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
        edits: &[("timestamps/ranking.rs", "{ floor }", "{ floor + i }")],
    },
    Mutation {
        name: "latest_keeps_its_last_winner",
        scenario: "Register",
        symptoms: &["not linearizable"],
        edits: &[("timestamps/scan.rs", "if labels.precedes(memory, place, rival, member)?", "")],
    },
    Mutation {
        name: "one_too_many_admitted",
        scenario: "Lock",
        symptoms: &["overtook"],
        edits: &[(
            "applications/queue.rs",
            "self.ahead.len() >= permits",
            "self.ahead.len() > permits",
        )],
    },
    Mutation {
        name: "no_ring_after_the_doorway",
        scenario: "Lock",
        symptoms: &["wake-up was lost"],
        edits: &[("applications/queue.rs", "self.ahead.is_empty()", "true")],
    },
    Mutation {
        name: "an_arriving_request_is_judged_by_its_last_label",
        scenario: "Lock",
        symptoms: &["wake-up was lost", "is not enabled"],
        edits: &[("applications/queue.rs", "self.ahead & queued", "self.ahead")],
    },
    Mutation {
        name: "the_dead_keep_their_place",
        scenario: "Lock",
        symptoms: &["lay unused", "the lock to itself"],
        edits: &[("applications/lobby.rs", "!self.host.is_alive(slot)", "false")],
    },
    Mutation {
        name: "only_an_undisturbed_waiter_looks_for_the_dead",
        scenario: "Lock",
        symptoms: &["lay unused"],
        edits: &[(
            "applications/queue.rs",
            "now.saturating_sub(self.watched) >= WATCH_PACE",
            "false",
        )],
    },
    Mutation {
        name: "a_bell_is_cleared_before_its_wake_up",
        scenario: "LongQueue",
        symptoms: &["lay unused"],
        edits: &[(
            "applications/queue.rs",
            "host.wake(bell);",
            "host.store(bell, AWAKE, Relaxed); host.wake(bell);",
        )],
    },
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
