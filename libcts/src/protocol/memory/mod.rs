//! All that the construction asks of shared memory: load, store and fence.

mod address;
mod lines;
pub mod sweep;

use std::ops::Range;
use std::sync::atomic::Ordering;

pub use self::address::{Address, Column, LINE, Run, Word};
pub use self::lines::{CacheLine, WORDS, store_words};
use crate::protocol::Fault;

/// A view of a segment.
pub trait Memory: Copy {
    /// A relaxed load, the only kind that Rust allows on a page mapped read-only. An acquiring
    /// load is spelled as this and then `fence(Acquire)`.
    fn load<W: Word>(self, register: Address<W>) -> W;

    /// A `Relaxed` or `Release` store.
    fn store<W: Word>(self, register: Address<W>, value: W, ordering: Ordering);

    /// A fence.
    fn fence(self, ordering: Ordering);

    /// A plain copy out of a buffer, which the caller must hold pinned.
    fn load_bytes(self, offset: usize, bytes: &mut [u8]);

    /// A plain copy into a buffer of the caller's that is neither current nor pinned.
    fn store_bytes(self, offset: usize, bytes: &[u8]);

    /// The registers of a run.
    fn cells<W: Word>(self, run: Run<W>) -> impl Cells<W> {
        (self, run)
    }

    // The rest are relaxed loads too. A memory may make several of them with one instruction.

    /// See [`CacheLine::load`]. A word that is stored meanwhile may be torn.
    fn load_line(self, first: Address<u64>) -> CacheLine {
        CacheLine::load(self, first)
    }

    /// See [`sweep::skip_known`].
    fn skip_known(self, &words: &Run<u64>, known: &[u64], from: usize) -> usize {
        sweep::skip_known(self.cells(words), known, from)
    }

    /// See [`sweep::skip_zeros`].
    fn skip_zeros(self, &flags: &Run<u8>, from: usize) -> usize {
        sweep::skip_zeros(self.cells(flags), from)
    }

    /// See [`sweep::mismatch`].
    fn mismatch(self, a: Run<u32>, b: Run<u32>) -> Option<(usize, [u32; 2])> {
        sweep::mismatch(self.cells(a), self.cells(b), 0)
    }

    /// See [`sweep::tally`].
    fn tally(self, &words: &Run<u64>, keys: &[u32]) -> sweep::Tally {
        sweep::tally(self.cells(words), keys)
    }
}

/// A segment whose memory and mapping can grow. Only an on-demand one is ever asked to.
pub trait Growable: Copy {
    /// A view of all that is mapped now.
    fn memory(self) -> impl Memory;

    /// Maps at least the first `end` bytes, which somebody has reserved the last of, and returns
    /// how many later views have.
    fn map(self, end: usize) -> Result<usize, Fault>;

    /// Gives memory to some `bytes` of the caller's own, and lets it store to them once they are
    /// mapped. It changes no contents.
    fn reserve(self, bytes: Range<usize>) -> Result<(), Fault>;

    /// Copies data that its owner may be overwriting, for an observer that finds out afterwards.
    fn read_unpinned(self, offset: usize, bytes: &mut [u8]) -> Result<(), Fault>;
}

/// Relaxed loads and stores on a [`Run`].
pub trait Cells<W>: Copy {
    fn count(self) -> usize;

    fn load(self, index: usize) -> W;

    fn store(self, index: usize, value: W);
}

impl<M: Memory, W: Word> Cells<W> for (M, Run<W>) {
    fn count(self) -> usize {
        self.1.count()
    }

    fn load(self, index: usize) -> W {
        self.0.load(self.1.column().of(index))
    }

    fn store(self, index: usize, value: W) {
        self.0.store(self.1.column().of(index), value, Ordering::Relaxed);
    }
}
