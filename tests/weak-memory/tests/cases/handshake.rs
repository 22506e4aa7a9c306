//! Traceable reads against traceable writes.

use std::sync::atomic::Ordering::{Acquire, Release};

use cts_weak_memory::Site;
use cts_weak_memory::timestamps::Step::{Label, Latest, Scan};
use cts_weak_memory::timestamps::{READ_FENCE, Timestamps, WRITE_FENCE};

use crate::check;

const READ_ACQUIRE: Site = Site::new("traceable/read.rs", "traceable_read", Acquire);

/// The guest starts with two buffers pinned. Its scans let go of them, and the labelings are
/// enough to fill them again. With three ticks, one of those renews its symbol and two do not.
const REUSE: Timestamps = Timestamps {
    members: 1,
    ticks: 3,
    data_size: 8,
    scene: &[(0, Label), (1, Scan), (0, Label)],
    threads: &[&[Label; 3], &[Scan; 3]],
    preemptions: 3,
};
check! {
    buffers_are_reused in [Paper]: REUSE,
    needs_the_fence_after_read_2: READ_FENCE,
    needs_the_fence_after_write_3: WRITE_FENCE,
    needs_r_released: Site::new("traceable/read.rs", "traceable_read", Release),
    needs_c_released: Site::new("traceable/write.rs", "traceable_write", Release),
    needs_c_acquired: READ_ACQUIRE.next(),
    needs_w_released: Site::new("traceable/write.rs", "answer", Release),
    needs_w_acquired: READ_ACQUIRE.next().next(),
}

// In format 2 a scan shakes hands only for a new symbol.
check! {
    buffers_are_reused_between_renewals in [Reserved]:
        Timestamps { ticks: 1, preemptions: 2, threads: &[&[Label; 3], &[Scan; 2]], ..REUSE },
    needs_the_fence_after_read_2: READ_FENCE,
    needs_the_fence_after_write_3: WRITE_FENCE,
}

/// At W = 1 every labeling renews.
const PAIR: Timestamps = Timestamps {
    members: 2,
    ticks: 1,
    data_size: 8,
    scene: &[(0, Label), (1, Label), (0, Label), (1, Label), (0, Scan), (1, Scan)],
    threads: &[&[Label, Scan], &[Label, Scan]],
    preemptions: 2,
};
check! {
    two_label_and_scan in [Paper, Reserved, Dense]: PAIR,
    needs_the_fence_after_write_3: WRITE_FENCE,
}

// The usual path of the shipped W, on which a labeling makes no handshake.
check! { two_label_and_scan_by_ticks in [Paper, Reserved, Dense]: Timestamps { ticks: 1 << 16, preemptions: 3, ..PAIR } }

/// The ticks run out in the middle, while each member looks for the newest label.
const NEWEST: Timestamps = Timestamps {
    members: 2,
    ticks: 2,
    data_size: 8,
    scene: &[(0, Label), (1, Label), (0, Label), (1, Scan)],
    threads: &[&[Label, Label, Latest], &[Label, Latest]],
    preemptions: 2,
};
check! { two_label_and_find_the_newest in [Paper, Reserved, Dense]: NEWEST }

/// The third member compares labels that change under it.
const TRIO: Timestamps = Timestamps {
    members: 3,
    ticks: 1,
    data_size: 8,
    scene: &[(0, Label), (1, Label), (2, Label)],
    threads: &[&[Label], &[Label], &[Scan]],
    preemptions: 1,
};
check! { two_label_while_a_third_scans in [Paper, Reserved, Dense]: TRIO }
