//! Memory that is reserved while a peer runs.

use std::sync::atomic::Ordering::{Acquire, Release};

use cts_weak_memory::Site;
use cts_weak_memory::timestamps::Step::{Label, Scan};
use cts_weak_memory::timestamps::{Timestamps, WRITE_FENCE};

use crate::check;

const ROSTER_ACQUIRE: Site = Site::new("layout/place.rs", "adopt", Acquire);

/// The joiner puts member 0's symbol in its own label, perhaps before member 0 knows of it.
const NEW_MEMBER: Timestamps = Timestamps {
    members: 2,
    ticks: 1,
    data_size: 8,
    scene: &[(0, Label)],
    threads: &[&[Label; 2], &[Label, Scan]],
    preemptions: 1,
};
const SHORTER: Timestamps = Timestamps { threads: &[&[Label, Scan], &[Label]], ..NEW_MEMBER };
check! {
    a_member_joins in [Paper, Reserved]: NEW_MEMBER,
    needs_the_roster_acquired: ROSTER_ACQUIRE,
    needs_the_fence_after_write_3: WRITE_FENCE,
}
check! {
    a_member_joins_on_demand in [OnDemand]: SHORTER,
    needs_the_roster_acquired: ROSTER_ACQUIRE,
}
// A head lies in the dense pages, which every process has, so the roster guards less here.
check! { a_member_joins_in_format_3 in [Dense]: NEW_MEMBER }
check! { a_member_joins_on_demand_in_format_3 in [DenseOnDemand]: SHORTER }

/// Member 0 has pinned both of its buffers and takes a third, which a renewal of member 1's reads.
const NEW_BUFFER: Timestamps = Timestamps {
    members: 2,
    ticks: 1,
    data_size: 8,
    scene: &[(1, Label), (0, Label), (1, Scan), (0, Label), (1, Label)],
    threads: &[&[Label], &[Label, Scan]],
    preemptions: 2,
};
check! {
    a_member_takes_another_buffer in [OnDemand]: NEW_BUFFER,
    needs_the_usage_released: Site::new("layout/place.rs", "extend", Release),
    needs_the_usage_acquired: Site::new("layout/place.rs", "usage_of", Acquire),
}
