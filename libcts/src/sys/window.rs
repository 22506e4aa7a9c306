//! A handle's way into a segment, through mappings that it shares with the rest of its process.
//!
//! A mapping for each handle would overflow the TLB as soon as several take turns. An on-demand
//! segment has one mapping for each power of two that a handle has needed. None is unmapped before
//! the last handle goes, so a view or a slice stays valid when its handle moves to a larger one.

use std::io;
use std::ops::Range;
use std::ptr;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use once_cell::race::OnceBox;

use super::descriptor::Descriptor;
use super::fork::{self, Generation};
use super::mapping::{Mapping, View};

/// What the handles that share mappings have in common.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Key {
    /// The file's device and inode.
    pub identity: (u64, u64),
    /// The most of it that can be mapped.
    pub size: usize,
    /// Pages that end by this offset are written by all handles, and so stay writable.
    pub shared: usize,
    pub is_writable: bool,
}

/// One process's mappings of one file.
pub struct Mappings {
    key: Key,
    generation: Generation,
    /// A mapping keeps its description open, in forked children too, so this one never has a lock.
    /// It is gone if the first mapping was the whole file.
    descriptor: Option<Descriptor>,
    /// By the logarithm of their length. Racing threads each make one, and none waits.
    by_size: [OnceBox<Mapping>; 48],
}

static ALL: Mutex<Vec<Weak<Mappings>>> = Mutex::new(Vec::new());

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Mappings {
    /// Those that the process has already.
    pub fn find(key: Key) -> Option<Arc<Self>> {
        let is_it = |found: &Arc<Self>| found.key == key && !found.generation.is_past();
        fork::excluded(|| lock(&ALL).iter().filter_map(Weak::upgrade).find(is_it))
    }

    /// Maps the first `len` bytes, which are a power of two or all.
    pub fn new(key: Key, descriptor: Descriptor, len: usize) -> io::Result<Arc<Self>> {
        let (generation, descriptor) = (descriptor.generation, Some(descriptor));
        let mut mappings =
            Self { key, generation, descriptor, by_size: [const { OnceBox::new() }; _] };
        mappings.get(len)?;
        mappings.descriptor.take_if(|_| len == key.size);
        let mappings = Arc::new(mappings);
        fork::excluded(|| {
            let mut all = lock(&ALL);
            all.retain(|mappings| mappings.strong_count() > 0);
            all.push(Arc::downgrade(&mappings));
        });
        Ok(mappings)
    }

    fn get(&self, len: usize) -> io::Result<&Mapping> {
        self.by_size[len.next_power_of_two().ilog2() as usize].get_or_try_init(|| {
            let descriptor = self.descriptor.as_ref().ok_or(io::ErrorKind::InvalidInput)?;
            Mapping::new(descriptor.file()?, len).map(Box::new)
        })
    }
}

/// One of those mappings, and the pages that a handle may write in it.
pub struct Window {
    mappings: Arc<Mappings>,
    /// Points into `mappings`.
    current: AtomicPtr<Mapping>,
    /// Only its handle's one thread takes this.
    writable: Mutex<Vec<Range<usize>>>,
}

impl Window {
    /// `len` is as for [`Mappings::new`].
    pub fn new(mappings: Arc<Mappings>, len: usize) -> io::Result<Self> {
        let current = ptr::from_ref(mappings.get(len)?).cast_mut().into();
        Ok(Self { mappings, current, writable: Mutex::default() })
    }

    /// A window that stays on the current mapping.
    pub fn pinned(&self) -> Self {
        let (mappings, current) = (Arc::clone(&self.mappings), self.current.load(Acquire).into());
        Self { mappings, current, writable: Mutex::default() }
    }

    #[inline]
    fn mapping(&self) -> &Mapping {
        // SAFETY: it points into a box of `mappings`, which we keep and which never replaces one.
        unsafe { &*self.current.load(Acquire) }
    }

    #[inline]
    pub fn view(&self) -> View<'_> {
        self.mapping().view()
    }

    /// See [`Mapping::fault_in_if_locked`].
    pub fn fault_in_if_locked(&self, bytes: impl FnOnce() -> Vec<Range<usize>>) {
        self.mapping().fault_in_if_locked(bytes);
    }

    /// Moves to a mapping of `len` bytes, unless the current one is as long. Returns its length.
    pub fn widen(&self, len: usize) -> io::Result<usize> {
        if len > self.mapping().len() {
            let (old, new, writable) =
                (self.mapping(), self.mappings.get(len)?, lock(&self.writable));
            writable.iter().try_for_each(|pages| new.allow_writes(pages, true))?;
            self.current.store(ptr::from_ref(new).cast_mut(), Release);
            // Each writable range counts twice against `vm.max_map_count`, in each mapping.
            for pages in writable.iter().filter(|pages| self.is_own(pages)) {
                old.allow_writes(pages, false)?;
            }
        }
        Ok(self.mapping().len())
    }

    /// Lets stores to whole `pages` through, as soon as they are mapped.
    pub fn allow_writes(&self, pages: Range<usize>) -> io::Result<()> {
        let mut writable = lock(&self.writable);
        if !writable.iter().any(|known| known.start <= pages.start && pages.end <= known.end) {
            self.mapping().allow_writes(&pages, true)?;
            writable.retain(|known| known.start < pages.start || pages.end < known.end);
            writable.push(pages);
        }
        Ok(())
    }

    fn is_own(&self, pages: &Range<usize>) -> bool {
        pages.start >= self.mappings.key.shared
    }

    /// Makes stores fault again on the pages of our slot. It must still be ours, or this could take
    /// them from another handle of the process.
    pub fn forbid_writes(&self) -> io::Result<()> {
        let mut writable = lock(&self.writable);
        let mut own = writable.extract_if(.., |pages| self.is_own(pages));
        own.try_for_each(|pages| self.mapping().allow_writes(&pages, false))
    }
}
