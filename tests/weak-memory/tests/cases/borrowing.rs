//! Format 3: copies under a borrowed symbol, and comparisons of vectors that are not pinned.

use std::sync::atomic::Ordering::{Acquire, Release, SeqCst};

use cts_weak_memory::Site;
use cts_weak_memory::timestamps::Step::{Label, Scan};
use cts_weak_memory::timestamps::Timestamps;

use crate::check;

const COPY_ACQUIRE: Site = Site::new("timestamps/collect.rs", "copy", Acquire);

/// At W = 1 each label has a new symbol, which the guest borrows while the buffer is filled again.
const COPY: Timestamps = Timestamps {
    members: 1,
    ticks: 1,
    data_size: 16,
    scene: &[(0, Label), (1, Scan), (0, Label), (0, Label), (0, Label), (0, Label)],
    threads: &[&[Label; 2], &[Scan]],
    preemptions: 2,
};
check! {
    a_label_is_copied_as_it_changes in [Dense, DenseOnDemand]: COPY,
    needs_the_fence_before_looking_again: COPY_ACQUIRE.next(),
}

// The symbol is new to the guest, and `c` moves on under it once the guest has borrowed it.
check! {
    a_label_is_replaced_as_it_is_borrowed in [Dense]: Timestamps {
        ticks: 2,
        scene: &[(0, Label), (0, Label), (1, Scan), (0, Label)],
        threads: &[&[Label], &[Scan]],
        ..COPY
    },
    needs_c_acquired: COPY_ACQUIRE,
}

// Three symbols and two buffers bring a head round in six labelings, unless it is seen in `lent`.
check! {
    a_head_could_come_round in [Dense]:
        Timestamps { threads: &[&[Label; 6], &[Scan]], data_size: 8, preemptions: 1, ..COPY },
    needs_the_fence_after_borrowing: Site::new("timestamps/collect.rs", "borrow", SeqCst),
}

/// The guest has taken both labels when member 1 rewrites the vector of its own, the older one, to
/// be the same as the other's.
const REWRITTEN: Timestamps = Timestamps {
    members: 2,
    ticks: 1 << 16,
    data_size: 8,
    scene: &[(2, Scan), (1, Label), (0, Label)],
    threads: &[&[], &[Label; 2], &[Scan]],
    preemptions: 1,
};
check! {
    a_vector_is_rewritten_under_a_comparison in [Dense]: REWRITTEN,
    needs_the_edition_cleared_first: Site::new("clock/compact/vector.rs", "rewrite", Release),
    needs_the_editions_loaded_last: Site::new("clock/compact/mod.rs", "compare_symbols", Acquire),
}

/// Member 1's first symbol survives only in a label of member 0's, which the guest compares just as
/// member 0 writes over it and member 1 takes the symbol's rank away.
const DROPPED: Timestamps = Timestamps {
    members: 2,
    ticks: 3,
    data_size: 8,
    scene: &[
        (1, Label),
        (0, Label),
        (1, Label),
        (1, Label),
        (1, Label),
        (1, Label),
        (2, Scan),
        (1, Label),
    ],
    threads: &[&[Label; 2], &[Label], &[Scan]],
    preemptions: 0,
};
check! {
    a_rank_is_taken_away_under_a_comparison in [Dense]: DROPPED,
    needs_the_editions_passed_on: Site::new("clock/compact/renewal.rs", "collect", Release),
}
