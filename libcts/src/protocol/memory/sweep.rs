//! Passes over one register of every slot in use, which is where quiet operations spend their time.

use super::Cells;

/// The bits in which any of `words` differs from what is `known` of it.
#[inline(always)]
pub fn differences<T>(words: impl Cells<u64>, known: &[T], word: impl Fn(&T) -> u64) -> u64 {
    let (known, mut bits) = (&known[..words.count()], 0);
    sweep(known.len(), |slot| bits |= words.load(slot) ^ word(&known[slot]));
    bits
}

/// Visits `0..len` in order, four to a step. A visit is so short that the loop's own instructions
/// would otherwise be half of the work.
#[inline(always)]
pub fn sweep(len: usize, mut visit: impl FnMut(usize)) {
    let mut next = 0;
    while next + 3 < len {
        visit(next);
        visit(next + 1);
        visit(next + 2);
        visit(next + 3);
        next += 4;
    }
    for _ in 0..3 {
        if next >= len {
            return;
        }
        visit(next);
        next += 1;
    }
}
