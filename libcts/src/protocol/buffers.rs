//! Which of a member's buffers are free to fill.

use super::Fault;
use super::value::Head;

/// Counts the claims on each buffer: one for being current, and one for each reader's pin.
///
/// A buffer is handed out for the first time only when all lower ones are claimed, so a member
/// with k readers stays within its first 2k + 2 buffers, and only those need memory.
pub struct Buffers {
    claims: [u8; 256],
    /// The unclaimed buffers, the next to fill last. It never outgrows its first allocation.
    free: Vec<u8>,
}

impl Buffers {
    /// Rebuilds the counts from `c` and `copylabel`.
    pub fn new(count: usize, current: Head, pins: &[Head]) -> Result<Self, Fault> {
        let in_range = |head: &Head| usize::from(head.buffer().max(head.old_buffer())) < count;
        if !(in_range(&current) && pins.iter().all(in_range)) {
            return Err(Fault::Damaged("a buffer number is out of range"));
        }
        let mut buffers = Self { claims: [0; 256], free: Vec::with_capacity(count) };
        buffers.claim(current.buffer());
        pins.iter().for_each(|&pin| buffers.pin(pin));
        let unclaimed = (0..count).rev().filter(|&index| buffers.claims[index] == 0);
        buffers.free.extend(unclaimed.map(|index| index as u8));
        Ok(buffers)
    }

    /// The buffer to fill next. It stays free until it is [taken](Self::take).
    #[inline]
    pub fn next(&self) -> Result<u8, Fault> {
        self.free.last().copied().ok_or(Fault::Damaged("every buffer is pinned"))
    }

    /// Claims the [next](Self::next) buffer as the current one.
    #[inline]
    pub fn take(&mut self) {
        if let Some(index) = self.free.pop() {
            self.claim(index);
        }
    }

    /// Claims both buffers of `head` for a reader. The initial head pins nothing.
    #[inline]
    pub fn pin(&mut self, head: Head) {
        if head != Head::INITIAL {
            self.claim(head.buffer());
            self.claim(head.old_buffer());
        }
    }

    #[inline]
    pub fn unpin(&mut self, head: Head) {
        if head != Head::INITIAL {
            self.release(head.buffer());
            self.release(head.old_buffer());
        }
    }

    // The counts wrap only on a damaged segment, where a wrong count does no further harm.
    #[inline]
    fn claim(&mut self, index: u8) {
        let claims = &mut self.claims[usize::from(index)];
        *claims = claims.wrapping_add(1);
    }

    #[inline]
    pub fn release(&mut self, index: u8) {
        let claims = &mut self.claims[usize::from(index)];
        *claims = claims.wrapping_sub(1);
        if *claims == 0 && self.free.len() < self.free.capacity() {
            self.free.push(index);
        }
    }
}
