//! A mapped segment, as the [`Memory`] that the protocol runs on.
//!
//! The rules that make it sound:
//!
//! 1. Every access is checked against the length of the mapping, whatever the segment holds, and
//!    a [`View`] borrows that. An [`Address`] is aligned and the length is a multiple of
//!    every width, so a word that starts inside also ends inside.
//! 2. Words are accessed atomically, each at one width. The mapping starts on a page, so they are
//!    aligned. Loads are relaxed, the only atomic access that Rust allows on a read-only page.
//! 3. Data is accessed as plain bytes. Its owner writes it only in a buffer that is neither
//!    current nor pinned, and others read it only while they hold it pinned (H1 in
//!    [`traceable`](crate::protocol::traceable)). A slot has one holder at a time. The first
//!    bytes, which a scan may copy without a pin, are written and so copied as atomic words.
//!
//! A process that writes the file behind the library's back can break rule 3. The bytes that a
//! scan lent may then change, but nothing here takes an index or a length from them.

use std::hint::black_box;
use std::marker::PhantomData;
use std::ptr;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed};
use std::sync::atomic::{self, AtomicU8, AtomicU16, AtomicU32, AtomicU64};
use std::time::Duration;

use memmap2::MmapRaw;
use nix::errno::Errno;
use nix::libc;
use nix::sys::time::TimeSpec;

use super::bounds::check;
#[cfg(target_arch = "x86_64")]
use super::vector::{self, Lines};
#[cfg(target_arch = "x86_64")]
use crate::protocol::memory::sweep::{self, Tally};
use crate::protocol::memory::{Address, Cells, Memory, Run, Word};
#[cfg(target_arch = "x86_64")]
use crate::protocol::memory::{CacheLine, LINE};

/// A mapping by value, so that its address and length stay in registers across fences.
#[derive(Clone, Copy)]
pub struct View<'a> {
    base: *mut u8,
    len: usize,
    mapping: PhantomData<&'a MmapRaw>,
}

/// Evaluates `$body` with `$atomic` bound to the atomic integer at `$word`, a checked pointer.
macro_rules! with_atomic {
    ($word:expr, |$atomic:ident| $body:expr) => {
        with_atomic!($word, $atomic, $body, 1 AtomicU8, 2 AtomicU16, 4 AtomicU32, 8 AtomicU64)
    };
    ($word:expr, $atomic:ident, $body:expr, $($size:literal $type:ident),*) => {{
        let word = $word;
        match size_of::<W>() {
            $($size => {
                // SAFETY: rules 1 and 2.
                let $atomic = unsafe { &*word.cast::<$type>() };
                $body
            })*
            _ => unreachable!("a word has 1, 2, 4 or 8 bytes"),
        }
    }};
}

impl<'a> View<'a> {
    /// The length of `map` is a whole number of words.
    #[inline]
    pub(super) fn of(map: &'a MmapRaw) -> Self {
        Self { base: map.as_mut_ptr(), len: map.len(), mapping: PhantomData }
    }

    #[inline]
    fn word<W: Word>(self, register: Address<W>) -> *mut W {
        check(register.offset() < self.len);
        self.base.wrapping_add(register.offset()).cast()
    }

    #[inline]
    pub(super) fn span(self, offset: usize, len: usize) -> *mut u8 {
        check(offset <= self.len && len <= self.len - offset);
        self.base.wrapping_add(offset)
    }

    /// Lends data that the caller holds pinned, and will for as long as it keeps the slice.
    #[inline]
    pub fn bytes(self, offset: usize, len: usize) -> &'a [u8] {
        // SAFETY: rules 1 and 3.
        unsafe { std::slice::from_raw_parts(self.span(offset, len), len) }
    }

    /// A compare-and-swap, for attaching and for the lock's control block. Returns whether it stored.
    #[inline]
    pub fn compare_exchange<W: Word>(self, register: Address<W>, old: W, new: W) -> bool {
        let [old, new]: [u64; 2] = [old.into(), new.into()];
        with_atomic!(self.word(register), |atomic| {
            atomic
                .compare_exchange(Word::truncate(old), Word::truncate(new), AcqRel, Acquire)
                .is_ok()
        })
    }

    /// Sleeps while `word` holds `value`. Returns whether it was changed or woken, as opposed to
    /// the sleep timing out or being interrupted.
    pub fn futex_wait(self, word: Address<u32>, value: u32, timeout: Duration) -> bool {
        let result = self.futex(word, libc::FUTEX_WAIT, value, TimeSpec::from(timeout).as_ref());
        matches!(result, Ok(_) | Err(Errno::EAGAIN))
    }

    /// Zeroes `word` and wakes its sleeper, in one step that no kill can split.
    pub fn futex_wake(self, word: Address<u32>) {
        // It cannot fail on a writable word, and a sleeper looks again after a while in any case.
        let _ = self.futex(word, libc::FUTEX_WAKE_OP, 1, ptr::null());
    }

    fn futex(
        self,
        word: Address<u32>,
        operation: libc::c_int,
        value: u32,
        timeout: *const libc::timespec,
    ) -> nix::Result<libc::c_long> {
        let (word, zero) = (self.word(word), libc::FUTEX_OP(libc::FUTEX_OP_SET, 0, 0, 0));
        // SAFETY: the kernel touches only the word, atomically (rule 1), and reads the timeout.
        Errno::result(unsafe {
            libc::syscall(libc::SYS_futex, word, operation, value, timeout, word, zero)
        })
    }
}

