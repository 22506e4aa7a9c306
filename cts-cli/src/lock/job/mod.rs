//! Running a job under a lock, so that the lock lasts as long as the job and the job cannot tell.
//!
//! ```text
//! wrapper         the process that the user started: it owns the request, and ends as the job did
//! └─ keeper       shares the hold, adopts the job's orphans, and exits when the job is over
//!    └─ command
//! ```
//!
//! All three are in one process group, so the terminal and job control treat the command as if it
//! stood alone. Either of the first two carries on if the other is killed.

mod channel;
mod filter;
mod keeper;
mod orphans;
mod tree;
mod wrapper;

use std::ffi::OsString;
use std::time::Duration;

pub use wrapper::{Ending, run};

/// What to run, and how it ends.
pub struct Job {
    pub words: Vec<OsString>,
    /// The wrapper's command line while the job runs. It lacks the command, so that a signal to
    /// all processes that match the command does not reach that a second time, through the wrapper.
    pub title: Vec<OsString>,
    /// Whether the command inherits a descriptor that holds the lock if wrapper and keeper die.
    pub has_descriptor: bool,
    pub kills_leftovers: bool,
    pub max_time: Option<Duration>,
}
