//! The places of shared words.

use std::marker::PhantomData;
use std::num::NonZeroU32;

/// The bytes in a cache line.
pub const LINE: usize = 64;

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
words!(u8, u16, u32, u64);

/// The address of one shared word. It cannot be misaligned.
#[derive(Clone, Copy, Debug)]
pub struct Address<W> {
    offset: usize,
    width: PhantomData<W>,
}

impl<W: Word> Address<W> {
    /// The register `offset` bytes into the segment.
    #[inline]
    pub fn at(offset: usize) -> Self {
        debug_assert!(offset.is_multiple_of(size_of::<W>()));
        // No segment is this long. Knowing that no sum wraps, the compiler merges bounds checks.
        const LIMIT: usize = 1 << 48;
        Self { offset: offset & (LIMIT - size_of::<W>()), width: PhantomData }
    }

    /// The register `n` words after this one.
    #[inline]
    pub fn nth(self, n: usize) -> Self {
        Self { offset: self.offset + n * size_of::<W>(), ..self }
    }

    /// A register no wider than this one, `bytes` after it.
    #[inline]
    pub fn beside<V: Word>(self, bytes: usize) -> Address<V> {
        const { assert!(size_of::<V>() <= size_of::<W>()) };
        Address { offset: self.offset + Address::<V>::at(bytes).offset, width: PhantomData }
    }

    /// `len` registers in a row, from this one on.
    #[inline]
    pub fn row(self, len: usize) -> Run<W> {
        Run::new(Column { first: self, stride: size_of::<W>() as u32 }, len, len * size_of::<W>())
    }

    /// How many bytes come before it.
    #[inline]
    pub fn offset(self) -> usize {
        self.offset
    }
}

/// Equally spaced registers, such as the same one of every slot.
#[derive(Clone, Copy)]
pub struct Column<W> {
    first: Address<W>,
    stride: u32,
}

impl<W: Word> Column<W> {
    /// The registers at `offset` and every `stride` bytes from there.
    #[inline]
    pub fn new(offset: usize, stride: usize) -> Self {
        debug_assert!(u32::try_from(stride).is_ok());
        Self { first: Address::at(offset), stride: Address::<W>::at(stride).offset as u32 }
    }

    #[inline]
    pub fn of(self, slot: usize) -> Address<W> {
        Address { offset: self.first.offset + slot * self.stride(), ..self.first }
    }

    /// Its first `len` registers.
    #[inline]
    pub fn run(self, len: usize) -> Run<W> {
        Run::new(self, len, len.saturating_sub(1) * self.stride() + size_of::<W>())
    }

    /// In bytes, and a whole number of words.
    #[inline]
    pub fn stride(self) -> usize {
        self.stride as usize
    }
}

/// The start of a [`Column`], whose bounds a memory can check just once.
#[derive(Clone, Copy)]
pub struct Run<W> {
    column: Column<W>,
    len: usize,
    end: usize,
    lines: Option<NonZeroU32>,
}

impl<W: Word> Run<W> {
    #[inline]
    fn new(column: Column<W>, len: usize, bytes: usize) -> Self {
        // With these, no arithmetic has wrapped.
        let end = column.first.offset.wrapping_add(bytes);
        assert!(len <= 1 << 16 && end >= bytes);
        let is_packed =
            column.stride() == size_of::<W>() && column.first.offset.is_multiple_of(LINE);
        let lines = NonZeroU32::new((len * size_of::<W>()).div_ceil(LINE) as u32);
        Self { column, len, end, lines: lines.filter(|_| is_packed) }
    }

    #[inline]
    pub fn column(self) -> Column<W> {
        self.column
    }

    #[inline]
    pub fn count(self) -> usize {
        self.len
    }

    /// The offset at which its last register ends.
    #[inline]
    pub fn end(self) -> usize {
        self.end
    }

    /// How many cache lines have its words, if those lie side by side from the start of one.
    #[inline]
    #[cfg_attr(not(target_arch = "x86_64"), allow(dead_code, reason = "it serves vector loads"))]
    pub fn lines(&self) -> Option<usize> {
        self.lines.map(|lines| lines.get() as usize)
    }
}
