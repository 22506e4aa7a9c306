//! Runs the shipped protocol under [loom], with the orderings and fences that it ships with.
//!
//! The cases in `tests/cases` have two or three threads of one to three operations each, after a
//! sequential scene. An execution fails on:
//!
//! - a race on a buffer, a copy in a four-slot register, or what a permit guards;
//! - a fault, or a scan that breaks P1 to P4, with happens-before in place of real time;
//! - a lock that serves out of the order of its labels, or a waiter that nobody wakes;
//! - two accesses of different widths to the same bytes.
//!
//! A mutant weakens the ordering at one [`Site`], and some case must then fail. Every `SeqCst`
//! fence has one. `docs/checking.md` says what is not covered.

#[allow(dead_code, reason = "the cases use only part of the protocol")]
#[path = "../../../libcts/src/protocol/mod.rs"]
#[rustfmt::skip]
mod protocol;

mod census;
mod explore;
mod futex;
mod history;
pub mod lock;
mod segment;
mod site;
pub mod timestamps;
mod view;

pub use explore::{Case, Failure, explore};
pub use site::Site;
