//! Runs the shipped protocol under [loom], with the orderings and fences that it ships with.
//!
//! ```text
//! cargo test -p cts-weak-memory -- --show-output      # with each case's count of executions
//! cargo test -p cts-weak-memory -- --ignored three    # three contenders for one permit
//! ```
//!
//! # What is covered
//!
//! The cases in `tests/cases` have two or three threads of one to three operations each, after a
//! sequential scene. They cover the handshake with buffer reuse, renewals with both kinds of
//! `order`, a slot that joins, a death just before either fence of the handshake, and the lock.
//! An execution fails on:
//!
//! - a race on a buffer, a copy in a four-slot register, or what a permit guards;
//! - a fault, or a scan that breaks P1 to P4, with happens-before in place of real time;
//! - a lock that serves out of the order of its labels, or a waiter that nobody wakes;
//! - two accesses of different widths to the same bytes.
//!
//! A mutant weakens the ordering at one [`Site`], and some case must then fail. Every `SeqCst`
//! fence has one, as has each release and acquire that `tests/cases` names.
//!
//! # What is not
//!
//! - **Load buffering.** In loom a load never sees a store that runs later. The orderings that
//!   are there only to forbid this rest on argument.
//! - **The exact strength of fences.** Loom makes each `SeqCst` fence happen before the next,
//!   which is more than Rust promises, and never switches threads just before a fence. That can
//!   hide a missing release or acquire. It also takes `SeqCst` accesses as `AcqRel`, but the
//!   protocol has none.
//! - **Longer executions.** Each case bounds its preemptions: at one with three threads, and
//!   mostly at two or three with two. Loom remembers the last seven stores to a word. No case has
//!   more than three slots, so the second word of each mask is idle.
//! - **Deaths at other steps**, and stores that a compiler moves across the moment of a death.
//!   A successor here sees all that its predecessor did, in program order.
//! - **The rest**: the lock's timeouts and dead holders, `forget`, consensus, and the code that
//!   maps a segment and claims a slot.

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
