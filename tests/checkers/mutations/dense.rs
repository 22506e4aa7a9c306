//! Faults of what format 3 adds: borrowed symbols, editions, the flag `reading`, and observers.

use super::Mutation;
use super::timestamps::{MISORDERED, OVERWRITTEN};

const CLOCK: &str = "clock/compact/mod.rs";
const COLLECT: &str = "timestamps/collect.rs";
const OBSERVER: &str = "timestamps/observer.rs";
const READ: &str = "traceable/read.rs";
const RENEWAL: &str = "clock/compact/renewal.rs";
const SCAN: &str = "timestamps/scan.rs";
const VECTOR: &str = "clock/compact/vector.rs";
const WRITE: &str = "traceable/write.rs";

pub const MUTATIONS: &[Mutation] = &[
    Mutation {
        name: "a_renewal_ignores_borrowed_symbols",
        scenario: "Timestamps",
        symptoms: OVERWRITTEN,
        edits: &[(RENEWAL, "mark(memory.load(place.layout.lent(slot, place.me)))", "")],
    },
    Mutation {
        name: "a_borrowed_symbol_is_not_validated",
        scenario: "Renewals",
        symptoms: OVERWRITTEN,
        edits: &[(
            COLLECT,
            "head.symbol(C::FORMAT) != memory.load(place.layout.lent(place.me, member))",
            "false",
        )],
    },
    Mutation {
        name: "a_pinned_symbol_is_not_borrowed",
        scenario: "Renewals",
        symptoms: OVERWRITTEN,
        edits: &[(COLLECT, "borrow_symbol::<C>(memory, place, reader, member, head)", "false")],
    },
    Mutation {
        name: "a_borrowed_copy_does_not_load_c_again",
        scenario: "Renewals",
        symptoms: OVERWRITTEN,
        edits: &[(COLLECT, "Head(memory.load(c)) != head", "false")],
    },
    Mutation {
        name: "an_edition_is_not_cleared",
        scenario: "Renewals",
        symptoms: MISORDERED,
        edits: &[(VECTOR, "memory.store(buffer.edition(), 0, Relaxed)", "")],
    },
    Mutation {
        name: "editions_are_not_checked",
        scenario: "Renewals",
        symptoms: MISORDERED,
        edits: &[(CLOCK, "!(stands(0) && stands(1))", "false")],
    },
    Mutation {
        name: "one_edition_is_not_checked",
        scenario: "Renewals",
        symptoms: MISORDERED,
        edits: &[(CLOCK, "stands(1)", "true")],
    },
    Mutation {
        name: "a_raced_scan_pins_nothing",
        scenario: "Renewals",
        symptoms: &["wrong edition"],
        edits: &[(COLLECT, "C::COPIED > 0 && place.borrows && !self.pins_all", "place.borrows")],
    },
    Mutation {
        name: "a_copy_keeps_the_last_buffer_for_its_vector",
        scenario: "Timestamps",
        symptoms: &["no writer took a step", "wrong edition"],
        edits: &[(CLOCK, "label.buffer = buffer.name", "")],
    },
    Mutation {
        name: "the_pins_of_those_who_read_are_dropped",
        scenario: "Timestamps",
        symptoms: OVERWRITTEN,
        edits: &[(WRITE, "memory.load(flags.of(reader)) == 0", "true")],
    },
    Mutation {
        name: "a_reader_does_not_raise_its_flag",
        scenario: "Timestamps",
        symptoms: OVERWRITTEN,
        edits: &[(READ, "memory.store(flag, 1, Relaxed)", "")],
    },
    Mutation {
        name: "a_reader_lowers_its_flag_under_lent_data",
        scenario: "Timestamps",
        symptoms: OVERWRITTEN,
        edits: &[(SCAN, "self.records.is_any_lent()", "false")],
    },
    Mutation {
        name: "a_reader_never_lowers_its_flag",
        scenario: "Timestamps",
        symptoms: &["reading"],
        edits: &[(SCAN, "!self.records.is_any_lent()", "false")],
    },
    Mutation {
        name: "a_head_is_held_after_the_flag_is_lowered",
        scenario: "Timestamps",
        symptoms: OVERWRITTEN,
        edits: &[(READ, "std::mem::replace(held, Head::INITIAL)", "*held")],
    },
    Mutation {
        name: "lent_data_is_kept_after_the_flag_is_lowered",
        scenario: "Timestamps",
        symptoms: OVERWRITTEN,
        edits: &[(READ, "*seen = seen.outdated()", "")],
    },
    Mutation {
        name: "idle_pins_are_never_dropped",
        scenario: "Timestamps",
        symptoms: &["pins of idle readers"],
        edits: &[(WRITE, "self.drop_idle_pins(memory, place)", "")],
    },
    Mutation {
        name: "an_observer_keeps_labels_across_writes",
        scenario: "Timestamps",
        symptoms: OVERWRITTEN,
        edits: &[(OBSERVER, "reader.let_go(member)", "")],
    },
    Mutation {
        name: "an_observer_does_not_count_writes",
        scenario: "Renewals",
        symptoms: OVERWRITTEN,
        edits: &[(OBSERVER, "self.check_writes(memory, place)?", "")],
    },
    Mutation {
        name: "a_copy_keeps_the_last_time",
        scenario: "Timestamps",
        symptoms: &["has a time"],
        edits: &[("timestamps/records.rs", "self.copy_time(memory, member, buffer)", "")],
    },
];
