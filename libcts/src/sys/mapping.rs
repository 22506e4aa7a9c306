//! Mapping a segment, and protecting its pages.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::ptr::NonNull;

use memmap2::{Advice, MmapOptions, MmapRaw, RemapOptions};
use nix::errno::Errno;
use nix::libc;
use nix::sys::mman::{ProtFlags, mprotect};

pub use super::view::View;

/// The start of a segment, read-only except where [`allow_writes`](Self::allow_writes) says so.
pub struct Mapping {
    map: MmapRaw,
    /// Whether the process had called `mlockall`.
    is_locked: bool,
}

impl Mapping {
    /// After `mlockall(MCL_FUTURE)`, a plain `mmap` would fill every hole of the file. So this maps
    /// one page, unlocks it and widens it, and then has pages locked as they are touched.
    pub fn new(file: &File, len: usize) -> io::Result<Self> {
        assert!(len.is_multiple_of(size_of::<u64>()));
        #[cfg(target_arch = "x86_64")]
        super::vector::detect();
        let mut map = MmapOptions::new().len(1).map_raw_read_only(file)?;
        // SAFETY: it only asks about our own page.
        let probe = unsafe { libc::msync(map.as_mut_ptr().cast(), 1, libc::MS_INVALIDATE) };
        let is_locked = Errno::result(probe) == Err(Errno::EBUSY);
        if is_locked {
            map.unlock()?;
        }
        // SAFETY: nothing points into it yet, and nothing beyond the file's end is touched.
        unsafe { map.remap(len, RemapOptions::new().may_move(true)) }?;
        if is_locked {
            // SAFETY: it changes no contents. Over `ulimit -l` it fails, and nothing is locked.
            unsafe { libc::syscall(libc::SYS_mlock2, map.as_ptr(), len, libc::MLOCK_ONFAULT) };
        }
        // A core dump would fill every hole, and a huge page 511 at a time. Either advice is refused
        // only by a kernel that does not do the thing.
        let _ = (map.advise(Advice::DontDump), map.advise(Advice::NoHugePage));
        Ok(Self { map, is_locked })
    }

    /// The first `len` bytes, all writable.
    pub fn writable(file: &File, len: usize) -> io::Result<Self> {
        assert!(len.is_multiple_of(size_of::<u64>()));
        MmapOptions::new().len(len).map_raw(file).map(|map| Self { map, is_locked: false })
    }

    pub fn len(&self) -> usize {
        self.map.len()
    }

    /// Lets stores through to those of the `pages` that are mapped, or makes them fault again.
    pub fn allow_writes(&self, pages: &Range<usize>, allow: bool) -> io::Result<()> {
        let len = pages.end.min(self.len()).saturating_sub(pages.start);
        if len == 0 {
            return Ok(());
        }
        let write = if allow { ProtFlags::PROT_WRITE } else { ProtFlags::empty() };
        let start = NonNull::new(self.view().span(pages.start, len)).ok_or(Errno::EFAULT)?;
        // SAFETY: `span` has checked that the pages are ours, and they stay readable.
        Ok(unsafe { mprotect(start.cast(), len, ProtFlags::PROT_READ | write) }?)
    }

    /// After `mlockall`, faults in the pages with some `bytes` that have memory, and locks them.
    pub fn fault_in_if_locked(&self, bytes: impl FnOnce() -> Vec<Range<usize>>) {
        for bytes in self.is_locked.then(bytes).into_iter().flatten() {
            let len = bytes.end.min(self.len()).saturating_sub(bytes.start);
            let start = self.map.as_ptr().wrapping_add(bytes.start);
            // SAFETY: it changes no contents. If it fails, each page is locked when it is touched.
            unsafe { libc::mlock(start.cast(), len) };
        }
    }

    #[inline]
    pub fn view(&self) -> View<'_> {
        View::of(&self.map)
    }
}
