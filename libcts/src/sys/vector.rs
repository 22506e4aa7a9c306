//! Sweeps with loads of 16 bytes, on x86-64.
//!
//! Intel and AMD promise that an aligned `movdqa` is atomic on every processor with AVX, and promise
//! nothing for wider loads. So one such load is as good as relaxed loads of the words in it. It is
//! written in assembly because the compiler may split or repeat a plain load, and would take its
//! race with a writer for undefined behaviour.

use std::arch::asm;
use std::arch::x86_64::{
    __m128i, _mm_add_epi64, _mm_cmpeq_epi8, _mm_movemask_epi8, _mm_or_si128, _mm_shuffle_ps,
    _mm_srli_epi64, _mm_xor_si128,
};
use std::iter::zip;
use std::marker::PhantomData;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use bytemuck::{Zeroable, cast};

use super::bounds::check;
use crate::protocol::memory::sweep::{GROUP, KEY_SHIFT, Tally};
use crate::protocol::memory::{CacheLine, LINE};

/// Loads the 64 bytes at a pointer with four of these instructions.
macro_rules! load_line {
    ($load:literal, $first:expr) => {{
        let (a, b, c, d): (__m128i, __m128i, __m128i, __m128i);
        asm!(
            concat!($load, " {a}, [{first}]"),
            concat!($load, " {b}, [{first} + 16]"),
            concat!($load, " {c}, [{first} + 32]"),
            concat!($load, " {d}, [{first} + 48]"),
            first = in(reg) $first,
            a = out(xmm_reg) a,
            b = out(xmm_reg) b,
            c = out(xmm_reg) c,
            d = out(xmm_reg) d,
            options(nostack, preserves_flags, readonly),
        );
        [a, b, c, d]
    }};
}

/// What [`detect`] has found. Asking the standard library each time costs a twentieth of a scan.
static HAS_AVX: AtomicBool = AtomicBool::new(false);

/// Whoever maps a segment calls this. Until then the portable sweeps serve.
pub fn detect() {
    HAS_AVX.store(is_x86_feature_detected!("avx"), Relaxed);
}

#[inline(always)]
pub fn loads_are_atomic() -> bool {
    HAS_AVX.load(Relaxed)
}

/// Copies 64 bytes as if each were loaded by itself, which every x86-64 processor can do.
///
/// # Safety
///
/// They must be readable, and written only by atomic stores.
#[inline(always)]
pub unsafe fn copy_line(first: *const u8) -> CacheLine {
    // SAFETY: the caller's promise.
    cast(unsafe { load_line!("movdqu", first) })
}

/// Some cache lines of shared words.
#[derive(Clone, Copy)]
pub struct Lines<'a> {
    first: *const u8,
    count: usize,
    mapping: PhantomData<&'a ()>,
}

/// The contents of one.
#[derive(Clone, Copy)]
struct Loaded([__m128i; 4]);

impl Lines<'_> {
    /// # Safety
    ///
    /// [`loads_are_atomic`] must hold. The lines must be aligned, stay readable for the lifetime, and
    /// be written only by atomic stores.
    #[inline(always)]
    pub unsafe fn new(first: *const u8, count: usize) -> Self {
        Self { first, count, mapping: PhantomData }
    }

    #[inline(always)]
    fn load(self, line: usize) -> Loaded {
        check(line < self.count);
        // SAFETY: the line is one of those that `new` was promised.
        Loaded(unsafe { load_line!("movdqa", self.first.add(line * LINE)) })
    }

    /// The words of `line`, each loaded by itself.
    #[inline(always)]
    fn words(self, line: usize) -> impl Iterator<Item = u64> {
        check(line < self.count);
        let words = self.first.wrapping_add(line * LINE).cast::<AtomicU64>();
        // SAFETY: each is a word of one of the lines that `new` was promised.
        (0..GROUP).map(move |i| unsafe { &*words.add(i) }.load(Relaxed))
    }

    /// As [`sweep::skip_known`](crate::protocol::memory::sweep::skip_known).
    #[inline(always)]
    pub fn skip_known(self, known: &[u64], from: usize) -> usize {
        let (groups, last) = known.as_chunks::<GROUP>();
        let rest = |line: usize| self.load(line).xor(Loaded(cast(groups[line]))).any();
        check(groups.len() <= self.count);
        let mut line = from / GROUP;
        // Four to a step, as long as nothing differs.
        while line + 3 < groups.len()
            && is_zero(or(or(rest(line), rest(line + 1)), or(rest(line + 2), rest(line + 3))))
        {
            line += 4;
        }
        while line < groups.len() {
            if !is_zero(rest(line)) {
                return line * GROUP;
            }
            line += 1;
        }
        let is_known = last.is_empty() || zip(last, self.words(line)).all(|(&a, b)| a == b);
        if is_known { known.len() } else { line * GROUP }
    }

    /// The first line that differs from that of `other`, or the end of the shorter.
    pub fn skip_equal(self, other: Self) -> usize {
        let is_equal = |&line: &usize| is_zero(self.load(line).xor(other.load(line)).any());
        (0..self.count.min(other.count)).take_while(is_equal).count()
    }

    /// The first byte from `from` on that is not zero, or the end.
    #[inline(always)]
    pub fn skip_zeros(self, from: usize) -> usize {
        for line in from / LINE..self.count {
            let loaded = self.load(line);
            if !is_zero(loaded.any()) {
                let passed = from.saturating_sub(line * LINE);
                let raised = !loaded.zero_bytes() >> passed << passed;
                if raised != 0 {
                    return line * LINE + raised.trailing_zeros() as usize;
                }
            }
        }
        self.count * LINE
    }

    /// As [`sweep::tally`](crate::protocol::memory::sweep::tally).
    #[inline(always)]
    pub fn tally(self, keys: &[u32]) -> Tally {
        let (groups, last) = keys.as_chunks::<GROUP>();
        check(groups.len() <= self.count);
        let (mut any, mut sum) = (Zeroable::zeroed(), Zeroable::zeroed());
        for (line, &keys) in groups.iter().enumerate() {
            let ([a, b, c, d], [low, high]): (_, [__m128i; 2]) = (self.load(line).0, cast(keys));
            sum = add(sum, add(add(a, b), add(c, d)));
            any = or(any, or(xor(keys_of(a, b), low), xor(keys_of(c, d), high)));
        }
        let ([a, b, c, d], [low, high]): ([u32; 4], [u64; 2]) = (cast(any), cast(sum));
        let tally = Tally { differences: a | b | c | d, sum: low.wrapping_add(high) };
        if last.is_empty() {
            return tally;
        }
        zip(last, self.words(groups.len())).fold(tally, |tally, (&key, word)| tally.and(word, key))
    }
}

