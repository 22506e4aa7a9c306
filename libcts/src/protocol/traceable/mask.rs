//! One bit for each slot, in shared words that only we write.

use std::sync::atomic::Ordering;

use crate::protocol::layout::Place;
use crate::protocol::memory::{Address, Memory};

/// A private copy of such a mask. Changes are shared a whole word at a time.
pub struct Mask {
    at: Address<u64>,
    words: Box<[u64]>,
    /// Bit `i` is set while word `i` has changes that are not shared.
    unshared: u32,
}

impl Mask {
    pub fn take_over(memory: impl Memory, place: &Place, at: Address<u64>) -> Self {
        let words = (0..place.layout.geometry.mask_words()).map(|i| memory.load(at.nth(i)));
        Self { at, words: words.collect(), unshared: 0 }
    }

    /// A mask of no slots.
    pub fn none() -> Self {
        Self { at: Address::at(0), words: Box::default(), unshared: 0 }
    }

    #[inline]
    pub fn get(&self, slot: usize) -> bool {
        self.words[slot / 64] & (1 << (slot % 64)) != 0
    }

    #[inline]
    pub fn toggle(&mut self, slot: usize) {
        self.words[slot / 64] ^= 1 << (slot % 64);
        self.unshared |= 1 << (slot / 64);
    }

    /// Stores the words that have changed, after a fence of the caller's. Returns whether any had.
    #[inline]
    pub fn share(&mut self, memory: impl Memory) -> bool {
        let any = self.unshared != 0;
        while self.unshared != 0 {
            let word = self.unshared.trailing_zeros() as usize;
            memory.store(self.at.nth(word), self.words[word], Ordering::Relaxed);
            self.unshared &= !(1 << word);
        }
        any
    }
}
