//! The lock and the consensus that stand on labels and scans.

pub mod agreement;
pub mod lock;
