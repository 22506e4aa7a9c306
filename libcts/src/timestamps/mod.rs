//! Timestamp segments in Rust: making them, labelling, scanning and watching.

pub mod config;
pub mod handle;
pub mod register;
pub mod scan;
pub mod watch;
