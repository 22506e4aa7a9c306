//! Removing a segment, damaged or not, so that attached handles learn of it.

use std::fs;
use std::io;

use super::mapped::change_roster;
use super::open::{Access, cannot, identity, is_linked, not_found, open_file, ownership};
use super::path::SegmentName;
use super::{create, liveness};
use crate::error::{Action, ErrorKind, REMEDY, Result, fail};
use crate::protocol::layout::Roster;

pub fn destroy(name: SegmentName, force: bool) -> Result<()> {
    destroy_when(name, force, || true).map(drop)
}

/// Destroys an idle segment if `is_wanted`, which is asked while nobody can attach to it or change
/// it. Returns whether it did.
pub fn destroy_if(name: SegmentName, is_wanted: impl FnOnce() -> bool) -> Result<bool> {
    destroy_when(name, false, is_wanted)
}

fn destroy_when(name: SegmentName, force: bool, is_wanted: impl FnOnce() -> bool) -> Result<bool> {
    match remove(&name, force, is_wanted) {
        // The usual advice, to create it, is no help here.
        Err(error) if error.kind() == ErrorKind::NotFound => {
            let message = format!("there is no segment {name}; {REMEDY} shows those that exist");
            Err(error.reworded(message).with(Action::List))
        }
        outcome => outcome,
    }
}

fn remove(name: &SegmentName, force: bool, is_wanted: impl FnOnce() -> bool) -> Result<bool> {
    // A creator that was killed just after publishing leaves a second name on the memory.
    create::sweep();
    let (descriptor, metadata) = open_file(name, Access::Write)?;
    if !force && !descriptor.try_lock(liveness::EVERYTHING).map_err(cannot("lock", name))? {
        fail!(
            Busy,
            [name.remedy(Action::Status), name.remedy(Action::ForceDestroy)],
            "segment {name} is in use; stop the processes that {REMEDY} shows, or run {REMEDY}"
        );
    }
    if !is_linked(name, identity(&metadata))? {
        return Err(not_found(name));
    } else if !is_wanted() {
        return Ok(false);
    }

    // The name goes first. Only the owner can remove it, while anyone with write access could set
    // the mark, and a marked segment that kept its name would be of no use to anyone.
    match fs::remove_file(name.path()) {
        Ok(()) => {}
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Err(not_found(name)),
        Err(cause) if cause.kind() == io::ErrorKind::PermissionDenied => {
            let owner = ownership(&metadata);
            fail!(
                PermissionDenied,
                "no permission to remove segment {name}: {owner}; run as its owner"
            );
        }
        Err(cause) => return Err(cannot("remove", name)(cause)),
    }

    // Only a file that is really a segment gets the mark. Another may have other names.
    let file = descriptor.file().map_err(cannot("mark", name))?;
    if super::header::has_magic(file) {
        change_roster(file, |word| Ok(word | Roster::DESTROYED))
            .map_err(cannot("mark", name))??;
    }
    Ok(true)
}
