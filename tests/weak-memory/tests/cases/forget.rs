//! Tombstones, against scans and against `latest`.

use cts_weak_memory::timestamps::Step::{Forget, Label, Latest, Scan};
use cts_weak_memory::timestamps::Timestamps;

use crate::check;

/// The guest passes member 0, which then writes. Member 1, no longer the newest, is forgotten. The
/// guest must not return member 0's old label.
const HIDDEN: Timestamps = Timestamps {
    members: 2,
    ticks: 1 << 16,
    data_size: 8,
    scene: &[(0, Label), (2, Scan), (1, Label)],
    threads: &[&[Label], &[Scan, Forget], &[Latest]],
    preemptions: 1,
};
check! { a_tombstone_hides_the_newest in [Paper, Reserved, Dense]: HIDDEN }

/// A new member takes the slot and goes on under the same symbol. Its data must not be copied under
/// the old name.
const RENAMED: Timestamps = Timestamps {
    members: 1,
    ticks: 1 << 16,
    data_size: 8,
    scene: &[(0, Label), (1, Scan)],
    threads: &[&[Forget, Label, Label], &[Scan, Latest]],
    preemptions: 2,
};
check! { a_slot_changes_hands in [Paper, Reserved, Dense]: RENAMED }

/// Each collect can meet another tombstone, until `latest` returns the data that one carries.
const CHURN: Timestamps = Timestamps {
    members: 1,
    ticks: 1 << 16,
    data_size: 8,
    scene: &[(0, Label), (1, Scan), (0, Forget)],
    threads: &[&[Label, Forget, Label, Forget], &[Latest]],
    preemptions: 3,
};
check! { tombstones_keep_coming in [Paper, Reserved]: CHURN }
check! { tombstones_keep_coming_in_format_3 in [Dense]: Timestamps { preemptions: 2, ..CHURN } }
