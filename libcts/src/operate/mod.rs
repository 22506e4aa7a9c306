//! Looking after segments of any kind.

pub mod check;
pub mod prune;
pub mod repair;
pub mod status;
pub mod watch;
