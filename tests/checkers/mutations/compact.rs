//! Faults of the clock of formats 2 and 3, of its copies, and of memory on demand.

use super::Mutation;
use super::timestamps::{MISORDERED, OVERWRITTEN};

const CLOCK: &str = "clock/compact/mod.rs";
const PLACE: &str = "layout/place.rs";
const RANK: &str = "clock/compact/rank.rs";
const RENEWAL: &str = "clock/compact/renewal.rs";
const VECTOR: &str = "clock/compact/vector.rs";

pub const MUTATIONS: &[Mutation] = &[
    // The sum is right, for a symbol that its owner has left has run out. Only the pin is missing.
    Mutation {
        name: "a_stored_symbol_is_not_validated",
        scenario: "Renewals",
        symptoms: &["has no rank"],
        edits: &[(
            VECTOR,
            "self.raced.push(peer as u16)",
            "let last = u64::from(place.layout.geometry.ticks - 1);
             take(peer, Value(Value::first(symbols.load(peer)).0 + last))",
        )],
    },
    Mutation {
        name: "a_tick_is_counted_under_an_older_symbol",
        scenario: "Renewals",
        symptoms: &["P1", "P4"],
        edits: &[(
            VECTOR,
            "self.raced.push(peer as u16)",
            "take(peer, Value(Value::first(symbols.load(peer)).0 + u64::from(value_of(peer).tick())))",
        )],
    },
    Mutation {
        name: "a_tick_is_counted_under_a_newer_symbol",
        scenario: "Timestamps",
        symptoms: &["P1", "P4"],
        edits: &[(
            VECTOR,
            "reader.held[peer].value(Format::Compact)",
            "let last = u64::from(place.layout.geometry.ticks - 1);
             Value(Value::first(reader.held[peer].symbol(Format::Compact)).0 + last)",
        )],
    },
    Mutation {
        name: "a_renewal_looks_only_at_current_buffers",
        scenario: "Renewals",
        symptoms: &["has no rank"],
        edits: &[(
            RENEWAL,
            "0..place.count_buffers(memory, slot)?",
            "let head = crate::protocol::layout::Head(memory.load(place.layout.c(slot)));
             let current = head.buffer(place.layout.geometry.format);
             current..place.count_buffers(memory, slot)?.min(current + 1)",
        )],
    },
    Mutation {
        name: "a_renewal_passes_over_its_own_buffers",
        scenario: "Renewals",
        symptoms: &["has no rank"],
        edits: &[(
            RENEWAL,
            "memory.load(place.layout.buffer(slot, index).label().nth(place.me))",
            "let head = crate::protocol::layout::Head(memory.load(place.at.own_c));
             let own = head.buffer(place.layout.geometry.format);
             let index = if slot == place.me { own } else { index };
             memory.load(place.layout.buffer(slot, index).label().nth(place.me))",
        )],
    },
    Mutation {
        name: "ranks_are_renumbered_newest_first",
        scenario: "Timestamps",
        symptoms: &["out of order"],
        edits: &[(
            RENEWAL,
            "memory.store(layout.rank(place.me, symbol), rank, Release)",
            "let rank = self.ranked.len() as u32 + 2 - rank;
             let symbol = self.ranked.get(rank as usize - 1).map_or(newest as Symbol, |it| it.1);
             memory.store(layout.rank(place.me, symbol), rank, Release)",
        )],
    },
    Mutation {
        name: "ranks_fall_out_of_order",
        scenario: "Renewals",
        symptoms: &["out of order"],
        edits: &[(
            RENEWAL,
            "memory.store(layout.rank(place.me, symbol), rank, Release)",
            "memory.store(layout.rank(place.me, symbol), rank, Relaxed)",
        )],
    },
    Mutation {
        name: "a_dropped_symbol_keeps_its_rank",
        scenario: "Renewals",
        symptoms: &["out of order", "has risen"],
        edits: &[(RENEWAL, "memory.store(address, UNRANKED, Relaxed)", "")],
    },
    Mutation {
        name: "two_loads_compare_two_ranks",
        scenario: "Renewals",
        symptoms: MISORDERED,
        edits: &[(RANK, "rank_b > rank_a", "if rank_b <= rank_a { return Ok(false) }; true")],
    },
    // This order is as good as the paper's, so only the oracle can tell.
    Mutation {
        name: "symbols_are_compared_from_the_last_member",
        scenario: "Timestamps",
        symptoms: &["vector clocks"],
        edits: &[(
            "memory/sweep.rs",
            "(from..a.count()).map(|i| (i, [a.load(i), b.load(i)])).find(|(_, [x, y])| x != y)",
            "(from..a.count()).map(|i| (i, [a.load(i), b.load(i)])).rfind(|(_, [x, y])| x != y)",
        )],
    },
    Mutation {
        name: "a_copy_ignores_since",
        scenario: "Timestamps",
        symptoms: MISORDERED,
        edits: &[(CLOCK, "label.since == memory.load(buffer.since())", "true")],
    },
    Mutation {
        name: "a_copy_does_not_load_c_again",
        scenario: "Relay",
        symptoms: OVERWRITTEN,
        edits: &[("timestamps/collect.rs", "Head(c.load(member)) == head", "true")],
    },
    Mutation {
        name: "a_label_under_another_symbol_keeps_its_class",
        scenario: "Timestamps",
        symptoms: MISORDERED,
        edits: &[(
            CLOCK,
            "continues && since == labels[member].since",
            "since == labels[member].since",
        )],
    },
    Mutation {
        name: "a_buffer_keeps_outdated_symbols",
        scenario: "Timestamps",
        symptoms: MISORDERED,
        edits: &[(VECTOR, "self.is_in.fill(false)", "")],
    },
    Mutation {
        name: "a_write_that_could_not_finish_is_left_so",
        scenario: "Timestamps",
        symptoms: OVERWRITTEN,
        edits: &[(
            "traceable/write.rs",
            "self.spare = None",
            "self.spare = Some(head.old_buffer(place.layout.geometry.format))",
        )],
    },
    Mutation {
        name: "a_scan_that_outgrew_its_mapping_goes_on",
        scenario: "Timestamps",
        symptoms: &["P1", "P2", "P3", "never wrote"],
        edits: &[("timestamps/scan.rs", "self.start_afresh(reader)", "")],
    },
    Mutation {
        name: "usage_is_declared_before_it_has_memory",
        scenario: "Timestamps",
        symptoms: &["no page is reserved", "of a file that has"],
        edits: &[(
            PLACE,
            "self.extent.hold(&self.layout, usage)",
            "memory.store(self.layout.buffers_used(self.me), usage.buffers as u32, Release);
             self.extent.hold(&self.layout, usage)",
        )],
    },
    Mutation {
        name: "a_rank_is_loaded_before_it_is_mapped",
        scenario: "Timestamps",
        symptoms: &["beyond its mapping"],
        edits: &[(RANK, "place.reach(layout.rank(owner, a.max(b)).nth(1).offset())", "Ok(())")],
    },
];
