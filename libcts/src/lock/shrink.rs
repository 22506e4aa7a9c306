//! Giving back the memory of a lock that no handle has a slot of.
//!
//! Labels mean nothing between requests, and the control block has all that must last: the
//! capacity, the disabled permits, and the stamps that tell of deaths. So all else can be wiped.

use std::time::Instant;

use crate::error::Result;
use crate::lock::host::MappedLock;
use crate::protocol::applications::lock::reaper;
use crate::protocol::applications::lock::tuning::memory::{
    SHRINK_INTERVAL, SHRINK_PATIENCE, SMALL,
};
use crate::protocol::layout::control::Ability;
use crate::segment::liveness;
use crate::sys::cancel::Postponed;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shrink {
    Done,
    /// It is in use, or there was nothing to gain.
    Skipped,
}

/// What a handle does last. Of several that close together, the last to leave its slot finds none.
pub fn at_close(lock: &MappedLock) -> Result<Shrink> {
    if lock.segment().bytes_used()? > SMALL { if_unused(lock) } else { Ok(Shrink::Skipped) }
}

/// The caller has no slot.
#[cold]
pub fn if_unused(lock: &MappedLock) -> Result<Shrink> {
    let (_cancellation, segment, start) = (Postponed::new(), lock.segment(), Instant::now());
    let is_wanted = || -> Result<bool> {
        let has_slots_to_free = lock.layout.can(Ability::Shrink) && segment.roster()?.members() > 1;
        Ok(has_slots_to_free && !segment.has_other_members()?)
    };
    while is_wanted()? && start.elapsed() < SHRINK_PATIENCE {
        if segment.try_lock(liveness::ATTACH)? {
            // Somebody may have taken a slot since we looked.
            let outcome = is_wanted().and_then(|is_wanted| match is_wanted {
                true => wipe(lock).map(|()| Shrink::Done),
                false => Ok(Shrink::Skipped),
            });
            return segment.unlock(liveness::ATTACH).and(outcome);
        }
        std::thread::sleep(SHRINK_INTERVAL);
    }
    Ok(Shrink::Skipped)
}

fn wipe(lock: &MappedLock) -> Result<()> {
    lock.mapped.reserve_control_block()?;
    reaper::reap_all(lock.control());
    lock.mapped.start_afresh()
}
