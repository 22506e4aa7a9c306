//! Removing a segment, damaged or not, so that attached handles learn of it.

use std::fs::{self, File};
use std::io;

use super::open::{Access, cannot, identity, is_linked, not_found, open_file, ownership};
use super::path::SegmentName;
use super::{create, liveness};
use crate::error::{ErrorKind, Result, fail};
use crate::protocol::layout::Layout;
use crate::protocol::layout::Roster;
use crate::protocol::layout::records::Header;
use crate::protocol::memory::Memory;
use crate::sys::mapping::Mapping;

pub fn destroy(name: SegmentName, force: bool) -> Result<()> {
    match remove(&name, force) {
        // The usual advice, to create it, is no help here.
        Err(error) if error.kind() == ErrorKind::NotFound => {
            fail!(NotFound, "there is no segment {name}; `ctsd list` shows those that exist")
        }
        outcome => outcome,
    }
}

fn remove(name: &SegmentName, force: bool) -> Result<()> {
    // A creator that was killed just after publishing leaves a second name on the memory.
    create::sweep();
    let (descriptor, metadata) = open_file(name, Access::Write)?;
    if !force && !descriptor.try_lock(liveness::EVERYTHING).map_err(cannot("lock", name))? {
        let argument = name.as_argument();
        fail!(
            Busy,
            "segment {name} is in use; stop the processes that `ctsd status {argument}` shows, or \
             run `ctsd destroy --force {argument}`"
        );
    }
    if !is_linked(name, identity(&metadata))? {
        return Err(not_found(name));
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
        mark(file).map_err(cannot("mark", name))?;
    }
    Ok(())
}

/// Marks the roster through a mapping, as a `write` beyond `ulimit -f` would kill the process.
fn mark(file: &File) -> io::Result<()> {
    let header = Mapping::new(file, size_of::<Header>())?;
    header.allow_writes(0..size_of::<Header>(), true)?;
    let mut mark = [0; 4];
    mark[Roster::DESTROYED_BYTE] = 1;
    // A swap fails only when a joiner has raised the roster, which cannot go on long.
    loop {
        let roster = header.view().load(Layout::roster());
        let marked = roster | u32::from_ne_bytes(mark);
        if header.view().compare_exchange(Layout::roster(), roster, marked) {
            return Ok(());
        }
    }
}
