//! The order of those who wait for a file.
//!
//! They queue on a lock with one permit that is named after the file. Its holder is the first
//! waiter, and leaves as soon as it has the file. A writer asks for all permits and a reader for
//! one, only to show which it is.
//!
//! Exclusion is the kernel's, so the queue may give way. Now and then a waiter checks that those
//! ahead can still move, and that it does not wait for itself.

use std::time::{Duration, Instant, SystemTime};

use super::nesting::{self, Holder};
use super::target::{Sharing, Target};
use crate::lock::procfs::Identity;
use crate::lock::{Canceller, Lock, LockConfig, Request, Take};
use crate::protocol::applications::lock::tuning::file::{
    CHECK_INTERVAL, DOUBT_LIMIT, IDLE_LIMIT, LEAST_WAIT, LONG_INTERVAL, OPEN_TIMEOUT,
};
use crate::segment::SegmentName;

pub fn name((device, inode): Identity) -> String {
    format!("flock-{device}-{inode}")
}

pub fn exists(file: Identity) -> bool {
    SegmentName::new(name(file)).is_ok_and(|name| name.path().exists())
}

/// When a wait ends.
#[derive(Clone, Copy)]
pub struct Limit {
    pub deadline: Option<Instant>,
    /// Whether the request then gives up.
    pub is_final: bool,
}

impl Limit {
    pub fn has_passed(self) -> bool {
        self.deadline.is_some_and(|deadline| deadline <= Instant::now())
    }
}

pub enum Turn {
    /// Nobody is ahead.
    First,
    /// The time is up.
    NotYet,
    /// It has passed those ahead, and has the file.
    Overtook,
    /// The queue will not move.
    Stuck,
}

/// A place in a file's queue.
pub struct Place {
    lock: Lock,
    /// Dropped after the lock is closed.
    _removal: Removal,
    joined: Instant,
    next_check: Instant,
    /// A request gives up no sooner than this, or `-n` could fail on a file that is free.
    earliest_end: Instant,
    /// The request that was first when the file was last found free.
    idler: Option<(u32, SystemTime)>,
}

struct Removal(String);

impl Drop for Removal {
    fn drop(&mut self) {
        // It stays while anybody else is in it, and /dev/shm lets only its maker or root remove it.
        let _ = crate::destroy(&self.0);
    }
}

impl Place {
    pub fn open(target: &Target) -> crate::Result<Self> {
        // Whoever can open the file must be able to queue, and only the kernel can tell who that is.
        let mode = if target.is_private { 0o600 } else { 0o666 };
        // Older releases share the queue, and know no later format. Opening refuses a wider queue
        // that another user has made for a private file.
        let config = LockConfig::new().mode(mode).format(2).patience(OPEN_TIMEOUT);
        let removal = Removal(name(target.identity));
        let (lock, joined) = (config.open(&removal.0)?, Instant::now());
        let (earliest_end, next_check) = match target.sharing {
            Sharing::Shared => (joined + LEAST_WAIT, joined + LEAST_WAIT),
            Sharing::Exclusive => (joined, joined + CHECK_INTERVAL),
        };
        Ok(Self { lock, _removal: removal, joined, next_check, earliest_end, idler: None })
    }

    pub fn canceller(&self) -> Canceller {
        self.lock.canceller()
    }

    pub fn wait(&mut self, target: &mut Target, limit: Limit) -> crate::Result<Turn> {
        loop {
            let end = limit.deadline.unwrap_or(self.next_check);
            let end = if limit.is_final { end.max(self.earliest_end) } else { end };
            let period = end.min(self.next_check).saturating_duration_since(Instant::now());
            if self.becomes_first(target, period)? {
                return Ok(Turn::First);
            }
            let is_late = limit.has_passed();
            if (limit.is_final || self.next_check <= Instant::now())
                && let Some(turn) = self.check(target, is_late && limit.is_final)?
            {
                return Ok(turn);
            }
            if is_late && !limit.is_final {
                return Ok(Turn::NotYet);
            }
        }
    }

    fn becomes_first(&mut self, target: &Target, period: Duration) -> crate::Result<bool> {
        let take = if target.sharing == Sharing::Shared { Take::ONE } else { Take::All };
        // The permit goes back when the lock is closed.
        Ok(self.lock.poll(take, period)?.map(std::mem::forget).is_some())
    }

    /// Looks at those ahead, and returns how the wait ends, if it does.
    fn check(&mut self, target: &mut Target, is_last: bool) -> crate::Result<Option<Turn>> {
        self.lock.verify()?;
        if self.lock.overflow().is_some() {
            return Ok(Some(Turn::Stuck));
        }
        let ahead = self.lock.ahead()?;
        let Some(first) = ahead.first() else {
            // Either it has just come free, or it is damaged.
            let is_first = self.becomes_first(target, IDLE_LIMIT)?;
            return Ok(Some(if is_first { Turn::First } else { Turn::Stuck }));
        };
        // The lock itself passes over a stopped waiter, given time.
        if first.stopped && (first.permit.is_some() || is_last) {
            return Ok(Some(Turn::Stuck));
        }

        let _ = target.follow_path();
        let is_free = target.admits(Sharing::Exclusive);
        let may_overtake = target.sharing == Sharing::Shared
            && (ahead.iter().all(|request| request.take == Take::ONE)
                || !is_free && self.may_block_holder(target, first, is_last));
        if may_overtake && matches!(target.try_lock(), Ok(true)) {
            return Ok(Some(Turn::Overtook));
        }

        let idler = is_free.then_some((first.pid, first.arrived));
        if idler.is_some() && idler == self.idler {
            return Ok(Some(Turn::Stuck));
        } else if is_last && (idler.is_none() || self.idler.is_some()) {
            return Ok(Some(Turn::NotYet));
        }
        self.idler = idler;
        if is_free {
            self.next_check = Instant::now() + IDLE_LIMIT;
            self.earliest_end = self.next_check;
        } else {
            let by_age = (self.joined.elapsed() / 2).min(LONG_INTERVAL);
            self.next_check =
                Instant::now() + by_age.max(CHECK_INTERVAL * (2 + ahead.len() as u32));
        }
        Ok(None)
    }

    /// Whether the file's holder may be waiting for this reader, which must then pass `first`.
    fn may_block_holder(&self, target: &Target, first: &Request, is_last: bool) -> bool {
        let has_waited = self.joined.elapsed() >= DOUBT_LIMIT;
        match nesting::holder(target) {
            // One from under the same lock may merely have asked first.
            Holder::Ancestor => {
                has_waited || !nesting::runs_under_holder(first.pid, target.identity)
            }
            // The writer waits for that one in any case.
            Holder::Stranger => false,
            Holder::Unknown => has_waited || is_last,
        }
    }
}
