//! Deaths between a store and its store-load fence, with a takeover while the peer runs on.

use std::sync::atomic::Ordering::SeqCst;

use cts_weak_memory::Site;
use cts_weak_memory::timestamps::Step::{DieLabeling, DieScanning, Label, Scan};
use cts_weak_memory::timestamps::Timestamps;

use crate::check;

/// Both halves of one handshake are left to successors.
const HANDSHAKE: Timestamps = Timestamps {
    members: 1,
    ticks: 1,
    data_size: 8,
    scene: &[(0, Label), (1, Scan), (0, Label)],
    threads: &[&[DieLabeling, Label, Label], &[DieScanning, Scan]],
    preemptions: 2,
};
check! {
    writer_and_reader_die in [Paper, Reserved]: HANDSHAKE,
    needs_the_fence_in_a_takeover: Site::new("timestamps/process.rs", "take_over", SeqCst),
}

/// Each successor finishes a write, loans included, and then compares the two labels.
const WRITERS: Timestamps = Timestamps {
    members: 2,
    ticks: 1,
    data_size: 8,
    scene: &[(0, Label), (1, Label), (0, Label), (1, Label)],
    threads: &[&[DieLabeling, Scan], &[DieLabeling, Scan]],
    preemptions: 1,
};
check! { two_writers_die in [Paper, Reserved, Dense]: WRITERS }

// In format 3 it takes long data for a scan to shake hands.
check! {
    writer_and_reader_die_over_long_data in [Dense]:
        Timestamps { data_size: 264, ticks: 1 << 16, preemptions: 1, ..HANDSHAKE },
}
