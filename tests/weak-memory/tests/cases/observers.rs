//! Format 3: observers, which count writes in place of borrowing symbols.

use std::sync::atomic::Ordering::Acquire;

use cts_weak_memory::Site;
use cts_weak_memory::timestamps::Step::{Label, Observe};
use cts_weak_memory::timestamps::Timestamps;

use crate::check;

/// Two symbols of two ticks bring the head round in four labelings, with other data.
const ROUND: Timestamps = Timestamps {
    members: 1,
    ticks: 2,
    data_size: 16,
    scene: &[(0, Label), (0, Label), (0, Label), (0, Label)],
    threads: &[&[Label; 4], &[Observe]],
    preemptions: 0,
};
check! {
    a_head_comes_round in [Dense]: ROUND,
    needs_the_counts_loaded_first: Site::new("timestamps/observer.rs", "count_writes", Acquire),
    needs_the_counts_loaded_last: Site::new("timestamps/observer.rs", "check_writes", Acquire),
}

check! {
    long_data_is_copied_as_it_changes in [Dense]:
        Timestamps { ticks: 1 << 16, data_size: 264, threads: &[&[Label], &[Observe]], preemptions: 2, ..ROUND },
}

check! {
    two_label_while_one_observes in [DenseOnDemand]: Timestamps {
        members: 2,
        scene: &[(0, Label), (1, Label), (2, Observe), (0, Label)],
        threads: &[&[Label], &[Label], &[Observe]],
        ..ROUND
    },
}
