//! The doorway, the permits and waking; resizing, disabling and passing over.

use std::sync::atomic::Ordering::{self, Acquire, Release, SeqCst};

use cts_weak_memory::Site;
use cts_weak_memory::lock::Step::{
    self, Arrive, Disable, Enable, Enter, Leave, LosePatience, Resize, Try,
};
use cts_weak_memory::lock::{ALL, Ending, Lock};
use cts_weak_memory::timestamps::WRITE_FENCE;

use crate::check;

const fn wake(function: &'static str, ordering: Ordering) -> Site {
    Site::new("applications/lock/wake.rs", function, ordering)
}

const fn permits(function: &'static str, ordering: Ordering) -> Site {
    Site::new("applications/lock/permits.rs", function, ordering)
}

const fn doorway(function: &'static str, ordering: Ordering) -> Site {
    Site::new("applications/lock/doorway.rs", function, ordering)
}

const ENTER: Step = Enter(1);
const LEAVE: Step = Leave(Ending::Release);
const ABANDON: Step = Leave(Ending::Abandon);
const TURN: &[Step] = &[ENTER, LEAVE];

const MUTEX: Lock = Lock {
    permits: 1,
    regulars: 2,
    scene: &[],
    threads: &[TURN, TURN],
    pause: None,
    preemptions: 2,
};
check! {
    two_contend in [Paper, OnDemand]: MUTEX,
    needs_the_fence_after_raising_a_ticket: doorway("pass_doorway", SeqCst),
    needs_the_fence_after_write_3: WRITE_FENCE,
    needs_the_fence_before_sleeping: Site::new("applications/lock/wait.rs", "park", SeqCst),
    needs_the_fence_before_waking: wake("wake_successors", SeqCst),
    needs_the_queued_ticket_acquired: doorway("standing", Acquire),
}

check! {
    two_contend_in_format_3 in [DenseOnDemand]: MUTEX,
    needs_the_fence_after_raising_a_ticket: doorway("pass_doorway", SeqCst),
    needs_the_fence_before_sleeping: Site::new("applications/lock/wait.rs", "park", SeqCst),
    needs_the_fence_before_waking: wake("wake_successors", SeqCst),
}

check! { one_joins in [Paper, OnDemand, DenseOnDemand]: Lock { regulars: 1, preemptions: 1, ..MUTEX } }

check! {
    one_comes_back in [Paper, DenseOnDemand]:
        Lock { threads: &[&[ENTER, LEAVE, ENTER, LEAVE], TURN], preemptions: 1, ..MUTEX },
}

// No permit is given back, so only the ticket orders the two critical sections.
check! {
    both_abandon in [DenseOnDemand]: Lock {
        scene: &[(0, ENTER)],
        threads: &[&[ABANDON], &[ENTER, ABANDON]],
        pause: Some(wake("wake_successors", SeqCst)),
        ..MUTEX
    },
    needs_the_ticket_released: Site::new("applications/lock/request.rs", "leave", Release),
}

/// The holder must choose which of the other two to wake.
const CHOICE: Lock = Lock {
    regulars: 3,
    scene: &[(0, ENTER)],
    threads: &[&[LEAVE], TURN, &[Try(1), LEAVE]],
    preemptions: 1,
    ..MUTEX
};
check! {
    one_arrives_as_another_is_woken in [DenseOnDemand]:
        Lock { scene: &[(0, ENTER), (1, Arrive(1))], ..CHOICE },
}

const TRIO: Lock = Lock { regulars: 3, threads: &[TURN; 3], preemptions: 1, ..MUTEX };
check! { three_share_two_permits in [DenseOnDemand]: Lock { permits: 2, ..TRIO } }

#[test]
#[ignore = "takes longer than all the other cases together"]
fn three_contend() {
    crate::holds(CHOICE, &[crate::Format::DenseOnDemand]);
    crate::holds(TRIO, &[crate::Format::DenseOnDemand]);
}

/// The second request is admitted with the first still ahead, and may get the very same permit.
const SHARED: Lock = Lock { permits: 2, ..MUTEX };
check! {
    two_share_two_permits in [Paper, DenseOnDemand]: SHARED,
    needs_the_permit_released: permits("release", Release),
}
check! {
    an_abandoned_permit_passes_on in [Paper, OnDemand]:
        Lock { threads: &[&[ENTER, ABANDON], TURN], ..SHARED },
}

/// What member 0 does with the permit stands for its last holder's use, which it has acquired.
const HANDED_BACK: Lock = Lock {
    scene: &[(0, ENTER), (0, ABANDON), (0, ENTER)],
    threads: &[&[Leave(Ending::HandBack)], TURN],
    ..SHARED
};
check! {
    an_abandoned_permit_is_handed_back in [OnDemand]: HANDED_BACK,
}

check! {
    one_takes_two_permits in [OnDemand]: Lock { threads: &[&[Enter(2), LEAVE], TURN], preemptions: 1, ..SHARED },
}

/// The holder stays, so only the added permit lets the other in.
const WIDENED: Lock = Lock { scene: &[(0, ENTER)], threads: &[&[Resize(2)], TURN], ..MUTEX };
check! {
    a_permit_is_added in [OnDemand]: WIDENED,
    needs_the_fence_before_waking_all: wake("wake_all", SeqCst),
}
check! {
    a_permit_is_added_as_one_joins in [OnDemand]: Lock { regulars: 1, ..WIDENED },
    needs_the_roster_acquired: Site::new("applications/lock/control.rs", "members", Acquire),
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
}
check! {
    a_third_adds_the_permit in [OnDemand]: Lock {
        regulars: 3,
        scene: &[(0, ENTER), (2, Arrive(1))],
        threads: &[&[LEAVE, LosePatience, Try(ALL)], &[Resize(2)], &[Try(1)]],
        preemptions: 1,
        ..MUTEX
    },
}

check! {
    a_permit_is_disabled_as_it_is_taken in [DenseOnDemand]:
        Lock { threads: &[&[Disable(0)], &[Try(1)]], ..MUTEX },
    needs_the_fence_after_taking: permits("take", SeqCst),
    needs_the_fence_after_disabling: wake("wake_all", SeqCst),
}

/// The waiter finds no permit in service, unless the other is quicker.
const ENABLED: Lock = Lock { scene: &[(0, Disable(0))], threads: &[&[Enable(0)], TURN], ..MUTEX };
check! {
    a_permit_is_enabled in [DenseOnDemand]: ENABLED,
    needs_the_fence_before_waking_all: wake("wake_all", SeqCst),
}

// Member 0 puts back the disabled permit that it took with the other, and member 1 takes that.
check! {
    a_permit_is_enabled_as_all_are_taken in [DenseOnDemand]: Lock {
        scene: &[(0, Disable(0))],
        threads: &[&[Try(ALL)], &[Enable(0), LosePatience, Try(1)]],
        preemptions: 1,
        ..SHARED
    },
}
