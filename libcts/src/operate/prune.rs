//! Removing the locks that nobody uses.

use nix::unistd::geteuid;

use super::status::{SlotState, Status, info, status};
use crate::error::{ErrorKind, Result};
use crate::segment::destroy::destroy_if;
use crate::segment::path::list;
use crate::segment::{Kind, SegmentName};

/// The names of the locks that [`prune`] would remove now, sorted.
pub fn prunable() -> Result<Vec<String>> {
    let mut names = list()?;
    names.retain(|name| is_prunable(name));
    Ok(names)
}

/// Removes a lock if nobody holds it, waits for it or has it open, and returns whether it did.
///
/// It leaves anything else alone: a segment of another kind or a damaged one, a lock with a
/// [disabled](crate::disable) permit, and another user's, unless the caller is root. A lock's
/// settings go with it, and so does the news that its last holder died.
///
/// ```no_run
/// for lock in cts::prunable()?.iter().filter(|&lock| lock != "gpus") {
///     cts::prune(lock)?;
/// }
/// # Ok::<(), cts::Error>(())
/// ```
pub fn prune(lock: &str) -> Result<bool> {
    use ErrorKind::{Busy, NotFound, PermissionDenied};
    let name = SegmentName::new(lock)?;
    if !is_prunable(lock) {
        return Ok(false);
    }
    // Only while `destroy_if` keeps everybody out is it certain that the lock is idle, and that no
    // permit has just been disabled.
    match destroy_if(name, || is_dispensable(lock)) {
        Err(error) if matches!(error.kind(), Busy | NotFound | PermissionDenied) => Ok(false),
        outcome => outcome,
    }
}

fn is_prunable(name: &str) -> bool {
    let is_idle = |Status { members, guests, .. }| {
        members.iter().chain(&guests).all(|slot| slot.state != SlotState::Attached)
    };
    is_dispensable(name) && status(name).is_ok_and(is_idle)
}

/// Whether it is a lock that the caller may remove, with all its permits in service.
fn is_dispensable(name: &str) -> bool {
    let is_ours = |uid| [0, uid].contains(&geteuid().as_raw());
    info(name).is_ok_and(|it| it.kind == Kind::Lock && is_ours(it.uid) && it.disabled.is_empty())
}
