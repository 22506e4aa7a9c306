//! The paper's operations, and taking over a slot to run them.

mod labeling;
mod latest;
mod process;
mod ranking;
mod records;
mod scan;

pub use self::process::Process;
pub use self::records::Data;
