//! Sets of slots, as bit masks.

use std::ops::{BitAnd, BitOr, BitOrAssign, Sub};

/// A set of slot numbers below [`SlotSet::CAPACITY`]. It iterates in ascending order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SlotSet(u128);

impl SlotSet {
    pub const CAPACITY: usize = 128;
    pub const EMPTY: Self = Self(0);

    /// From a table, because a shift of 128 bits takes seven instructions.
    #[inline]
    pub fn only(slot: usize) -> Self {
        const SINGLES: &[SlotSet; SlotSet::CAPACITY] = &{
            let (mut singles, mut slot) = ([SlotSet::EMPTY; SlotSet::CAPACITY], 0);
            while slot < SlotSet::CAPACITY {
                singles[slot] = SlotSet(1 << slot);
                slot += 1;
            }
            singles
        };
        SINGLES[slot]
    }

    /// The slots `0..end`, for an `end` below the capacity.
    #[inline]
    pub fn below(end: usize) -> Self {
        Self((1 << end) - 1)
    }

    /// The set that two shared words spell, the low slots first.
    #[inline]
    pub fn from_words([low, high]: [u64; 2]) -> Self {
        Self(u128::from(high) << 64 | u128::from(low))
    }

    #[inline]
    pub fn words(self) -> [u64; 2] {
        [self.0 as u64, (self.0 >> 64) as u64]
    }

    #[inline]
    pub fn contains(self, slot: usize) -> bool {
        !(self & Self::only(slot)).is_empty()
    }

    #[inline]
    pub fn toggle(&mut self, slot: usize) {
        self.0 ^= Self::only(slot).0;
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    #[inline]
    pub fn len(self) -> usize {
        self.0.count_ones() as usize
    }
}

impl Iterator for SlotSet {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        let (slot, rest) = match self.words() {
            [0, 0] => return None,
            [0, high] => (64 + high.trailing_zeros(), [0, high & (high - 1)]),
            [low, high] => (low.trailing_zeros(), [low & (low - 1), high]),
        };
        *self = Self::from_words(rest);
        Some(slot as usize)
    }
}

impl FromIterator<usize> for SlotSet {
    #[inline]
    fn from_iter<I: IntoIterator<Item = usize>>(slots: I) -> Self {
        slots.into_iter().fold(Self::EMPTY, |set, slot| set | Self::only(slot))
    }
}

impl BitOr for SlotSet {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for SlotSet {
    #[inline]
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

impl BitAnd for SlotSet {
    type Output = Self;

    #[inline]
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for SlotSet {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}
