//! The doorway, the permits and the bells.

use std::sync::atomic::Ordering::{Acquire, Release, SeqCst};

use cts_weak_memory::Site;
use cts_weak_memory::lock::Lock;
use cts_weak_memory::lock::Turn::{Abandon, Finish, GiveBack};
use cts_weak_memory::timestamps::WRITE_FENCE;

use crate::check;

const MUTEX: Lock =
    Lock { permits: 1, regulars: 2, threads: &[&[GiveBack], &[GiveBack]], preemptions: 2 };
check! {
    two_contend: MUTEX,
    needs_the_fence_after_raising_a_ticket: Site::new("applications/lock/queue.rs", "raise_ticket", SeqCst),
    needs_the_fence_after_write_3: WRITE_FENCE,
    needs_the_fence_before_sleeping: Site::new("applications/lock/waiting.rs", "nap", SeqCst),
    needs_the_fence_before_ringing: Site::new("applications/lock/bells.rs", "ring", SeqCst),
}

check! { one_joins: Lock { regulars: 1, ..MUTEX } }

check! {
    one_comes_back: Lock { threads: &[&[GiveBack; 2], &[GiveBack]], preemptions: 1, ..MUTEX },
}

// No permit is given back, so only the ticket orders the two critical sections.
check! {
    both_abandon: Lock { threads: &[&[Abandon], &[Abandon]], ..MUTEX },
    needs_the_ticket_released: Site::new("applications/lock/queue.rs", "leave", Release),
}

const TRIO: Lock =
    Lock { permits: 1, regulars: 3, threads: &[&[GiveBack] as &[_]; 3], preemptions: 1 };
check! {
    two_arrive_as_a_third_leaves: Lock { threads: &[&[Finish], &[GiveBack], &[GiveBack]], ..TRIO },
}

#[test]
#[ignore = "takes about as long as all the other cases together"]
fn three_contend() {
    crate::holds(TRIO);
}

check! {
    three_share_two_permits: Lock { permits: 2, ..TRIO },
    needs_the_permit_released: Site::new("applications/lock/permits.rs", "give_back", Release),
    needs_the_stamp_acquired: Site::new("applications/lock/permits.rs", "holder", Acquire),
}

/// The second request is admitted with the first still ahead, and then finds its permit abandoned.
const ABANDONED: Lock =
    Lock { permits: 2, regulars: 2, threads: &[&[Abandon], &[GiveBack]], preemptions: 3 };
check! {
    an_abandoned_permit_passes_on: ABANDONED,
    needs_the_ended_ticket_acquired: Site::new("applications/lock/permits.rs", "holder", Acquire).next(),
}
