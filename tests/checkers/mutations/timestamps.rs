//! Faults of the engine that all formats share.

use super::Mutation;

pub const UNPLACED: &str = "order does not place";
pub const MISORDERED: &[&str] =
    &[UNPLACED, "P1", "P4", "vector clocks", "the same label", "has no rank"];
pub const OVERWRITTEN: &[&str] = &["data changed", "never wrote", "P2", "P3"];

pub const MUTATIONS: &[Mutation] = &[
    Mutation {
        name: "c_flipped_before_the_label_is_written",
        scenario: "Timestamps",
        symptoms: MISORDERED,
        edits: &[(
            "timestamps/labeling.rs",
            "store_data::<C>(memory, buffer, data)",
            "let early = old.successor(C::FORMAT, value, index, listed);
             memory.store(place.at.own_c, early.0, Relaxed);
             store_data::<C>(memory, buffer, data)",
        )],
    },
    Mutation {
        name: "no_pinning_of_buffers",
        scenario: "Timestamps",
        symptoms: OVERWRITTEN,
        edits: &[("traceable/buffers.rs", "head != Head::INITIAL", "false")],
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
        scenario: "Renewals",
        symptoms: &["data changed", "never wrote", "P1", "P2", UNPLACED],
        edits: &[(
            "traceable/write.rs",
            "memory.store(place.at.labelings, self.finished, Release)",
            "memory.store(place.at.labelings, self.finished, Relaxed)",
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
        scenario: "Moves",
        symptoms: &["twice"],
        edits: &[("timestamps/scan.rs", "self.find_namesakes(reader)", "")],
    },
    Mutation {
        name: "an_insertion_leaves_its_place_untouched",
        scenario: "Timestamps",
        symptoms: &["stale entry"],
        edits: &[("timestamps/ranking.rs", "self.kept.up_to(position)", "")],
    },
    Mutation {
        name: "an_entry_is_taken_out_unannounced",
        scenario: "Timestamps",
        symptoms: &["stale entry"],
        edits: &[("timestamps/ranking.rs", "Some(position)", "None")],
    },
    Mutation {
        name: "two_labels_that_were_compared_count_as_placed",
        scenario: "Timestamps",
        symptoms: MISORDERED,
        edits: &[(
            "timestamps/scan.rs",
            "[me, member].into_iter().for_each(|member| reader.let_go(member))",
            "",
        )],
    },
    Mutation {
        name: "data_that_has_moved_is_left_untouched",
        scenario: "Timestamps",
        symptoms: &["stale entry"],
        edits: &[(
            "timestamps/scan.rs",
            "self.has_moved || !self.noted.is_empty()",
            "!self.noted.is_empty()",
        )],
    },
    Mutation {
        name: "a_new_label_is_taken_for_the_newest",
        scenario: "Timestamps",
        symptoms: MISORDERED,
        edits: &[("timestamps/ranking.rs", "precedes(newest, member)?", "true")],
    },
    Mutation {
        name: "latest_keeps_its_last_winner",
        scenario: "Register",
        symptoms: &["not linearizable"],
        edits: &[(
            "timestamps/latest.rs",
            "clock.precedes(memory, place, labels, member, rival)?",
            "false",
        )],
    },
    Mutation {
        name: "latest_collects_only_once",
        scenario: "Relay",
        symptoms: &["not linearizable"],
        edits: &[("timestamps/latest.rs", "buried.peek().is_none()", "true")],
    },
    Mutation {
        name: "latest_gives_up_at_a_third_tombstone",
        scenario: "Relay",
        symptoms: &["not linearizable"],
        edits: &[(
            "timestamps/latest.rs",
            "if carries { Some(member) } else { self.newest }",
            "self.newest",
        )],
    },
    Mutation {
        name: "latest_trusts_a_first_tombstone",
        scenario: "Relay",
        symptoms: &["not linearizable"],
        edits: &[(
            "timestamps/latest.rs",
            "self.tombstones[member] == 3",
            "self.tombstones[member] == 1",
        )],
    },
    Mutation {
        name: "a_scan_trusts_a_pin_that_a_labeling_let_go",
        scenario: "Renewals",
        symptoms: MISORDERED,
        edits: &[(
            "traceable/read.rs",
            "peers.iter().for_each(|&peer| self.let_go(peer.into()))",
            "",
        )],
    },
    Mutation {
        name: "an_equal_head_of_our_own_is_taken_for_unchanged",
        scenario: "Timestamps",
        symptoms: &["P1", "P2", UNPLACED],
        edits: &[("timestamps/labeling.rs", "reader.let_go(place.me)", "")],
    },
    Mutation {
        name: "slots_beyond_64_share_a_word_of_the_masks",
        scenario: "Wide",
        symptoms: &["data changed", "never wrote", "P2", "P3", UNPLACED],
        edits: &[("layout/place.rs", "slots.r + me / 64 * 8", "slots.r")],
    },
    Mutation {
        name: "slots_beyond_128_share_a_word_of_the_masks",
        scenario: "Wide",
        symptoms: &["data changed", "never wrote", "P2", "P3", UNPLACED],
        edits: &[("traceable/mask.rs", "self.at.nth(word)", "self.at.nth(word.min(1))")],
    },
];
