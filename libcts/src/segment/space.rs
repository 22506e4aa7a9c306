//! Reserving pages before anyone touches them.
//!
//! A segment is a sparse file. Touching a hole through a mapping allocates a page, or raises
//! `SIGBUS` when `/dev/shm` is full. So whoever raises the roster, or goes further into its own
//! slot, first reserves every page that this lets any process touch.

use std::collections::BinaryHeap;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::MetadataExt;

use memmap2::{Advice, MmapOptions};
use nix::errno::Errno;
use nix::fcntl::{FallocateFlags, fallocate};
use nix::sys::resource::{Resource, getrlimit};
use nix::sys::statvfs::statvfs;

use super::path::{DIRECTORY, SegmentName};
use crate::error::{Action, Error, ErrorKind, REMEDY, Result};
use crate::protocol::Fault;
use crate::protocol::layout::{Layout, Roster, Usage};
use crate::sys::fork;

/// Whole pages of a segment, as ascending ranges of bytes that do not touch.
pub struct Pages(Vec<Range<usize>>);

impl Pages {
    /// The pages that have any of these bytes.
    pub fn of(layout: &Layout, ranges: Vec<Range<usize>>) -> Self {
        let page = layout.geometry.page_size;
        let whole =
            |bytes: Range<usize>| (bytes.start / page * page, bytes.end.next_multiple_of(page));
        // A slice's own sort recurses, and for a thousand slots would take 5 KiB more of the stack.
        let heap: BinaryHeap<_> =
            ranges.into_iter().filter(|it| !it.is_empty()).map(whole).collect();
        let mut ranges =
            Vec::from_iter(heap.into_sorted_vec().into_iter().map(|(from, to)| from..to));
        ranges.dedup_by(|next, last| {
            let touches = next.start <= last.end;
            if touches {
                last.end = last.end.max(next.end);
            }
            touches
        });
        Self(ranges)
    }

    /// The pages that must be there under `roster`.
    pub fn required(layout: &Layout, roster: Roster) -> Self {
        Self::of(layout, layout.required_bytes(roster))
    }

    /// The pages that so many `members` need, if on demand each goes as far as `usage`.
    pub fn of_members(layout: &Layout, members: usize, usage: Usage) -> Self {
        let mut bytes = layout.required_bytes(Roster::EMPTY.with(members - 1, &layout.geometry));
        if layout.geometry.on_demand {
            bytes.extend((0..members).flat_map(|slot| layout.footprint(slot, usage)));
        }
        Self::of(layout, bytes)
    }

    /// Those of its ranges that `present` does not have just so.
    pub fn beyond(mut self, present: &Self) -> Self {
        self.0.retain(|pages| {
            let found = present.0.binary_search_by_key(&pages.start, |pages| pages.start);
            !found.is_ok_and(|index| present.0[index] == *pages)
        });
        self
    }

    pub fn ranges(&self) -> &[Range<usize>] {
        &self.0
    }

    pub fn bytes(&self) -> u64 {
        self.0.iter().map(|range| range.len() as u64).sum()
    }

    /// Fails unless `/dev/shm` has room for these pages, of which `held` bytes are there already.
    /// Asking first means that a refusal leaves nothing half reserved.
    pub fn check_room(&self, name: &SegmentName, held: u64) -> Result<()> {
        let wanted = self.bytes().saturating_sub(held);
        match Room::now() {
            Some(room) if room.free < wanted => Err(no_space(name, wanted)),
            _ => Ok(()),
        }
    }

    /// Allocates those of the pages that are still holes. It changes no contents.
    pub fn reserve(&self, layout: &Layout, file: &File) -> Result<(), Fault> {
        let Some(last) = self.0.last() else { return Ok(()) };
        let len = length_for(layout, last.end);
        let metadata = file.metadata().map_err(system)?;
        if metadata.len() < len as u64 {
            check_length_limit(len)?;
            // Unlike `ftruncate`, this cannot shorten a file that another has made longer still.
            allocate(file, len - 1..len)?;
        }
        // A file system that would give the file huge pages reports their size here.
        let block = metadata.blksize() as usize;
        self.0.iter().try_for_each(|pages| {
            if pages.len() < block {
                // If this fails, the pages may be huge, and a lack of space is reported below.
                let _ = allocate_small(file, pages);
            }
            allocate(file, pages.clone())
        })
    }
}

