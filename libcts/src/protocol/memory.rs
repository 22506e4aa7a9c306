//! All that the construction asks of shared memory: load, store and fence.

use std::marker::PhantomData;
use std::sync::atomic::Ordering;

/// An unsigned integer that the hardware loads and stores in one piece.
pub trait Word: Copy + Into<u64> {
    /// The low bits of `wide`.
    fn truncate(wide: u64) -> Self;
}

macro_rules! words {
    ($($word:ty),*) => {$(
        impl Word for $word {
            #[inline]
            fn truncate(wide: u64) -> Self {
                wide as $word
            }
        }
    )*};
}
words!(u16, u32, u64);

/// The address of one shared word. It counts in words, so it cannot be misaligned.
#[derive(Clone, Copy, Debug)]
pub struct Register<W> {
    index: usize,
    width: PhantomData<W>,
}

impl<W: Word> Register<W> {
    /// The register `offset` bytes into the segment.
    #[inline]
    pub fn at(offset: usize) -> Self {
        debug_assert!(offset.is_multiple_of(size_of::<W>()));
        Self { index: offset / size_of::<W>(), width: PhantomData }
    }

    /// The register `n` words after this one.
    #[inline]
    pub fn nth(self, n: usize) -> Self {
        Self { index: self.index + n, ..self }
    }

    /// How many words of this width come before it.
    #[inline]
    pub fn index(self) -> usize {
        self.index
    }

    /// How many bytes come before it.
    #[inline]
    pub fn offset(self) -> usize {
        self.index * size_of::<W>()
    }
}

/// A view of a segment.
pub trait Memory: Copy {
    /// A relaxed load, the only kind that Rust allows on a page mapped read-only. An acquiring
    /// load is spelled as this and then `fence(Acquire)`.
    fn load<W: Word>(self, register: Register<W>) -> W;

    /// A `Relaxed` or `Release` store.
    fn store<W: Word>(self, register: Register<W>, value: W, ordering: Ordering);

    /// A fence.
    fn fence(self, ordering: Ordering);

    /// A plain copy out of a buffer, which the caller must hold pinned.
    fn load_bytes(self, offset: usize, bytes: &mut [u8]);

    /// A plain copy into a buffer of the caller's that is neither current nor pinned.
    fn store_bytes(self, offset: usize, bytes: &[u8]);
}
