//! The Rust API, with real processes on real segments.

mod creation;
mod crowd;
mod histories;
mod hot_path;
mod liveness;
mod members;
mod removal;
mod space;

use cts::{Guest, Lock, Member, Scan};
use cts_system::{Flag, idle};

/// Attaches as `member` and labels.
#[track_caller]
fn labelled(segment: &str, member: &str, data: &str) -> Member {
    let mut handle = Member::attach(segment, member).unwrap();
    handle.label(data.as_bytes()).unwrap();
    handle
}

/// A scan as `member=data`, oldest first.
fn shown(scan: Scan<'_>) -> Vec<String> {
    scan.iter().map(|entry| format!("{}={}", entry.member(), cts::Escaped(entry.data()))).collect()
}

/// What a new guest sees.
#[track_caller]
fn board(segment: &str) -> Vec<String> {
    shown(Guest::attach(segment).unwrap().scan().unwrap())
}

#[track_caller]
fn assert_sound(segment: &str) {
    assert_eq!(cts::check(segment).unwrap(), []);
}

/// Acquires a lock, says so, and holds it until the process is killed.
fn hold(lock: &str, holds: &Flag) {
    let mut lock = Lock::open(lock).unwrap();
    let _guard = lock.acquire().unwrap();
    holds.raise();
    idle()
}

/// The names in `/dev/shm`, which should be a private one.
fn files() -> Vec<String> {
    let entries = std::fs::read_dir("/dev/shm").unwrap();
    entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
}

/// A number from the environment.
fn setting(variable: &str, default: u64) -> u64 {
    std::env::var(variable).map_or(default, |text| text.parse().expect(variable))
}
