//! Faults of the lock.

use super::Mutation;

const ADMIN: &str = "applications/lock/admin.rs";
const ADMISSION: &str = "applications/lock/admission.rs";
const ARRIVAL: &str = "applications/lock/arrival.rs";
const DOORWAY: &str = "applications/lock/doorway.rs";
const HEARTBEAT: &str = "applications/lock/heartbeat.rs";
const PERMITS: &str = "applications/lock/permits.rs";
const REAPER: &str = "applications/lock/reaper.rs";
const REQUEST: &str = "applications/lock/request.rs";
const WAIT: &str = "applications/lock/wait.rs";
const WAKE: &str = "applications/lock/wake.rs";

pub const MUTATIONS: &[Mutation] = &[
    Mutation {
        name: "one_too_many_admitted",
        scenario: "Lock",
        symptoms: &["overtook"],
        edits: &[(ADMISSION, "demand <= self.free", "demand <= self.free + 1")],
    },
    Mutation {
        name: "a_small_request_slips_past_a_large_one",
        scenario: "Lock",
        symptoms: &["overtook"],
        edits: &[(ADMISSION, "self.waiting == 0", "true")],
    },
    Mutation {
        name: "a_permit_is_taken_without_a_swap",
        scenario: "Lock",
        symptoms: &["not free"],
        edits: &[(
            PERMITS,
            "control.host.compare_exchange(address, word, self.stamp)",
            "control.host.store(address, self.stamp, Release); true",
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
        edits: &[(REQUEST, "self.held.release(control)", "self.held.forget()")],
    },
    Mutation {
        name: "an_unused_permit_loses_its_news",
        scenario: "Lock",
        symptoms: &["was not told"],
        edits: &[(PERMITS, "was_abandoned.is_ok()", "false")],
    },
    Mutation {
        name: "no_wake_up_after_the_doorway",
        scenario: "Lock",
        symptoms: &["wake-up was lost"],
        edits: &[(
            REQUEST,
            "arrival::publish(control, me, counts)",
            "arrival::publish(control, me, counts); return self.try_enter(control)",
        )],
    },
    Mutation {
        name: "an_arriving_request_is_judged_by_its_last_label",
        scenario: "Lock",
        symptoms: &["wake-up was lost", "is not enabled"],
        edits: &[
            (DOORWAY, "other.ticket.is_queued()", "true"),
            (
                DOORWAY,
                "self.concurrent.swap_remove(index).ticket",
                "self.concurrent.swap_remove(index).ticket.queued()",
            ),
            (DOORWAY, "control.ticket(slot) != *noted", "!control.ticket(slot).continues(*noted)"),
        ],
    },
    Mutation {
        name: "overlapping_doorways_compare_no_labels",
        scenario: "Lock",
        symptoms: &["wake-up was lost"],
        edits: &[(DOORWAY, "process.is_after(control.host, other.slot)?", "true")],
    },
    Mutation {
        name: "the_dead_keep_their_place",
        scenario: "Lock",
        symptoms: &["lay unused", "the lock to itself"],
        edits: &[(
            REAPER,
            "control.host.is_alive(slot)",
            "control.host.is_alive(slot) || control.host.now() < Duration::from_secs(60)",
        )],
    },
    Mutation {
        name: "each_request_starts_its_patrols_anew",
        scenario: "Lock",
        symptoms: &["lay unused"],
        edits: &[(
            WAIT,
            "control.host.now().saturating_add(period)",
            "waiter.requester.backoff.last_patrol.time = control.host.now();
             control.host.now().saturating_add(period)",
        )],
    },
    Mutation {
        name: "a_futex_word_is_cleared_before_its_wake_up",
        scenario: "LongQueue",
        symptoms: &["lay unused"],
        edits: &[(
            WAKE,
            "control.host.wake(futex)",
            "control.host.store(futex, AWAKE, std::sync::atomic::Ordering::Relaxed);
             control.host.wake(futex)",
        )],
    },
    Mutation {
        name: "waking_does_not_follow_a_lock_that_has_grown",
        scenario: "Lock",
        symptoms: &["Outgrown"],
        edits: &[(WAKE, "process.refresh(control.host)", "process.place.refresh(control.host)")],
    },
    Mutation {
        name: "waking_that_fails_wakes_nobody",
        scenario: "Lock",
        symptoms: &["wake-up was lost"],
        edits: &[(WAKE, "outcome.inspect_err(|_| wake_all(control))", "outcome")],
    },
    Mutation {
        name: "overlapping_arrivals_are_woken_in_the_order_of_their_beginnings",
        scenario: "Lock",
        symptoms: &["wake-up was lost"],
        edits: &[(ARRIVAL, "since(word)", "since(word >> 32) + 1")],
    },
    Mutation {
        name: "nobody_is_woken_to_watch",
        scenario: "LongQueue",
        symptoms: &["lay unused"],
        edits: &[(WAKE, "is_asleep(slot)", "false")],
    },
    Mutation {
        name: "a_watcher_leaves_the_front_asleep",
        scenario: "LongQueue",
        symptoms: &["lay unused"],
        edits: &[(
            WAIT,
            "finding == Finding::MadeWay || has_free_permit",
            "finding == Finding::MadeWay",
        )],
    },
    Mutation {
        name: "a_request_that_can_never_fit_waits_on",
        scenario: "Lock",
        symptoms: &["can never fit", "asked for"],
        edits: &[(REQUEST, "demand > permits", "false")],
    },
    Mutation {
        name: "one_who_took_all_keeps_the_retired_permits",
        scenario: "Lock",
        symptoms: &["asked for"],
        edits: &[(PERMITS, "permit >= size.permits", "false")],
    },
    Mutation {
        name: "a_retired_permit_is_put_back_by_a_store_that_a_kill_can_lose",
        scenario: "Lock",
        symptoms: &["wrongly"],
        edits: &[(
            PERMITS,
            "control.host.compare_exchange(control.layout.permits.nth(permit), *stamp, word)",
            "control.host.store(control.layout.permits.nth(permit), word, Release); true",
        )],
    },
    Mutation {
        name: "holders_of_retired_permits_do_not_count",
        scenario: "Stops",
        symptoms: &["overtook"],
        edits: &[(PERMITS, "0..size.most", "0..size.permits")],
    },
    Mutation {
        name: "a_change_of_capacity_wakes_nobody",
        scenario: "Lock",
        symptoms: &["wake-up was lost"],
        edits: &[(ADMIN, "wake_all(control)", "")],
    },
    Mutation {
        name: "added_permits_let_others_in_beside_one_who_took_all",
        scenario: "Lock",
        symptoms: &["has taken all"],
        edits: &[
            (
                ADMISSION,
                "holding.ticket.demand()",
                "if holding.ticket.demand() > 1024 { 1 } else { holding.ticket.demand() }",
            ),
            (PERMITS, "holding.ticket.demand() == ALL", "false"),
        ],
    },
    Mutation {
        name: "a_disabled_permit_is_granted",
        scenario: "Lock",
        symptoms: &["asked for"],
        edits: &[(PERMITS, "is_disabled(control, permit)", "false")],
    },
    Mutation {
        name: "a_request_that_cannot_be_served_holds_up_others",
        scenario: "Lock",
        symptoms: &["wake-up was lost"],
        edits: &[(ADMISSION, "self.capacity.can_serve(demand)", "true")],
    },
    Mutation {
        name: "the_holder_of_a_disabled_permit_counts_twice",
        scenario: "Lock",
        symptoms: &["wake-up was lost"],
        edits: &[(ADMISSION, "is_disabled(control, holding.permit)", "false")],
    },
    Mutation {
        name: "a_stopped_waiter_is_waited_for",
        scenario: "Stops",
        symptoms: &["lay unused"],
        edits: &[(HEARTBEAT, "exceeds(now, date, limits.answer)", "false")],
    },
    Mutation {
        name: "a_late_waiter_is_passed_over_unasked",
        scenario: "Stops",
        symptoms: &["though it runs"],
        edits: &[(HEARTBEAT, "Self::Asked(now)", "Self::PassedOver")],
    },
    Mutation {
        name: "a_heartbeat_stands_when_the_clock_is_set_back",
        scenario: "Stops",
        symptoms: &["lay unused"],
        edits: &[(HEARTBEAT, "exceeds(date, now, limits.future)", "false")],
    },
    Mutation {
        name: "a_waiter_has_no_heartbeat",
        scenario: "Stops",
        symptoms: &["though it runs"],
        edits: &[(
            WAIT,
            "heartbeat::beat(control, me, host.date().saturating_add(timeout.as_nanos() as u64))",
            "",
        )],
    },
    Mutation {
        name: "one_that_was_passed_over_is_forgotten",
        scenario: "Stops",
        symptoms: &["overtook"],
        edits: &[(
            DOORWAY,
            "control.ticket(slot) != *noted",
            "control.ticket(slot) != *noted || !holders.is_in_line(control, slot) && !holders.contains(slot)",
        )],
    },
    Mutation {
        name: "only_the_front_patrols",
        scenario: "LongQueue",
        symptoms: &["lay unused"],
        edits: &[(WAIT, "layout.patrolled.is_none_or(is_left_to_us)", "false")],
    },
    Mutation {
        name: "a_slot_is_held_before_its_dead_request_is_ended",
        scenario: "Lock",
        symptoms: &["lay unused"],
        edits: &[(REAPER, "slot < control.members() && control.ticket(slot).is_raised()", "false")],
    },
    Mutation {
        name: "the_dead_are_left_in_wiped_slots",
        scenario: "Lock",
        symptoms: &["left behind"],
        edits: &[(
            REAPER,
            "control.raised(control.members()).for_each(|(slot, _)| _ = reap(control, slot))",
            "",
        )],
    },
];
