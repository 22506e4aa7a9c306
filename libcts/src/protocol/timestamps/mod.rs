//! The paper's operations, and taking over a slot to run them.
//!
//! | Module | Job |
//! |---|---|
//! | `process` | the holder of a slot, or an observer, and its operations |
//! | `labeling` | LABELING |
//! | `scan` | SCAN, and what a read does when it is raced |
//! | `collect` | SCAN 1: taking the labels that are new |
//! | `ranking` | SCAN 2: keeping them sorted |
//! | `latest` | the newest label alone |
//! | `observer` | what stands in for `lent` where nothing may be stored |
//! | `records`, `members` | the names and data that were found; sets of members |

mod collect;
mod labeling;
mod latest;
mod members;
mod observer;
mod process;
mod ranking;
mod records;
mod scan;

pub use self::process::Process;
pub use self::ranking::Kept;
pub use self::records::Data;
