//! Reading a segment without a slot.

use std::time::{Duration, Instant};

use super::space::Pages;
use super::{Access, Attachment, Kind, Mapped, Segment, SegmentName};
use crate::error::{Error, ErrorKind, Result};
use crate::protocol::Fault;
use crate::protocol::layout::Format;
use crate::protocol::timestamps::Process;
use crate::sys::cancel::Postponed;

/// How long an observer's read keeps trying.
pub const OBSERVER_TIME_LIMIT: Duration = Duration::from_secs(1);
/// How often it copies one member's label before it starts the whole read again. A board with many
/// busy writers has no instant at which all of them pause.
const TRIES: usize = 64;

impl Attachment {
    /// Attaches as an observer.
    pub fn observer(kind: Kind, name: SegmentName) -> Result<Self> {
        Self::observing(Segment::open_as(kind, name, Access::Read)?)
    }

    /// The same on a segment that is open already.
    pub fn observing(segment: Segment) -> Result<Self> {
        if segment.layout.geometry.format < Format::Dense {
            return Err(segment.too_old("be read without write permission and a guest slot"));
        } else if segment.kind == Kind::Lock {
            // Like a guest, it keeps the lock from shrinking under it.
            segment.enter()?;
        }
        // It cannot reserve what a sparse copy lacks. Its loads fill such holes, if there is room.
        Pages::required(&segment.layout, segment.roster()?)
            .check_room(&segment.name, segment.bytes_used()?)?;
        let mapped = Mapped::new(segment)?;
        let process = Process::observe(&mapped, &mapped.segment.layout, TRIES)?;
        Ok(Self::new(mapped, process))
    }

    /// Attaches as a guest if that is allowed and there is room, and otherwise as an observer.
    pub fn guest_or_observer(kind: Kind, name: SegmentName) -> Result<Self> {
        use ErrorKind::{Busy, Mismatch, NoSpace, PermissionDenied};
        match Segment::open_as(kind, name, Access::Write).and_then(Self::guest) {
            Err(refusal) if matches!(refusal.kind(), PermissionDenied | Busy | NoSpace) => {
                Self::observer(kind, name).map_err(|error| match error.kind() {
                    Mismatch => refusal.followed_by(error),
                    _ => error,
                })
            }
            attached => attached,
        }
    }

    /// Brings the ranking of `process` up to date, in a segment whose members have no names.
    pub fn scan_slots(&mut self) -> Result<()> {
        let (process, segment) = self.enter()?;
        persistently(process, |process| process.scan(segment))
    }
}

/// Runs a read. An observer's is repeated for a while if it is raced.
#[inline(always)]
pub fn persistently<T>(
    process: &mut Process,
    mut read: impl FnMut(&mut Process) -> Result<T, Fault>,
) -> Result<T> {
    match read(process) {
        Ok(found) => Ok(found),
        Err(fault) => repeat(fault, move || read(process)),
    }
}

#[cold]
#[inline(never)]
fn repeat<T>(mut fault: Fault, mut read: impl FnMut() -> Result<T, Fault>) -> Result<T> {
    /// Trying at once would keep taking the writer's cache lines, and perhaps its processor.
    const LONGEST_PAUSE: Duration = Duration::from_millis(1);
    if fault != Fault::Raced {
        return Err(fault.into());
    }
    let (start, _cancellation) = (Instant::now(), Postponed::new());
    while fault == Fault::Raced && start.elapsed() < OBSERVER_TIME_LIMIT {
        std::thread::sleep((start.elapsed() / 8).min(LONGEST_PAUSE));
        match read() {
            Ok(found) => return Ok(found),
            Err(another) => fault = another,
        }
    }
    Err(Error::from(fault))
}
