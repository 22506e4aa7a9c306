//! Format 3: pins that last only while their reader is reading. Long data makes each scan pin.

use std::sync::atomic::Ordering::{Acquire, Release, SeqCst};

use cts_weak_memory::Site;
use cts_weak_memory::timestamps::Step::{Detach, Label, Scan};
use cts_weak_memory::timestamps::{READ_FENCE, Timestamps, WRITE_FENCE};

use crate::check;

const DROP: &str = "drop_idle_pins";

/// The guest's request stands from an earlier scan, so only its flag tells the writer to answer.
const RAISED: Timestamps = Timestamps {
    members: 1,
    ticks: 1 << 16,
    data_size: 264,
    scene: &[(0, Label), (0, Label), (1, Scan), (1, Detach)],
    threads: &[&[Label; 2], &[Scan]],
    preemptions: 2,
};
check! {
    a_flag_is_raised_under_a_write in [Dense]: RAISED,
    needs_the_fence_after_raising_it: Site::new("traceable/read.rs", "start_reading", SeqCst),
    needs_the_fence_after_write_3: WRITE_FENCE,
}

// Its flag is up already, and its request has been answered.
check! {
    a_request_is_made_under_a_write in [Dense]:
        Timestamps { scene: &[(0, Label), (1, Scan), (0, Label), (0, Label)], threads: &[&[Label; 2], &[Scan]], ..RAISED },
    needs_the_fence_after_read_2: READ_FENCE,
}

/// The guest reads a buffer and leaves. The writer finds nobody to answer, and fills that buffer.
const LOWERED: Timestamps = Timestamps {
    scene: &[(0, Label), (0, Label), (1, Scan)],
    threads: &[&[Label; 2], &[Detach]],
    ..RAISED
};
check! {
    a_flag_is_lowered_before_an_answer in [Dense]: LOWERED,
    needs_the_flag_released: Site::new("traceable/read.rs", "stop_reading", Release),
    needs_the_flag_acquired: Site::new("traceable/write.rs", "finish", Acquire),
}
check! {
    a_flag_is_lowered_after_an_answer in [Dense]: Timestamps {
        scene: &[(0, Label), (0, Label), (1, Scan), (0, Label)],
        threads: &[&[Label], &[Detach]],
        ..RAISED
    },
    needs_the_flag_acquired: Site::new("traceable/write.rs", DROP, Acquire),
}

// The writer answers an old request, finds the flag down and drops the pin, just as the next guest
// raises the flag. That guest must not believe that the request still stands.
check! {
    a_flag_is_raised_as_its_pins_are_dropped in [Dense]:
        Timestamps { threads: &[&[Label; 2], &[Detach, Scan]], ..LOWERED },
    needs_the_fence_before_dropping: Site::new("traceable/write.rs", DROP, SeqCst),
}
