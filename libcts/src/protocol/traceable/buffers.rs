//! Which of a member's buffers are free to fill.

use crate::protocol::layout::{Format, Head};

/// Counts the readers' pins on each buffer. One that is neither pinned nor current is free.
///
/// The lowest free one is taken, so a member with k readers stays within its first 2k + 2 buffers,
/// and only those need memory.
pub struct Buffers {
    /// One count for each buffer in use.
    pins: Vec<u16>,
}

impl Buffers {
    /// `table` is empty.
    pub fn new(table: Vec<u16>) -> Self {
        Self { pins: table }
    }

    /// Makes sure that the first `count` buffers can be pinned.
    pub fn admit(&mut self, count: usize) {
        self.pins.resize(self.pins.len().max(count), 0);
    }

    #[inline]
    pub fn is_pinned(&self, index: usize) -> bool {
        self.pins.get(index).is_some_and(|&pins| pins != 0)
    }

    /// The lowest buffer that is not pinned and not `current`. It may never have been used.
    pub fn lowest_free(&self, current: usize) -> usize {
        (0..).find(|&index| index != current && !self.is_pinned(index)).expect("few are pinned")
    }

    /// Pins the buffers of `head` for so many more `readers`.
    #[inline(always)]
    pub fn pin(&mut self, format: Format, head: Head, readers: usize) {
        pinned_by(head, format).for_each(|index| self.pins[index] += readers as u16);
    }

    /// Takes one reader's pins away.
    #[inline(always)]
    pub fn unpin(&mut self, format: Format, head: Head) {
        pinned_by(head, format).for_each(|index| self.pins[index] -= 1);
    }
}

/// Both buffers of a head, or none of the initial one.
#[inline]
fn pinned_by(head: Head, format: Format) -> impl Iterator<Item = usize> {
    let buffers = [head.buffer(format), head.old_buffer(format)];
    buffers.into_iter().filter(move |_| head != Head::INITIAL)
}
