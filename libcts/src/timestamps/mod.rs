//! Timestamp segments in Rust: making them, labelling and scanning.

pub mod config;
pub mod handle;
pub mod observer;
pub mod register;
pub mod scan;
