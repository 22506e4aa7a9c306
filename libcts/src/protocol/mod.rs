//! The algorithms, free of system calls and of `unsafe`.
//!
//! This is Figure 1 of Haldar and Vitányi, *Bounded Concurrent Timestamp Systems Using Vector
//! Clocks*, with the lock and the consensus that stand on it. Everything is generic over a
//! [`Memory`](memory::Memory), and nothing here names the rest of the crate, so the checkers
//! compile these very files against a stepped memory and against loom.
//!
//! Each layer uses only those above it in this table.
//!
//! | Layer | Job | In the paper |
//! |---|---|---|
//! | [`memory`] | loads, stores and fences | |
//! | [`layout`] | where each register lies | the shared variables |
//! | [`traceable`] | the handshake that pins a label | TRACEABLE-READ, TRACEABLE-WRITE |
//! | [`clock`] | what a label holds | LABELING 1 to 6, SCAN 2.1, `lend`, `order` |
//! | [`timestamps`] | the operations, and takeover | LABELING, SCAN |
//! | [`applications`] | the lock and consensus | fcfs l-exclusion |
//!
//! `docs/algorithm.md` argues the departures from the paper.

#![forbid(unsafe_code)]

pub mod applications;
pub mod clock;
mod fault;
pub mod layout;
pub mod memory;
pub mod timestamps;
pub mod traceable;

pub use self::fault::Fault;
