//! Commands that hold a lock for as long as a test wants.

use std::process::Command;

use cts_system::{Run, Talk, cli, until};
use serde_json::Value;

use crate::{json, with_default_signals};

/// Says how it got the lock, and holds it until its input closes.
pub const HOLD: &str = "echo permit $CTS_PERMIT${CTS_HOLDER_DIED+ died=$CTS_HOLDER_DIED}; exec cat";

pub fn command(lock: &str, flags: &[&str], script: &str) -> Command {
    cli(&[&["lock"], flags, &[lock, "-c", script]].concat())
}

pub fn start(lock: &str, flags: &[&str], script: &str) -> Talk {
    Talk::start(with_default_signals(&[], &command(lock, flags, script)))
}

/// Starts a job on a free lock, and waits until it runs.
#[track_caller]
pub fn holder(lock: &str) -> Talk {
    let job = start(lock, &[], HOLD);
    assert_eq!(job.line(), "permit 0");
    job
}

/// Starts a job, and waits until it is in the queue.
pub fn waiter(lock: &str, script: &str) -> Talk {
    let job = start(lock, &[], script);
    until("the job is queued", || is_queued(lock, job.pid()));
    job
}

pub fn is_queued(lock: &str, pid: u32) -> bool {
    cts::queue(lock).is_ok_and(|queue| queue.iter().any(|request| request.pid == pid))
}

pub fn is_stopped(process: impl std::fmt::Display) -> bool {
    std::fs::read_to_string(format!("/proc/{process}/stat")).unwrap().contains(") T ")
}

/// What a job is told that does not wait, or `None` if the lock is taken.
#[track_caller]
pub fn attempt(lock: &str) -> Option<String> {
    let finished = command(lock, &["-n"], HOLD).finish();
    (finished.output.status.code() != Some(1)).then(|| finished.expect_success().trim().into())
}

/// The output of `queue --json`.
pub fn listing(lock: &str) -> Vec<Value> {
    json(&cli(&["queue", lock, "--json"]).finish().expect_success()).as_array().unwrap().clone()
}
