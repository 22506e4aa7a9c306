//! Ordering those who wait for a file.
//!
//! They queue on a lock that is named after the file. Its holder alone waits in the kernel, and
//! leaves as soon as it has the file. Exclusion is the kernel's, so a queue that fails in any way
//! is simply left.
//!
//! The lock has one permit. A writer asks for all of them and a reader for one, only to show which
//! it is.

use std::ffi::c_int;
use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::time::{Duration, Instant};

use cts::{ErrorKind, Lock, LockConfig, Request, Take};
use cts_command::Outcome;
use nix::libc::LOCK_SH;
use nix::unistd::{Pid, getpid};

use super::target::Target;
use crate::procfs;
use crate::sys::flock::survive_truncation;

/// How long even `-n` waits for its turn, since those ahead may only be passing through.
const MOMENT: Duration = Duration::from_millis(50);
/// How long to wait for a process that is making, shrinking or removing the queue.
const PATIENCE: Duration = Duration::from_millis(200);
/// How long the first in the queue may leave a free file untaken.
const STUCK: Duration = Duration::from_millis(500);
/// The time between looks at those ahead, for each of them: a look reads about them all.
const PACE: Duration = Duration::from_millis(100);
/// How long a reader waits behind a writer when both were started under a reader's lock.
const KIN: Duration = Duration::from_secs(2);

/// The name of a file's queue.
pub fn name_for(file: &Metadata) -> String {
    format!("flock-{}-{}", file.dev(), file.ino())
}

/// As [`Target::lock`], but after those who asked earlier.
pub fn lock(target: &mut Target, operation: c_int, deadline: Option<Instant>) -> Outcome<bool> {
    let Ok(file) = target.metadata() else { return target.lock(operation, deadline) };
    let (name, now) = (name_for(&file), Instant::now());
    let exists = !cts::info(&name).is_err_and(|error| error.kind() == ErrorKind::NotFound);
    // A holder that asks again must not wait behind those who wait for it.
    if !exists || target.may_be_held() {
        let is_locked = target.lock(operation, Some(now))?;
        if is_locked || deadline.is_some_and(|deadline| deadline <= now) {
            return Ok(is_locked);
        }
    }

    let _survival = survive_truncation();
    // Whoever can open the file must be able to queue, and only the kernel can tell who that is.
    let config = LockConfig::new().mode(0o666).format(2).patience(PATIENCE);
    let mut queue = config.open_as_is(&name).ok();
    let turn = queue.as_mut().map(|queue| wait(queue, target, operation, file.ino(), deadline));
    let outcome = match turn {
        Some(Ok(Turn::Missed)) => Ok(false),
        Some(Ok(Turn::Needless)) => Ok(true),
        Some(Ok(Turn::Ours)) => target.lock(operation, deadline),
        Some(Ok(Turn::Stuck) | Err(_)) | None => {
            queue = None;
            target.lock(operation, deadline)
        }
    };
    drop(queue);
    // It stays while anybody else is in it, and /dev/shm lets only its maker or root remove it.
    let _ = cts::destroy(&name);
    outcome
}

enum Turn {
    /// It lasts until the queue is dropped.
    Ours,
    /// The deadline has passed.
    Missed,
    /// The file is locked already.
    Needless,
    /// The queue will not move.
    Stuck,
}

fn wait(
    queue: &mut Lock,
    target: &mut Target,
    operation: c_int,
    inode: u64,
    deadline: Option<Instant>,
) -> cts::Result<Turn> {
    let (start, mut period) = (Instant::now(), MOMENT);
    // The request that was first when the file was last found free.
    let mut suspect = None;
    let is_reader = operation == LOCK_SH;
    let is_nested = is_reader && procfs::lineage_has_flock(getpid(), inode);
    let take = if is_reader { Take::ONE } else { Take::All };
    let enters = |queue: &mut Lock, period| -> cts::Result<bool> {
        Ok(queue.poll(take, period)?.map(std::mem::forget).is_some())
    };
    loop {
        if enters(queue, period)? {
            return Ok(Turn::Ours);
        }
        queue.verify()?;
        if queue.overflow().is_some() {
            return Ok(Turn::Stuck);
        }
        let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
        let is_late = left == Some(Duration::ZERO);
        let ahead = queue.ahead()?;
        let Some(first) = ahead.first() else {
            // Either it has just come free, or it is damaged.
            return Ok(if enters(queue, STUCK)? { Turn::Ours } else { Turn::Stuck });
        };

        // The lock itself passes over a stopped waiter, given time.
        if first.stopped && (first.permit.is_some() || is_late) {
            return Ok(Turn::Stuck);
        }
        let may_overtake = is_reader && ahead.iter().all(|request| request.take == Take::ONE)
            || is_nested && (start.elapsed() >= KIN || !is_kin(first, inode));
        if may_overtake && matches!(target.lock(operation, Some(start)), Ok(true)) {
            return Ok(Turn::Needless);
        }
        let idler = target.is_free().then_some((first.pid, first.arrived));
        if idler.is_some() && idler == suspect {
            return Ok(Turn::Stuck);
        }
        // A new suspect gets its time even after the deadline, or `-n` would fail on a free file.
        if is_late && (idler.is_none() || suspect.is_some()) {
            return Ok(Turn::Missed);
        }
        let pace = (PACE * (2 + ahead.len() as u32)).min(left.unwrap_or(Duration::MAX));
        (suspect, period) = (idler, if idler.is_some() { STUCK } else { pace });
    }
}

/// A reader that runs under a reader's lock may be what that lock is waiting for, so a writer from
/// outside must not hold it up. One from under the same lock may merely have asked first.
fn is_kin(first: &Request, inode: u64) -> bool {
    procfs::lineage_has_flock(Pid::from_raw(first.pid as i32), inode)
}
