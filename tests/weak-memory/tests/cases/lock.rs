//! The doorway, the permits and the bells; resizing, passing over and shrinking.

use std::sync::atomic::Ordering::{self, Acquire, Release, SeqCst};

use cts_weak_memory::Site;
use cts_weak_memory::lock::Step::{self, Arrive, Enter, Leave, LosePatience, Resize, Shrink, Try};
use cts_weak_memory::lock::{ALL, Ending, Lock};
use cts_weak_memory::timestamps::WRITE_FENCE;

use crate::check;

const fn bells(function: &'static str, ordering: Ordering) -> Site {
    Site::new("applications/lock/bells.rs", function, ordering)
}

const fn permits(function: &'static str, ordering: Ordering) -> Site {
    Site::new("applications/lock/permits.rs", function, ordering)
}

const fn queue(function: &'static str, ordering: Ordering) -> Site {
    Site::new("applications/lock/queue.rs", function, ordering)
}

const fn shrink(function: &'static str, ordering: Ordering) -> Site {
    Site::new("applications/lock/shrink.rs", function, ordering)
}

const ENTER: Step = Enter(1);
const LEAVE: Step = Leave(Ending::Release);
const ABANDON: Step = Leave(Ending::Abandon);
const TURN: &[Step] = &[ENTER, LEAVE];

const MUTEX: Lock =
    Lock { permits: 1, regulars: 2, scene: &[], threads: &[TURN, TURN], preemptions: 2 };
check! {
    two_contend in [Paper, OnDemand]: MUTEX,
    needs_the_fence_after_raising_a_ticket: queue("raise_ticket", SeqCst),
    needs_the_fence_after_write_3: WRITE_FENCE,
    needs_the_fence_before_sleeping: Site::new("applications/lock/waiting.rs", "nap", SeqCst),
    needs_the_fence_before_ringing: bells("ring", SeqCst),
    needs_the_queued_ticket_acquired: queue("strike_off_ended", Acquire),
}

check! { one_joins in [Paper, OnDemand]: Lock { regulars: 1, preemptions: 1, ..MUTEX } }

check! {
    one_comes_back in [Paper, OnDemand]:
        Lock { threads: &[&[ENTER, LEAVE, ENTER, LEAVE], TURN], preemptions: 1, ..MUTEX },
}

// No permit is given back, so only the ticket orders the two critical sections.
check! {
    both_abandon in [OnDemand]: Lock { threads: &[&[ENTER, ABANDON] as &[_]; 2], ..MUTEX },
    needs_the_ticket_released: queue("leave", Release),
}

// The holder's ring must choose between the other two.
check! {
    two_arrive_as_a_third_leaves in [OnDemand]: Lock {
        regulars: 3,
        scene: &[(0, ENTER)],
        threads: &[&[LEAVE], TURN, &[Try(1), LEAVE]],
        preemptions: 1,
        ..MUTEX
    },
}

const TRIO: Lock = Lock { regulars: 3, threads: &[TURN; 3], preemptions: 1, ..MUTEX };
check! { three_share_two_permits in [Paper, OnDemand]: Lock { permits: 2, ..TRIO } }

#[test]
#[ignore = "takes half as long as all the other cases together"]
fn three_contend() {
    crate::holds(TRIO, &[crate::Format::OnDemand]);
}

/// The second request is admitted with the first still ahead, and may get the very same permit.
const SHARED: Lock = Lock { permits: 2, ..MUTEX };
check! {
    two_share_two_permits in [Paper, OnDemand]: SHARED,
    needs_the_permit_released: permits("give_back", Release),
}
check! {
    an_abandoned_permit_passes_on in [Paper, OnDemand]:
        Lock { threads: &[&[ENTER, ABANDON], TURN], ..SHARED },
    needs_the_ended_ticket_acquired: permits("holder", Acquire).next(),
}

/// What member 0 does with the permit stands for its last holder's use, which it has acquired.
const HANDED_BACK: Lock = Lock {
    scene: &[(0, ENTER), (0, ABANDON), (0, ENTER)],
    threads: &[&[Leave(Ending::HandBack)], TURN],
    ..SHARED
};
check! {
    an_abandoned_permit_is_handed_back in [OnDemand]: HANDED_BACK,
    needs_the_permit_released: permits("put_back", Release),
}

check! {
    one_takes_two_permits in [OnDemand]: Lock { threads: &[&[Enter(2), LEAVE], TURN], preemptions: 1, ..SHARED },
}

/// The holder stays, so only the added permit lets the other in.
const WIDENED: Lock = Lock { scene: &[(0, ENTER)], threads: &[&[Resize(2)], TURN], ..MUTEX };
check! {
    a_permit_is_added in [OnDemand]: WIDENED,
    needs_the_fence_before_waking_all: bells("wake_all", SeqCst),
}
check! {
    a_permit_is_added_as_one_joins in [OnDemand]: Lock { regulars: 1, ..WIDENED },
    needs_the_roster_acquired: Site::new("applications/lock/lobby.rs", "members", Acquire),
}

// In these two, one request passes over the other. Both are admitted, and only the permits keep
// a request for all of them apart from one that takes a new one. Neither sleeps, for it can take a
// timeout to wake a waiter that has been passed over.
check! {
    a_permit_is_added_as_all_are_taken in [OnDemand]: Lock {
        threads: &[&[Try(ALL)], &[Resize(2), LosePatience, Try(1)]],
        preemptions: 1,
        ..MUTEX
    },
    needs_the_fence_after_taking_all: permits("take", SeqCst),
}
check! {
    a_third_adds_the_permit in [OnDemand]: Lock {
        regulars: 3,
        scene: &[(0, ENTER), (2, Arrive(1))],
        threads: &[&[LEAVE, LosePatience, Try(ALL)], &[Resize(2)], &[Try(1)]],
        preemptions: 0,
        ..MUTEX
    },
    needs_the_fence_after_learning_of_it: queue("check_capacity", SeqCst),
}

check! {
    it_shrinks_as_one_arrives in [OnDemand]:
        Lock { threads: &[&[Shrink], TURN], preemptions: 3, ..MUTEX },
    needs_the_fence_after_a_new_era: shrink("close_era", SeqCst),
    needs_the_fence_after_raising_a_ticket: queue("raise_ticket", SeqCst),
    needs_idleness_acquired: shrink("close_era", Acquire),
}

/// The holder scans after its last fence, to see whom it should wake.
const DRAINED: Lock =
    Lock { scene: &[(0, ENTER)], threads: &[&[LEAVE], &[ENTER, LEAVE, Shrink]], ..MUTEX };
check! {
    it_shrinks_as_one_rings in [OnDemand]: DRAINED,
    needs_idleness_released: shrink("set_busy", Release),
}
