//! Which of a member's buffers are free to fill.

use super::Fault;
use super::layout::Head;

/// Counts the readers' pins on each buffer. One that is neither pinned nor current is free.
///
/// A buffer is handed out for the first time only when all lower ones are taken, so a member
/// with k readers stays within its first 2k + 2 buffers, and only those need memory.
pub struct Buffers {
    pins: [u8; 256],
    /// The free buffer to fill next. With no reader about, it and the current one take turns.
    spare: Option<u8>,
    /// The other free buffers, the next one last. It never outgrows its first allocation.
    free: Vec<u8>,
}

impl Buffers {
    /// Rebuilds the counts from `c` and `copylabel`, whose buffers are below `count`.
    pub fn new(count: usize, current: Head, pins: &[Head]) -> Self {
        let mut buffers = Self { pins: [0; 256], spare: None, free: Vec::with_capacity(count) };
        pins.iter().for_each(|&pin| buffers.pin(pin));
        let unpinned = (0..count).rev().filter(|&index| buffers.pins[index] == 0);
        let unpinned = unpinned.map(|index| index as u8);
        buffers.free.extend(unpinned.filter(|&index| index != current.buffer()));
        buffers.spare = buffers.free.pop();
        buffers
    }

    /// The buffer to fill next.
    #[inline]
    pub fn spare(&self) -> Result<u8, Fault> {
        self.spare.ok_or(Fault::Damaged("every buffer is pinned"))
    }

    /// Finds the next spare, now that the last has become current in the place of `old`.
    #[inline]
    pub fn advance(&mut self, old: u8) {
        self.spare = if self.pins[usize::from(old)] == 0 { Some(old) } else { self.free.pop() };
    }

    /// Moves a reader's pins from one head to the current one.
    ///
    /// Pinning first keeps the current and the old buffer off the free list.
    #[inline]
    pub fn repin(&mut self, from: Head, current: Head) {
        self.pin(current);
        for index in pinned_by(from) {
            let pins = &mut self.pins[usize::from(index)];
            *pins = pins.wrapping_sub(1);
            if *pins == 0 && self.free.len() < self.free.capacity() {
                self.free.push(index);
            }
        }
    }

    // The counts wrap only on a damaged segment, where a wrong count does no further harm.
    #[inline]
    fn pin(&mut self, head: Head) {
        for index in pinned_by(head) {
            let pins = &mut self.pins[usize::from(index)];
            *pins = pins.wrapping_add(1);
        }
    }
}

/// Both buffers of a head, or none of the initial one.
#[inline]
fn pinned_by(head: Head) -> impl Iterator<Item = u8> {
    [head.buffer(), head.old_buffer()].into_iter().filter(move |_| head != Head::INITIAL)
}
