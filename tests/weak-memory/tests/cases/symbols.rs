//! Formats 2 and 3: publishing symbols, renumbering their ranks, and copying labels without a handshake.

use std::sync::atomic::Ordering::{Acquire, Release, SeqCst};

use cts_weak_memory::Site;
use cts_weak_memory::timestamps::Step::{Label, LabelPausing, Scan};
use cts_weak_memory::timestamps::Timestamps;

use crate::check;

const SYMBOL_FENCE: Site = Site::new("clock/compact/vector.rs", "rewrite", SeqCst);
const COLLECT_ACQUIRE: Site = Site::new("clock/compact/renewal.rs", "collect", Acquire);

/// Member 1 takes a symbol of member 0's, which that drops in its third renewal unless it finds it
/// in member 1's buffer.
const HAZARD: Timestamps = Timestamps {
    members: 2,
    ticks: 1,
    data_size: 8,
    scene: &[(1, Label), (1, Label), (0, Label), (0, Label)],
    threads: &[&[Label, Label, LabelPausing(COLLECT_ACQUIRE)], &[Label, Scan]],
    preemptions: 1,
};
check! {
    a_symbol_is_taken_as_it_is_replaced in [Reserved, Dense]: HAZARD,
    needs_the_fence_before_validating: SYMBOL_FENCE,
}

/// The guest compares two symbols of member 0's, while an older one is dropped and both ranks fall.
const RANKS: Timestamps = Timestamps {
    members: 2,
    ticks: 1,
    data_size: 8,
    scene: &[(2, Scan), (0, Label), (0, Label), (1, Label), (0, Label)],
    threads: &[&[Label; 2], &[], &[Scan]],
    preemptions: 3,
};
check! {
    ranks_fall_under_a_comparison in [Reserved]: RANKS,
    needs_ranks_released: Site::new("clock/compact/renewal.rs", "renew", Release),
    needs_ranks_acquired: Site::new("clock/compact/rank.rs", "is_older", Acquire),
}

// There the newer symbol's rank is loaded first. Here it is the older one's, and the newer one's can
// have fallen below that by the time it is loaded.
check! {
    ranks_fall_between_two_loads in [Reserved, Dense]: Timestamps {
        scene: &[(2, Scan), (1, Label), (1, Label), (0, Label), (1, Label)],
        threads: &[&[], &[Label; 2], &[Scan]],
        preemptions: 2,
        ..RANKS
    },
}

/// Member 0's first symbol survives only in the label of member 1, which compares it one last time
/// and then writes over it.
const LAST_USE: Timestamps = Timestamps {
    members: 2,
    ticks: 1,
    data_size: 8,
    scene: &[(0, Label), (1, Label), (0, Label), (0, Label), (0, Label)],
    threads: &[&[Label], &[Scan, Label, Label]],
    preemptions: 1,
};
check! {
    a_symbol_is_given_up in [Reserved]: LAST_USE,
    needs_the_buffers_acquired: COLLECT_ACQUIRE,
}

const FOLLOW_ACQUIRE: Site = Site::new("timestamps/collect.rs", "follow", Acquire);

/// The guest holds the symbol, and so copies from the two buffers that the labelings take turns in.
const COPY: Timestamps = Timestamps {
    members: 1,
    ticks: 1 << 16,
    data_size: 16,
    scene: &[(0, Label), (1, Scan), (0, Label), (0, Label), (0, Label), (1, Scan)],
    threads: &[&[Label; 3], &[Scan]],
    preemptions: 2,
};
check! {
    data_is_copied_as_it_changes in [Reserved, Dense]: COPY,
    needs_c_acquired: FOLLOW_ACQUIRE,
    needs_the_fence_before_looking_again: FOLLOW_ACQUIRE.next(),
}

// Only the first bytes of these data are atomic words, so no scan may copy them.
check! { long_data_is_lent in [Reserved, Dense]: Timestamps { data_size: 264, ..COPY } }

/// Member 0's ticks run out, so member 1's symbols change under the one that member 0 holds of it.
const SINCE: Timestamps = Timestamps {
    members: 2,
    ticks: 4,
    data_size: 8,
    scene: &[(0, Label), (0, Label), (0, Label), (0, Label), (1, Label), (0, Scan)],
    threads: &[&[Label, Scan], &[Label; 2]],
    preemptions: 2,
};
check! { symbols_change_under_a_copy in [Reserved, Dense]: SINCE }
