//! Runs the shipped protocol under [loom], with the orderings and fences that it ships with.
//!
//! The cases in `tests/cases` have two or three threads of one to four operations each, after a
//! sequential scene. An execution fails on:
//!
//! - a race on a pinned buffer, a copy in a four-slot register, a rank that is taken away, or what
//!   a permit guards;
//! - an access to memory that may not be reserved yet;
//! - a fault, torn data, or a scan that breaks P1 to P4, with happens-before in place of real time;
//! - a permit with two holders, a lock that serves out of the order of its labels, or a waiter
//!   that nobody wakes;
//! - two accesses of different widths to the same bytes.
//!
//! A mutant weakens the ordering at one [`Site`], and some case must then fail. `docs/checking.md`
//! lists the orderings that have none, and says what is not covered.

#[allow(dead_code, reason = "the cases use only part of the protocol")]
#[path = "../../../libcts/src/protocol/mod.rs"]
#[rustfmt::skip]
mod protocol;

mod census;
mod explore;
mod futex;
mod history;
mod host;
pub mod lock;
mod pages;
mod segment;
mod site;
pub mod timestamps;
mod tracker;
mod view;

pub use explore::{Case, Failure, Format, explore};
pub use site::Site;
