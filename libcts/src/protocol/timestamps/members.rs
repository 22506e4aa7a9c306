//! A set of member slots.

use crate::protocol::layout::Geometry;

#[derive(Clone, Copy, Default)]
pub struct Members([u64; Geometry::MAX_MEMBERS / 64]);

impl Members {
    /// There are no more words than this, so a member's word needs no bounds check.
    #[inline(always)]
    fn word(member: usize) -> usize {
        member / 64 % (Geometry::MAX_MEMBERS / 64)
    }

    #[inline(always)]
    pub fn contains(&self, member: usize) -> bool {
        self.0[Self::word(member)] >> (member % 64) & 1 != 0
    }

    #[inline(always)]
    pub fn insert(&mut self, member: usize) {
        self.0[Self::word(member)] |= 1 << (member % 64);
    }

    pub fn remove(&mut self, member: usize) {
        self.0[Self::word(member)] &= !(1 << (member % 64));
    }

    /// Those that `other` has too, in ascending order.
    #[inline(always)]
    pub fn among<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = usize> + 'a {
        self.0.iter().zip(&other.0).enumerate().flat_map(|(word, (ours, theirs))| {
            let rests = std::iter::successors(Some(ours & theirs), |bits| {
                Some(bits & bits.wrapping_sub(1))
            });
            rests
                .take_while(|&bits| bits != 0)
                .map(move |bits| 64 * word + bits.trailing_zeros() as usize)
        })
    }
}
