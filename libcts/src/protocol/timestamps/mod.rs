//! The paper's operations, and taking over a slot to run them.

mod labeling;
mod process;
mod ranking;
mod scan;

pub use self::process::Process;
use super::{Fault, clock, layout, memory, traceable};
