//! The Rust API, with real processes on real segments.

mod board;
mod consensus;
mod creation;
mod crowd;
mod damage;
mod errors;
mod file_lock;
mod format;
mod fuzz;
mod growth;
mod histories;
mod hot_path;
mod liveness;
mod lock_deaths;
mod lock_permits;
mod lock_room;
mod lock_service;
mod lock_stops;
mod locks;
mod members;
mod memory;
mod observers;
mod recovery;
mod removal;
mod shared_lock;
mod space;
mod spawn;

use cts::{Guest, Lock, Member, Scan};
use cts_system::{Flag, Process, Scratch, idle, until};

const FORMATS: [u32; 3] = [1, 2, 3];
/// More bytes than a scan copies, so that it must pin them.
const LONG: usize = 300;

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

/// A fresh lock.
fn new_lock(permits: usize) -> Scratch {
    let name = Scratch::name();
    Lock::open_with_permits(&name, permits).unwrap();
    name
}

/// Acquires a lock, says so, and holds it until the process is killed.
fn hold(lock: &str, holds: &Flag) {
    let mut lock = Lock::open(lock).unwrap();
    let _guard = lock.acquire().unwrap();
    holds.raise();
    idle()
}

/// Runs `body` in a process, and returns once that sleeps at the end of the lock's queue.
#[track_caller]
fn enqueue(lock: &str, body: impl FnOnce()) -> Process {
    let process = Process::start(body);
    until("it has queued", || pids(lock).last() == Some(&process.pid()) && process.is_asleep());
    process
}

/// Starts a process that holds the lock from its turn until it is killed.
#[track_caller]
fn contender(lock: &str) -> Process {
    enqueue(lock, || hold(lock, &Flag::default()))
}

/// Who holds a lock, then who waits for it.
#[track_caller]
fn pids(lock: &str) -> Vec<u32> {
    cts::queue(lock).unwrap().iter().map(|request| request.pid).collect()
}

/// Takes every permit that is to be had, and returns for each whether its last holder died.
#[track_caller]
fn free_permits(lock: &str) -> Vec<(usize, bool)> {
    let mut handle = Lock::open(lock).unwrap();
    let Some(guard) = handle.try_acquire().unwrap() else { return Vec::new() };
    [vec![(guard.permit(), guard.holder_died())], free_permits(lock)].concat()
}

/// The names in `/dev/shm`, which should be a private one.
fn files() -> Vec<String> {
    let entries = std::fs::read_dir("/dev/shm").unwrap();
    entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
}

fn page_size() -> u64 {
    nix::unistd::sysconf(nix::unistd::SysconfVar::PAGE_SIZE).unwrap().unwrap() as u64
}

/// A number from the environment.
fn setting(variable: &str, default: u64) -> u64 {
    std::env::var(variable).map_or(default, |text| text.parse().expect(variable))
}
