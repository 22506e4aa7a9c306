//! Format 1: renewals against scans that compare symbols, all at W = 1, and a guest that joins meanwhile.
//!
//! In each scene member 0 labels again after member 1, so that their labels differ in its symbol
//! and a scan must read its `order`.

use std::sync::atomic::Ordering::{Acquire, Release, SeqCst};

use cts_weak_memory::Site;
use cts_weak_memory::timestamps::Step::{Label, Latest, Scan};
use cts_weak_memory::timestamps::Timestamps;

use crate::check;

/// The guest must change pairs to read the newest copy, while three more renewals write. It last
/// saw member 0 behind member 1, so each of its two operations has to compare them again. If the
/// first renewal misses its announcement, the third writes the very copy that it has read.
const FOUR_SLOTS: Timestamps = Timestamps {
    members: 2,
    ticks: 1,
    data_size: 8,
    scene: &[(0, Label), (1, Label), (2, Scan), (0, Label)],
    threads: &[&[Label; 3], &[], &[Latest, Scan]],
    preemptions: 2,
};
check! {
    four_slot_register in [Paper]: FOUR_SLOTS,
    needs_the_fence_after_announcing_a_pair: Site::new("clock/paper/order.rs", "open", SeqCst),
    needs_the_control_word_released: Site::new("clock/paper/order.rs", "write", Release),
    needs_the_control_word_acquired: Site::new("clock/paper/order.rs", "open", Acquire),
    needs_the_pair_released: Site::new("clock/paper/order.rs", "open", Release),
    needs_the_pair_acquired: Site::new("clock/paper/order.rs", "write", Acquire),
}

const NEWCOMER_RELEASE: Site = Site::new("clock/paper/order.rs", "write_for_newcomers", Release);
const NEWCOMER_ACQUIRE: Site = Site::new("clock/paper/order.rs", "precedes", Acquire);

/// The first renewal can miss the guest as it joins. The second then overwrites the copy that the
/// guest is reading, with a list that lacks the symbol it looks for.
const NEWCOMER: Timestamps = Timestamps {
    members: 2,
    ticks: 1,
    data_size: 8,
    scene: &[(0, Label), (1, Label), (0, Label), (0, Label)],
    threads: &[&[Label; 2], &[], &[Scan]],
    preemptions: 2,
};
check! {
    a_guest_joins in [Paper]: NEWCOMER,
    needs_the_fence_before_overwriting: NEWCOMER_RELEASE,
    needs_the_side_released: NEWCOMER_RELEASE.next(),
    needs_the_side_acquired: NEWCOMER_ACQUIRE,
    needs_the_fence_before_looking_again: NEWCOMER_ACQUIRE.next(),
}

/// Member 0's first symbol survives only in member 1's label, which the guest takes just as
/// member 1 replaces it. The renewal must find the symbol in one of the two loans.
const LOAN: Timestamps = Timestamps {
    members: 2,
    ticks: 1,
    data_size: 8,
    scene: &[(2, Scan), (0, Label), (1, Label), (0, Label), (1, Scan), (0, Label)],
    threads: &[&[Label], &[Label], &[Scan]],
    preemptions: 1,
};
check! {
    a_symbol_moves_between_loans in [Paper]: LOAN,
    needs_loans_acquired: Site::new("clock/paper/renewal.rs", "collect", Acquire),
}