/// The bytes of `/dev/shm`.
pub struct Room {
    pub total: u64,
    pub free: u64,
}

impl Room {
    /// `None` if it has no limit.
    pub fn now() -> Option<Self> {
        let fs = statvfs(DIRECTORY).ok().filter(|fs| fs.blocks() != 0)?;
        let bytes = |blocks| blocks * fs.fragment_size();
        Some(Self { total: bytes(fs.blocks()), free: bytes(fs.blocks_available()) })
    }
}

/// How long the file and a mapping are, once the first `end` bytes are needed. On demand they
/// double, so that others seldom have to follow.
pub fn length_for(layout: &Layout, end: usize) -> usize {
    const LEAST: usize = 2 << 20;
    match layout.geometry.on_demand {
        true => end.next_power_of_two().max(LEAST).min(layout.size()),
        false => layout.size(),
    }
}

/// Growing a file past `ulimit -f` would kill the process with SIGXFSZ.
pub fn check_length_limit(len: usize) -> Result<(), Fault> {
    match getrlimit(Resource::RLIMIT_FSIZE) {
        Ok((limit, _)) if limit < len as u64 => Err(Fault::TooLong(len)),
        _ => Ok(()),
    }
}

/// Older kernels undo a whole `fallocate` on any signal. Under a profiler's timer a long one would
/// never finish, so each interruption halves the step.
fn allocate(file: &File, mut bytes: Range<usize>) -> Result<(), Fault> {
    let mut step = bytes.len();
    while !bytes.is_empty() {
        step = step.min(bytes.len());
        match fallocate(file, FallocateFlags::empty(), bytes.start as _, step as _) {
            Ok(()) => bytes.start += step,
            Err(Errno::EINTR) => step = (step / 2).max(4096),
            Err(Errno::ENOSPC | Errno::EDQUOT | Errno::ENOMEM) => {
                return Err(Fault::NoSpace(bytes.len()));
            }
            Err(errno) => return Err(Fault::System(errno as i32)),
        }
    }
    Ok(())
}

/// On a tmpfs mounted with `huge=`, `fallocate` takes up to 2 MiB for one page, and only a mapping
/// can decline that. Populating it reports a lack of space as an error, from Linux 5.14 on.
fn allocate_small(file: &File, bytes: &Range<usize>) -> io::Result<()> {
    // A child forked meanwhile would keep the mapping, and with it the caller's locks.
    fork::excluded(|| {
        let map = MmapOptions::new().offset(bytes.start as u64).len(bytes.len()).map_raw(file)?;
        map.advise(Advice::NoHugePage).and_then(|()| map.advise(Advice::PopulateWrite))
    })
}

/// Whether `/dev/shm` is at its limit of files. Publishing a segment takes two inodes for a moment.
pub fn lacks_inodes() -> bool {
    statvfs(DIRECTORY).is_ok_and(|fs| fs.files() != 0 && fs.files_available() < 2)
}

/// Frees all pages from `start` on, in one step that no kill can split. They then read as zeros.
pub fn free_from(file: &File, start: usize) -> io::Result<()> {
    let punch = FallocateFlags::FALLOC_FL_PUNCH_HOLE | FallocateFlags::FALLOC_FL_KEEP_SIZE;
    let len = file.metadata()?.len().saturating_sub(start as u64).max(1);
    Ok(fallocate(file, punch, start as _, len as _)?)
}

pub fn system(cause: io::Error) -> Fault {
    Fault::System(cause.raw_os_error().unwrap_or(Errno::EINVAL as i32))
}

/// The error for a `fault` in reserving, where there is time to name the segment.
pub fn named(name: &SegmentName, fault: Fault) -> Error {
    match fault {
        Fault::NoSpace(wanted) => no_space(name, wanted as u64),
        _ => fault.into(),
    }
}

pub fn no_space(name: &SegmentName, wanted: u64) -> Error {
    let kib = wanted.div_ceil(1024);
    let message = format!(
        "no space in {DIRECTORY} for the {kib} KiB that segment {name} needs; free some \
         ({REMEDY} shows what cts takes), or enlarge it (a container's `--shm-size`)"
    );
    Error::new(ErrorKind::NoSpace, message).with(Action::List)
}
