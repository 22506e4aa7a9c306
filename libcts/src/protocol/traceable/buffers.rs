//! Which of a member's buffers are free to fill.

use crate::protocol::layout::{Format, Head};

/// Counts the readers' pins on each buffer. One that is neither pinned nor current is free.
///
/// A buffer is handed out for the first time only when all lower ones are taken, so a member
/// with k readers stays within its first 2k + 2 buffers, and only those need memory.
pub struct Buffers {
    pins: Box<[u16]>,
    /// The free buffers below `unused`, the next one last. It never outgrows its allocation.
    free: Vec<u16>,
    unused: usize,
}

impl Buffers {
    /// Rebuilds the counts from `c` and `copylabel`, whose buffers are below `count`. The buffer
    /// before the current one is not free until the caller passes it to [`next`](Self::next).
    pub fn new(format: Format, count: usize, current: Head, pins: &[Head]) -> Self {
        let free = Vec::with_capacity(count);
        let mut buffers = Self { pins: vec![0; count].into(), free, unused: 0 };
        pins.iter().for_each(|&pin| buffers.pin(format, pin, 1));
        let recent = [current.buffer(format), current.old_buffer(format)];
        let is_taken = |index: &usize| buffers.pins[*index] != 0 || recent.contains(index);
        buffers.unused = (0..count).rfind(is_taken).map_or(0, |last| last + 1);
        let free = (0..buffers.unused).rev().filter(|index| !is_taken(index));
        buffers.free.extend(free.map(|index| index as u16));
        buffers
    }

    /// The buffer to fill after the write that replaced `old`. With no reader about, two take
    /// turns. Only damage leaves none.
    #[inline]
    pub fn next(&mut self, old: usize) -> Option<usize> {
        if self.pins[old] == 0 { Some(old) } else { self.another() }
    }

    #[cold]
    pub fn another(&mut self) -> Option<usize> {
        if let Some(index) = self.free.pop() {
            return Some(index.into());
        }
        self.unused += 1;
        (self.unused <= self.pins.len()).then(|| self.unused - 1)
    }

    /// Pins the buffers of `head` for so many more `readers`.
    ///
    /// The counts wrap only on a damaged segment, where a wrong count does no further harm.
    #[inline(always)]
    pub fn pin(&mut self, format: Format, head: Head, readers: usize) {
        for index in pinned_by(head, format) {
            self.pins[index] = self.pins[index].wrapping_add(readers as u16);
        }
    }

    /// Takes one reader's pins away. Its new ones come first, to keep the current and the old
    /// buffer off the free list.
    #[inline(always)]
    pub fn unpin(&mut self, format: Format, head: Head) {
        for index in pinned_by(head, format) {
            let pins = &mut self.pins[index];
            *pins = pins.wrapping_sub(1);
            if *pins == 0 && self.free.len() < self.free.capacity() {
                self.free.push(index as u16);
            }
        }
    }
}

/// Both buffers of a head, or none of the initial one.
#[inline]
fn pinned_by(head: Head, format: Format) -> impl Iterator<Item = usize> {
    let buffers = [head.buffer(format), head.old_buffer(format)];
    buffers.into_iter().filter(move |_| head != Head::INITIAL)
}