impl Loaded {
    #[inline(always)]
    fn xor(self, other: Self) -> Self {
        Self(std::array::from_fn(|i| xor(self.0[i], other.0[i])))
    }

    /// The bits that are set in any quarter.
    #[inline(always)]
    fn any(self) -> __m128i {
        let [a, b, c, d] = self.0;
        or(or(a, b), or(c, d))
    }

    /// One bit for each byte.
    fn zero_bytes(self) -> u64 {
        self.0.iter().rfold(0, |bits, &quarter| bits << 16 | u64::from(zero_bytes(quarter)))
    }
}

#[inline(always)]
fn or(a: __m128i, b: __m128i) -> __m128i {
    // SAFETY: every x86-64 processor has SSE2.
    unsafe { _mm_or_si128(a, b) }
}

#[inline(always)]
fn xor(a: __m128i, b: __m128i) -> __m128i {
    // SAFETY: every x86-64 processor has SSE2.
    unsafe { _mm_xor_si128(a, b) }
}

/// The keys of four words.
#[inline(always)]
fn keys_of(a: __m128i, b: __m128i) -> __m128i {
    const LOW_HALVES: i32 = 0b10_00_10_00;
    // SAFETY: every x86-64 processor has SSE2.
    unsafe {
        let (a, b) = (_mm_srli_epi64::<KEY_SHIFT>(a), _mm_srli_epi64::<KEY_SHIFT>(b));
        cast(_mm_shuffle_ps::<LOW_HALVES>(cast(a), cast(b)))
    }
}

#[inline(always)]
fn add(a: __m128i, b: __m128i) -> __m128i {
    // SAFETY: every x86-64 processor has SSE2.
    unsafe { _mm_add_epi64(a, b) }
}

#[inline(always)]
fn zero_bytes(vector: __m128i) -> u16 {
    // SAFETY: every x86-64 processor has SSE2.
    unsafe { _mm_movemask_epi8(_mm_cmpeq_epi8(vector, Zeroable::zeroed())) as u16 }
}

#[inline(always)]
fn is_zero(vector: __m128i) -> bool {
    zero_bytes(vector) == u16::MAX
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::Ordering::Relaxed;

    use memmap2::{MmapOptions, MmapRaw};

    use crate::protocol::memory::sweep::{self, GROUP, KEY_SHIFT};
    use crate::protocol::memory::{Address, CacheLine, Memory};
    use crate::sys::view::View;

    /// Every length around the steps of the loops, with differences at any place or none.
    #[test]
    fn the_vector_sweeps_agree_with_the_portable_ones() {
        super::detect();
        let mut dice = fastrand::Rng::with_seed(3);
        for len in (0..=140).chain([1023, 1024]).flat_map(|len| [len; 12]) {
            let map = MmapRaw::from(MmapOptions::new().len(1 << 15).map_anon().unwrap());
            let memory = View::of(&map);
            let (words, flags) = (Address::<u64>::at(0).row(len), Address::<u8>::at(8192).row(len));
            let [a, b] = [16384, 24576].map(|offset| Address::<u32>::at(offset).row(len));
            let known: Vec<u64> = (0..len).map(|_| dice.u64(..)).collect();
            for (i, &word) in known.iter().enumerate() {
                memory.store(words.column().of(i), word, Relaxed);
                [a, b]
                    .iter()
                    .for_each(|run| memory.store(run.column().of(i), word as u32, Relaxed));
            }
            // One place beyond the end too, which neither may report.
            for _ in 0..dice.usize(..4) {
                let i = dice.usize(..=len.min(1023));
                memory.store(words.column().of(i), dice.u64(..), Relaxed);
                memory.store(flags.column().of(i), dice.u8(1..), Relaxed);
                memory.store(b.column().of(i), dice.u32(..), Relaxed);
            }

            let (from, cells) = (dice.usize(..=len), memory.cells(words));
            let group = from / GROUP * GROUP;
            assert_eq!(
                memory.skip_known(&words, &known, group),
                sweep::skip_known(cells, &known, group)
            );
            let keys: Vec<_> = known.iter().map(|word| (word >> KEY_SHIFT) as u32).collect();
            assert_eq!(memory.tally(&words, &keys), sweep::tally(cells, &keys));
            assert_eq!(
                memory.skip_zeros(&flags, from),
                sweep::skip_zeros(memory.cells(flags), from)
            );
            assert_eq!(memory.mismatch(a, b), sweep::mismatch(memory.cells(a), memory.cells(b), 0));
            let lines = [memory.load_line(Address::at(0)), CacheLine::load(memory, Address::at(0))];
            assert_eq!(bytemuck::bytes_of(&lines[0]), bytemuck::bytes_of(&lines[1]));
        }
    }
}
