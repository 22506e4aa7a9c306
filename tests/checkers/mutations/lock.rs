//! Faults of the lock.

use super::Mutation;

pub const MUTATIONS: &[Mutation] = &[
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
            "host.wake(bell)",
            "host.store(bell, AWAKE, Relaxed); host.wake(bell)",
        )],
    },
];
