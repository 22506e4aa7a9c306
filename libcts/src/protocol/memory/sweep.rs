//! Passes over one register of every slot in use, which is where quiet operations spend their time.
//!
//! These are the portable ones, of single loads. They define what a faster memory must return.

use super::Cells;

/// How many words [`skip_known`] passes at a time: a line of them, where they lie side by side.
pub const GROUP: usize = 8;

/// The start of the first group with a word that differs from what is `known` of it, or else the
/// count of `words`. It begins with the group that starts at `from`.
#[inline(always)]
pub fn skip_known(words: impl Cells<u64>, known: &[u64], mut from: usize) -> usize {
    let known = &known[..words.count()];
    while from < known.len() {
        let (group, mut bits) = (&known[from..known.len().min(from + GROUP)], 0);
        sweep(group.len(), |i| bits |= words.load(from + i) ^ group[i]);
        if bits != 0 {
            return from;
        }
        from += GROUP;
    }
    known.len()
}

/// The first of the `flags` from `from` on that is not zero, or else their count.
#[inline(always)]
pub fn skip_zeros(flags: impl Cells<u8>, from: usize) -> usize {
    (from..flags.count()).find(|&i| flags.load(i) != 0).unwrap_or(flags.count())
}

/// The first place from `from` on at which two runs differ, and what each has there.
#[inline(always)]
pub fn mismatch(a: impl Cells<u32>, b: impl Cells<u32>, from: usize) -> Option<(usize, [u32; 2])> {
    (from..a.count()).map(|i| (i, [a.load(i), b.load(i)])).find(|(_, [x, y])| x != y)
}

/// Where the 32 bits of a word begin that a [`Tally`] compares.
pub const KEY_SHIFT: i32 = 16;

/// The sum of some words, and whether each has the *key* that is known of it. Keys take half the
/// memory of whole words, which matters to a process that wakes with cold caches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    /// The bits in which any key differs.
    pub differences: u32,
    /// It wraps.
    pub sum: u64,
}

impl Tally {
    #[inline(always)]
    pub fn and(self, word: u64, key: u32) -> Self {
        let differences = self.differences | ((word >> KEY_SHIFT) as u32 ^ key);
        Self { differences, sum: self.sum.wrapping_add(word) }
    }
}

/// The [`Tally`] of `words`, each of which is loaded once.
#[inline(always)]
pub fn tally(words: impl Cells<u64>, keys: &[u32]) -> Tally {
    let (keys, mut tally) = (&keys[..words.count()], Tally::default());
    sweep(keys.len(), |i| tally = tally.and(words.load(i), keys[i]));
    tally
}

/// The bits in which any of `words` differs from what is `known` of it.
#[inline(always)]
pub fn differences(words: impl Cells<u64>, known: &[u64]) -> u64 {
    let (known, mut bits) = (&known[..words.count()], 0);
    sweep(known.len(), |slot| bits |= words.load(slot) ^ known[slot]);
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
