//! Wait-free timestamps for processes on one Linux host.
#[allow(dead_code)]
mod protocol;
