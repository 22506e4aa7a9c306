//! A request for a file, from asking to letting go.

use std::fs::File;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fmt, io};

use super::canceller::{FileCanceller, Waker};
use super::queue::{self, Limit, Place, Turn};
use super::target::{Sharing, Target};
use crate::sys::flock::Extent;

/// One request for a file's lock. Dropping it takes it out of the queue.
#[must_use = "a request does nothing until it is polled or waited for"]
pub struct FileRequest {
    /// `None` once it has been granted.
    target: Option<Target>,
    stage: Stage,
    canceller: FileCanceller,
}

/// | Stage | Sleeps | Then |
/// |---|---|---|
/// | `New` | never | holds if the file is free and has no queue; else `Queued`, or `Unordered` if it cannot join |
/// | `Queued` | in the queue | `First` at its turn; `Unordered` if the queue is stuck; holds if it may overtake |
/// | `First` | in the kernel | holds, and leaves the queue |
/// | `Unordered` | in the kernel | holds |
enum Stage {
    New,
    Queued(Box<Place>),
    First { _place: Box<Place> },
    Unordered,
}

impl FileRequest {
    pub(super) fn new(target: Target) -> Self {
        let stage = if target.extent == Extent::File { Stage::New } else { Stage::Unordered };
        Self { target: Some(target), stage, canceller: FileCanceller::new() }
    }

    /// A request for a file that the caller has opened.
    ///
    /// As with flock(2), the lock belongs to that open file, replaces any that it has, and is
    /// shared with children that inherit it. It makes no difference if the file is removed.
    pub fn for_file(file: impl Into<Arc<File>>, sharing: Sharing) -> io::Result<Self> {
        Ok(Self::new(Target::given(file.into(), sharing, Extent::File)?))
    }

    /// As [`for_file`](Self::for_file), for an open file description lock of fcntl(2) on `length`
    /// bytes from `start`. A length of 0 has no end. Such requests wait in the kernel's order.
    pub fn for_bytes(
        file: impl Into<Arc<File>>,
        sharing: Sharing,
        start: i64,
        length: i64,
    ) -> io::Result<Self> {
        Ok(Self::new(Target::given(file.into(), sharing, Extent::Bytes { start, length })?))
    }

    /// Something with which another thread can end this request's wait.
    pub fn canceller(&self) -> FileCanceller {
        self.canceller.clone()
    }

    /// Waits up to `period`. If it returns `None`, the request stays in the queue. Left alone for
    /// half a second while the file is free, it is passed over.
    pub fn poll(&mut self, period: Duration) -> io::Result<Option<FileGuard>> {
        self.run(Limit { deadline: Instant::now().checked_add(period), is_final: false })
    }

    /// Waits up to `timeout`, and then gives up.
    ///
    /// It does not give up on a free file because of a waiter that is slow to take it. Finding that
    /// out can take half a second more. A reader behind other waiters stays for at least 50 ms.
    pub fn wait(mut self, timeout: Option<Duration>) -> io::Result<Option<FileGuard>> {
        let deadline = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        self.run(Limit { deadline, is_final: true })
    }

    pub(super) fn wait_for_ever(self) -> io::Result<FileGuard> {
        Ok(self.wait(None)?.expect("only a timeout ends a wait with nothing"))
    }

    fn run(&mut self, limit: Limit) -> io::Result<Option<FileGuard>> {
        let mut target = self.target.take().ok_or_else(|| {
            io::Error::new(io::ErrorKind::InvalidInput, "this request is over; make another")
        })?;
        let is_locked = self.advance(&mut target, limit);
        if let Ok(false) = is_locked {
            self.target = Some(target);
            return Ok(None);
        }
        self.stage = Stage::Unordered;
        is_locked.map(|_| Some(FileGuard(Some(target))))
    }

    /// Goes through the stages, and returns whether it holds the file.
    fn advance(&mut self, target: &mut Target, limit: Limit) -> io::Result<bool> {
        loop {
            self.canceller.check()?;
            self.stage = match std::mem::replace(&mut self.stage, Stage::Unordered) {
                Stage::New => {
                    // A holder that asks again must not wait behind those who wait for it.
                    let may_try = !queue::exists(target.identity) || target.may_be_held();
                    if may_try && target.try_lock()? {
                        return Ok(true);
                    } else if may_try && limit.is_final && limit.has_passed() {
                        return Ok(false);
                    }
                    Place::open(target).map_or(Stage::Unordered, |it| Stage::Queued(Box::new(it)))
                }
                Stage::Queued(mut place) => {
                    let waker = Waker::Queue(place.canceller());
                    match self.canceller.during(waker, || place.wait(target, limit))? {
                        Ok(Turn::First) => Stage::First { _place: place },
                        Ok(Turn::Overtook) => return Ok(true),
                        Ok(Turn::Stuck) | Err(_) => Stage::Unordered,
                        Ok(Turn::NotYet) => {
                            self.stage = Stage::Queued(place);
                            return Ok(false);
                        }
                    }
                }
                stage @ (Stage::First { .. } | Stage::Unordered) => {
                    self.stage = stage;
                    return target.lock(limit.deadline, &self.canceller);
                }
            };
        }
    }
}

impl fmt::Debug for FileRequest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FileRequest").finish_non_exhaustive()
    }
}

/// A file's lock, while it is held. Dropping it releases the lock, and leaves the file in place.
#[must_use = "dropping the guard releases the lock at once"]
pub struct FileGuard(Option<Target>);

impl FileGuard {
    /// The open file. It fails if the guard [is inherited](Self::is_inherited).
    pub fn file(&self) -> io::Result<&File> {
        self.0.as_ref().expect("only a release takes the target").file()
    }

    /// Whether this is a forked child's copy of its parent's guard. Such a copy holds nothing, and
    /// releasing it does nothing.
    pub fn is_inherited(&self) -> bool {
        self.file().is_err()
    }

    /// Releases the lock, and reports the error that a drop would swallow.
    pub fn release(mut self) -> io::Result<()> {
        self.unlock()
    }

    fn unlock(&mut self) -> io::Result<()> {
        self.0.take().filter(|target| target.file().is_ok()).map_or(Ok(()), |it| it.unlock())
    }
}

impl Drop for FileGuard {
    fn drop(&mut self) {
        let _ = self.unlock();
    }
}

impl fmt::Debug for FileGuard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FileGuard").field("file", &self.file().ok()).finish()
    }
}
