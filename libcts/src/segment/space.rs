//! Reserving pages before anyone touches them.
//!
//! A segment is a sparse file. Touching a hole through a mapping allocates a page, or raises
//! `SIGBUS` when `/dev/shm` is full. So whoever raises the roster first reserves every page that
//! the larger roster lets any process touch.

use std::fs::File;
use std::ops::Range;

use nix::errno::Errno;
use nix::fcntl::{FallocateFlags, fallocate};
use nix::sys::statvfs::statvfs;

use super::path::{DIRECTORY, SegmentName};
use crate::error::{Error, ErrorKind, Result};
use crate::protocol::layout::Layout;

/// Whole pages of a segment, as ascending ranges of bytes that do not touch.
pub struct Pages(Vec<Range<usize>>);

impl Pages {
    /// The pages that can be touched while `members` slots are in use.
    pub fn in_use(layout: &Layout, members: usize) -> Self {
        let page = layout.geometry.page_size;
        let footprints = (0..members).flat_map(|slot| layout.footprint(slot, members));
        let mut foundation = layout.foundation();
        let mut pages: Vec<Range<usize>> = Vec::new();
        for bytes in foundation
            .by_ref()
            .take(2)
            .collect::<Vec<_>>()
            .into_iter()
            .chain(footprints)
            .chain(foundation)
        {
            let (start, end) = (bytes.start / page * page, bytes.end.next_multiple_of(page));
            match pages.last_mut() {
                Some(last) if start <= last.end => last.end = end,
                _ => pages.push(start..end),
            }
        }
        Self(pages)
    }

    pub fn bytes(&self) -> u64 {
        self.0.iter().map(|range| range.len() as u64).sum()
    }

    /// Fails unless `/dev/shm` has room for these pages, of which `held` bytes are there already.
    /// Asking first means that a refusal leaves nothing half reserved.
    pub fn check_room(&self, name: &SegmentName, held: u64) -> Result<()> {
        let wanted = self.bytes().saturating_sub(held);
        match statvfs(DIRECTORY) {
            // A tmpfs without a limit reports no blocks at all.
            Ok(fs) if fs.blocks() != 0 && fs.blocks_available() * fs.fragment_size() < wanted => {
                Err(no_space(name, wanted))
            }
            _ => Ok(()),
        }
    }

    /// Allocates those of the pages that are still holes. It changes no contents.
    pub fn reserve(&self, name: &SegmentName, file: &File) -> Result<()> {
        for range in &self.0 {
            let (offset, len) = (range.start as _, range.len() as _);
            loop {
                match fallocate(file, FallocateFlags::FALLOC_FL_KEEP_SIZE, offset, len) {
                    Ok(()) => break,
                    Err(Errno::EINTR) => {}
                    Err(Errno::ENOSPC | Errno::EDQUOT | Errno::ENOMEM) => {
                        return Err(no_space(name, range.len() as u64));
                    }
                    Err(errno) => {
                        return Err(super::open::cannot("reserve memory for", name)(errno.into()));
                    }
                }
            }
        }
        Ok(())
    }
}

pub fn no_space(name: &SegmentName, wanted: u64) -> Error {
    let kib = wanted.div_ceil(1024);
    let message = format!(
        "no space in {DIRECTORY} for the {kib} KiB that segment {name} needs; free some \
         (`ctsd list` shows what cts takes), or enlarge it (a container's `--shm-size`)"
    );
    Error::new(ErrorKind::NoSpace, message)
}
