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

mod family;
mod keeper;
mod line;
mod witness;
mod wrapper;

pub use wrapper::{Ending, run};
