//! Faults of the lock.

use super::Mutation;

const BELLS: &str = "applications/lock/bells.rs";
const LINE: &str = "applications/lock/line.rs";
const LOBBY: &str = "applications/lock/lobby.rs";
const PERMITS: &str = "applications/lock/permits.rs";
const QUEUE: &str = "applications/lock/queue.rs";
const SHRINK: &str = "applications/lock/shrink.rs";
const WAITING: &str = "applications/lock/waiting.rs";

pub const MUTATIONS: &[Mutation] = &[
    Mutation {
        name: "one_too_many_admitted",
        scenario: "Lock",
        symptoms: &["overtook"],
        edits: &[(LINE, "self.claimed + demand <= self.permits", "self.claimed <= self.permits")],
    },
    Mutation {
        name: "a_small_request_slips_past_a_large_one",
        scenario: "Lock",
        symptoms: &["overtook"],
        edits: &[(LINE, "self.waiting == 0", "true")],
    },
    Mutation {
        name: "a_permit_is_taken_without_a_swap",
        scenario: "Lock",
        symptoms: &["not free"],
        edits: &[(
            PERMITS,
            "self.host.compare_exchange(address, word, self.stamp(slot, ticket))",
            "self.host.store(address, self.stamp(slot, ticket), Release); true",
        )],
    },
    Mutation {
        name: "a_death_goes_unreported",
        scenario: "Lock",
        symptoms: &["was not told"],
        edits: &[(PERMITS, "word != FREE", "false")],
    },
    Mutation {
        name: "a_release_looks_like_a_death",
        scenario: "Lock",
        symptoms: &["wrongly"],
        edits: &[(QUEUE, "lobby.give_back(it)", "")],
    },
    Mutation {
        name: "an_unused_permit_loses_its_news",
        scenario: "Lock",
        symptoms: &["was not told"],
        edits: &[(PERMITS, "hand.inherited.pop_if(|last| *last == permit).is_some()", "false")],
    },
    Mutation {
        name: "no_ring_after_the_doorway",
        scenario: "Lock",
        symptoms: &["wake-up was lost"],
        edits: &[(QUEUE, "ring(process, host).map(|()| false)", "Ok(false)")],
    },
    Mutation {
        name: "an_arriving_request_is_judged_by_its_last_label",
        scenario: "Lock",
        symptoms: &["wake-up was lost", "is not enabled"],
        edits: &[(QUEUE, "rival.ticket.is_queued()", "true")],
    },
    Mutation {
        name: "the_dead_keep_their_place",
        scenario: "Lock",
        symptoms: &["lay unused", "the lock to itself"],
        edits: &[(LOBBY, "!self.host.is_alive(slot)", "false")],
    },
    Mutation {
        name: "each_request_starts_its_watch_anew",
        scenario: "Lock",
        symptoms: &["lay unused"],
        edits: &[(
            WAITING,
            "host.now().saturating_add(period)",
            "self.habits.watched = host.now(); host.now().saturating_add(period)",
        )],
    },
    Mutation {
        name: "a_bell_is_cleared_before_its_wake_up",
        scenario: "LongQueue",
        symptoms: &["lay unused"],
        edits: &[(
            BELLS,
            "self.host.wake(self.layout.bell().of(slot))",
            "let bell = self.layout.bell().of(slot);
             self.host.store(bell, AWAKE, std::sync::atomic::Ordering::Relaxed);
             self.host.wake(bell)",
        )],
    },
    Mutation {
        name: "a_ring_does_not_follow_a_lock_that_has_grown",
        scenario: "Lock",
        symptoms: &["Outgrown"],
        edits: &[(BELLS, "process.refresh(host)", "process.place.refresh(host)")],
    },
    Mutation {
        name: "a_ring_that_fails_wakes_nobody",
        scenario: "Lock",
        symptoms: &["wake-up was lost"],
        edits: &[(BELLS, "Lobby { host, layout: &process.place.layout }.wake_all()", "")],
    },
    Mutation {
        name: "a_request_that_can_never_fit_waits_on",
        scenario: "Lock",
        symptoms: &["can never fit", "asked for"],
        edits: &[(QUEUE, "demand <= capacity.permits", "true")],
    },
    Mutation {
        name: "one_who_took_all_keeps_the_retired_permits",
        scenario: "Lock",
        symptoms: &["asked for"],
        edits: &[(PERMITS, "self.put_back(hand, capacity.permits)", "")],
    },
    Mutation {
        name: "holders_of_retired_permits_do_not_count",
        scenario: "Stops",
        symptoms: &["overtook"],
        edits: &[(PERMITS, "0..capacity.most", "0..capacity.permits")],
    },
    Mutation {
        name: "a_resize_wakes_nobody",
        scenario: "Lock",
        symptoms: &["wake-up was lost"],
        edits: &[(PERMITS, "self.wake_all()", "")],
    },
    Mutation {
        name: "added_permits_let_others_in_beside_one_who_took_all",
        scenario: "Lock",
        symptoms: &["has taken all"],
        edits: &[
            (
                LINE,
                "ticket.demand()",
                "if ticket.demand() == super::ALL { 1 } else { ticket.demand() }",
            ),
            (PERMITS, "holder.demand() == ALL", "false"),
        ],
    },
    Mutation {
        name: "a_stopped_waiter_is_waited_for",
        scenario: "Stops",
        symptoms: &["lay unused"],
        edits: &[(WAITING, "lobby.pass_over_if_overdue(rival.slot)", "false")],
    },
    Mutation {
        name: "a_waiter_keeps_no_promise",
        scenario: "Stops",
        symptoms: &["though it runs"],
        edits: &[(
            WAITING,
            "lobby(process, host).promise(me, host.date().saturating_add(span.as_nanos() as u64))",
            "",
        )],
    },
    Mutation {
        name: "one_that_was_passed_over_is_forgotten",
        scenario: "Stops",
        symptoms: &["overtook"],
        edits: &[(
            QUEUE,
            "rival.ticket.continues(noted)",
            "rival.ticket.continues(noted) && !lobby.is_passed_over(rival.slot)",
        )],
    },
    Mutation {
        name: "a_slot_is_idle_before_its_last_ring",
        scenario: "Lock",
        symptoms: &["were wiped", "no page is reserved"],
        edits: &[(QUEUE, "self.hand.clear()", "self.hand.clear(); lobby.set_busy(me, false)")],
    },
    Mutation {
        name: "the_labels_are_wiped_under_the_living",
        scenario: "Lock",
        symptoms: &["were wiped", "no page is reserved"],
        edits: &[(SHRINK, "busy.iter().any(|&slot| self.host.is_alive(slot))", "false")],
    },
    Mutation {
        name: "the_labels_are_wiped_in_the_old_era",
        scenario: "Lock",
        symptoms: &["were wiped", "no page is reserved"],
        edits: &[(SHRINK, "self.era().wrapping_add(1)", "self.era()")],
    },
];
