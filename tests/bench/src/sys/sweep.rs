//! Sweeps over words that lie side by side, with the loads of 16 bytes that cts uses on x86-64.

use std::sync::atomic::AtomicU64;

use bytemuck::Zeroable;

pub use self::imp::{equals, sum};

pub const WORDS: usize = 8;

/// A cache line of words.
#[derive(Zeroable)]
#[repr(C, align(64))]
pub struct Line(pub [AtomicU64; WORDS]);

#[cfg(target_arch = "x86_64")]
mod imp {
    use std::arch::asm;
    use std::arch::x86_64::{__m128i, _mm_add_epi64, _mm_and_si128};
    use std::arch::x86_64::{_mm_cmpeq_epi32, _mm_movemask_epi8};

    use super::{Line, WORDS};

    #[inline]
    fn load(line: &Line) -> [__m128i; 4] {
        let (a, b, c, d);
        // SAFETY: it reads an aligned line that is borrowed. With AVX, each of these loads is
        // atomic, and so acts as two atomic loads of a word.
        unsafe {
            asm!(
                "movdqa {a}, [{line}]",
                "movdqa {b}, [{line} + 16]",
                "movdqa {c}, [{line} + 32]",
                "movdqa {d}, [{line} + 48]",
                line = in(reg) line,
                a = out(xmm_reg) a,
                b = out(xmm_reg) b,
                c = out(xmm_reg) c,
                d = out(xmm_reg) d,
                options(nostack, readonly, preserves_flags),
            );
        }
        [a, b, c, d]
    }

    #[inline]
    pub fn sum(lines: &[Line]) -> u64 {
        // SAFETY: every x86-64 processor has SSE2.
        let add = |a, b| unsafe { _mm_add_epi64(a, b) };
        let sums = lines.iter().map(load).map(|[a, b, c, d]| add(add(a, b), add(c, d)));
        let [low, high]: [u64; 2] = bytemuck::cast(sums.fold(bytemuck::Zeroable::zeroed(), add));
        low + high
    }

    #[inline]
    pub fn equals(line: &Line, words: &[u64; WORDS]) -> bool {
        let (line, words) = (load(line), bytemuck::cast::<_, [__m128i; 4]>(*words));
        // SAFETY: every x86-64 processor has SSE2.
        unsafe {
            let [a, b, c, d] = std::array::from_fn(|at| _mm_cmpeq_epi32(line[at], words[at]));
            _mm_movemask_epi8(_mm_and_si128(_mm_and_si128(a, b), _mm_and_si128(c, d))) == 0xffff
        }
    }
}

#[cfg(not(target_arch = "x86_64"))]
mod imp {
    use std::sync::atomic::Ordering::Relaxed;

    use super::{Line, WORDS};

    #[inline]
    pub fn sum(lines: &[Line]) -> u64 {
        lines.iter().flat_map(|line| &line.0).map(|word| word.load(Relaxed)).sum()
    }

    #[inline]
    pub fn equals(line: &Line, words: &[u64; WORDS]) -> bool {
        line.0.iter().zip(words).all(|(word, &value)| word.load(Relaxed) == value)
    }
}
