//! The algorithms, free of system calls and of `unsafe`.
//!
//! This is Figure 1 of Haldar and Vitányi, *Bounded Concurrent Timestamp Systems Using Vector
//! Clocks*, with the lock and the consensus that stand on it. Everything is generic over a
//! [`Memory`](memory::Memory), and nothing here names the rest of the crate, so the checkers
//! compile these very files against a stepped memory and against loom.
//!
//! | The paper | Module |
//! |---|---|
//! | shared variables | [`records`], [`layout`], [`value`] |
//! | TRACEABLE-READ | [`traceable_read`] |
//! | TRACEABLE-WRITE | [`traceable_write`], [`buffers`] |
//! | LABELING | [`labeling`]; statements 1 to 4 in [`renewal`] |
//! | SCAN | [`scan`]; the sort of statement 2 in [`ranking`] |
//! | the regular `order` variables | [`order`] |
//! | fcfs l-exclusion, consensus | [`queue`], [`lobby`], [`agreement`] |
//!
//! `docs/algorithm.md` argues the departures from the paper.

#![forbid(unsafe_code)]

pub mod applications;
pub mod clock;
pub mod layout;
pub mod memory;
pub mod timestamps;
pub mod traceable;

/// Why an operation gave up. Building one never allocates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The segment was destroyed.
    Destroyed,
    /// A guest tried to label.
    Guest,
    /// The data does not fit a buffer.
    TooLarge { len: usize, limit: usize },
    /// Shared memory holds something that no correct process writes.
    Damaged(&'static str),
}