impl Memory for View<'_> {
    #[inline]
    fn load<W: Word>(self, register: Address<W>) -> W {
        with_atomic!(self.word(register), |atomic| W::truncate(Into::into(atomic.load(Relaxed))))
    }

    #[inline]
    fn store<W: Word>(self, register: Address<W>, value: W, ordering: Ordering) {
        with_atomic!(self.word(register), |atomic| atomic
            .store(Word::truncate(value.into()), ordering));
    }

    #[inline]
    fn fence(self, ordering: Ordering) {
        atomic::fence(ordering);
    }

    #[inline]
    fn load_bytes(self, offset: usize, bytes: &mut [u8]) {
        bytes.copy_from_slice(self.bytes(offset, bytes.len()));
    }

    #[inline]
    fn store_bytes(self, offset: usize, bytes: &[u8]) {
        let (from, to, len) = (bytes.as_ptr(), self.span(offset, bytes.len()), bytes.len());
        // SAFETY: rules 1 and 3. C may pass a scan's own data back, and damage could make that
        // the very buffer being filled, so each copy allows for overlap.
        unsafe {
            // Up to a line, two moves of a fixed size cost less than the call to `memmove`.
            if (32..=64).contains(&len) {
                ptr::copy(from, to, 32);
                ptr::copy(from.add(len - 32), to.add(len - 32), 32);
            } else {
                ptr::copy(from, to, len);
            }
        }
    }

    #[inline]
    fn cells<W: Word>(self, run: Run<W>) -> impl Cells<W> {
        check(run.end() <= self.len);
        let first = self.base.wrapping_add(run.column().of(0).offset()).cast();
        // A loop over two runs steps two pointers only if it cannot tell that they share a base.
        let first = if size_of::<W>() < 8 { black_box(first) } else { first };
        Strided { first, stride: run.column().stride(), len: run.count(), view: PhantomData }
    }

    // The rest use vector loads where they can.

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn load_line(self, first: Address<u64>) -> CacheLine {
        check(first.offset() + LINE <= self.len);
        // SAFETY: rule 1, and the last sentence of rule 3.
        unsafe { vector::copy_line(self.base.add(first.offset())) }
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn skip_known(self, words: &Run<u64>, known: &[u64], from: usize) -> usize {
        match self.lines(words) {
            Some(lines) => lines.skip_known(&known[..words.count()], from),
            None => portable::skip_known(self, words, known, from),
        }
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn skip_zeros(self, flags: &Run<u8>, from: usize) -> usize {
        match self.lines(flags) {
            Some(lines) => lines.skip_zeros(from).min(flags.count()),
            None => portable::skip_zeros(self, flags, from),
        }
    }

    #[cfg(target_arch = "x86_64")]
    fn mismatch(self, a: Run<u32>, b: Run<u32>) -> Option<(usize, [u32; 2])> {
        let equal = self.lines(&a).zip(self.lines(&b)).map_or(0, |(a, b)| a.skip_equal(b));
        sweep::mismatch(self.cells(a), self.cells(b), equal * LINE / size_of::<u32>())
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn tally(self, words: &Run<u64>, keys: &[u32]) -> Tally {
        match self.lines(words) {
            Some(lines) => lines.tally(&keys[..words.count()]),
            None => portable::tally(self, words, keys),
        }
    }
}

/// The portable sweeps, kept out of the hot functions that have the vector ones.
#[cfg(target_arch = "x86_64")]
mod portable {
    use super::{Memory, Run, Tally, View, sweep};

    #[inline(never)]
    pub fn skip_known(view: View<'_>, words: &Run<u64>, known: &[u64], from: usize) -> usize {
        sweep::skip_known(view.cells(*words), known, from)
    }

    #[inline(never)]
    pub fn skip_zeros(view: View<'_>, flags: &Run<u8>, from: usize) -> usize {
        sweep::skip_zeros(view.cells(*flags), from)
    }

    #[inline(never)]
    pub fn tally(view: View<'_>, words: &Run<u64>, keys: &[u32]) -> Tally {
        sweep::tally(view.cells(*words), keys)
    }
}

#[cfg(target_arch = "x86_64")]
impl<'a> View<'a> {
    /// The lines with the words of `run`, if those lie side by side and may be loaded as vectors.
    #[inline(always)]
    fn lines<W: Word>(self, run: &Run<W>) -> Option<Lines<'a>> {
        let (start, count) = (run.column().of(0).offset(), run.lines()?);
        vector::loads_are_atomic().then(|| {
            check(start + count * LINE <= self.len);
            // SAFETY: rule 1. The mapping starts on a page, so the lines are aligned. All their
            // bytes are atomic words (rule 2), since no plain data shares a line with a run.
            unsafe { Lines::new(self.base.add(start), count) }
        })
    }
}

/// `len` words, `stride` bytes apart, that all lie inside a view.
#[derive(Clone, Copy)]
struct Strided<'a, W> {
    first: *mut W,
    stride: usize,
    len: usize,
    view: PhantomData<View<'a>>,
}

impl<W> Strided<'_, W> {
    /// The compiler drops this check from a loop that ends at `len`.
    #[inline]
    fn word(self, index: usize) -> *mut W {
        check(index < self.len);
        self.first.wrapping_byte_add(index * self.stride)
    }
}

impl<W: Word> Cells<W> for Strided<'_, W> {
    #[inline]
    fn count(self) -> usize {
        self.len
    }

    #[inline]
    fn load(self, index: usize) -> W {
        with_atomic!(self.word(index), |atomic| W::truncate(Into::into(atomic.load(Relaxed))))
    }

    #[inline]
    fn store(self, index: usize, value: W) {
        with_atomic!(self.word(index), |atomic| atomic
            .store(Word::truncate(value.into()), Relaxed));
    }
}
