//! Runs the shipped protocol under a seeded scheduler, one shared access at a time.
//!
//! A [`Trial`] is a [`Scenario`] and a seed. The seed fixes the geometry, the workload, the
//! schedule and the kills, so a failure replays exactly. `docs/checking.md` says what is covered.
//!
//! | Layer | Module |
//! |---|---|
//! | the files of `libcts/src/protocol`, compiled as they are | [`protocol`] |
//! | one interface to them and to their mutants | [`Handle`], `port` |
//! | memory, time, death and the scheduler | `machine` |
//! | what the processes do, and what must hold | `scenario`, [`limits`] |

// `port` is compiled here and beside each mutant, and names this crate the same way in both.
extern crate self as cts_checkers;

#[allow(missing_docs)]
#[path = "../../../libcts/src/protocol/mod.rs"]
#[rustfmt::skip]
pub mod protocol;

mod handle;
pub mod limits;
mod lock_handle;
mod machine;
mod port;
mod scenario;
mod tally;
mod trial;

pub use handle::{Data, Entry, Handle, OBSERVER, TakeOver};
pub use lock_handle::*;
pub use machine::{Cpu, Refused, fail};
pub use scenario::{Scenario, costs};
pub use tally::Tally;
pub use trial::{Failure, Trial};

/// The protocol as it ships.
pub const SHIPPED: TakeOver = port::take_over;
