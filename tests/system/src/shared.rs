//! Memory that a test shares with the processes that it forks.

#![allow(unsafe_code)]

use std::ops::Deref;
use std::ptr::NonNull;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use nix::sys::mman::{MapFlags, ProtFlags, mmap_anonymous, munmap};

/// Words that start as zero. Only those that are touched take memory.
pub struct Shared(NonNull<[AtomicU64]>);

impl Shared {
    /// Maps `len` words.
    pub fn new(len: usize) -> Self {
        let bytes = (8 * len).try_into().expect("at least one word");
        let access = ProtFlags::PROT_READ | ProtFlags::PROT_WRITE;
        let flags = MapFlags::MAP_SHARED | MapFlags::MAP_NORESERVE;
        // SAFETY: the kernel chooses the address, so nothing is replaced.
        let start = unsafe { mmap_anonymous(None, bytes, access, flags) }.expect("memory");
        Self(NonNull::slice_from_raw_parts(start.cast(), len))
    }

    /// Loads a word.
    pub fn get(&self, index: usize) -> u64 {
        self[index].load(SeqCst)
    }

    /// Stores a word.
    pub fn set(&self, index: usize, value: u64) {
        self[index].store(value, SeqCst);
    }

    /// Adds to a word, and returns the sum.
    pub fn add(&self, index: usize, amount: u64) -> u64 {
        self[index].fetch_add(amount, SeqCst) + amount
    }
}

impl Deref for Shared {
    type Target = [AtomicU64];

    fn deref(&self) -> &[AtomicU64] {
        // SAFETY: the words are mapped until the drop, and every process uses them as atomics.
        unsafe { self.0.as_ref() }
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        // SAFETY: the mapping is ours, and nothing borrows it any more.
        let _ = unsafe { munmap(self.0.cast(), 8 * self.0.len()) };
    }
}

/// Tells another process that something has happened.
pub struct Flag(Shared);

impl Default for Flag {
    fn default() -> Self {
        Self(Shared::new(1))
    }
}

impl Flag {
    /// Says that it has.
    pub fn raise(&self) {
        self.0.set(0, 1);
    }

    /// Whether it has.
    pub fn is_raised(&self) -> bool {
        self.0.get(0) != 0
    }

    /// Waits until it has.
    #[track_caller]
    pub fn wait(&self) {
        crate::until("a flag is raised", || self.is_raised());
    }
}
