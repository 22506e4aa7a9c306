//! The array of entries that `cts_scan` returns, of which only what has changed is rewritten.

use std::mem::MaybeUninit;

use super::timestamps::cts_entry;
use crate::protocol::timestamps::Kept;
use crate::{Entry, Scan};

/// The last scan, in room for twice as many entries as there can be.
///
/// When members take turns, each new label takes the first entry to the end. So the entries slide
/// along the room, and go back to its start only after as many scans as there are entries.
pub struct EntryArray {
    room: Box<[MaybeUninit<cts_entry>]>,
    start: usize,
}

impl EntryArray {
    pub fn new(members: usize) -> Self {
        Self { room: Box::new_uninit_slice(2 * members), start: 0 }
    }

    /// Makes the array that of `scan`, and returns its first entry.
    #[inline(always)]
    pub fn update(&mut self, scan: Scan<'_>, kept: Kept) -> *const cts_entry {
        if kept.but.is_some() || usize::from(kept.count) < scan.len() {
            self.rewrite(scan, kept);
        }
        self.room.as_ptr().wrapping_add(self.start).cast()
    }

    #[inline(never)]
    fn rewrite(&mut self, scan: Scan<'_>, kept: Kept) {
        let (start, count) = (self.start, usize::from(kept.count));
        match kept.but.map(usize::from).filter(|&gap| gap < count) {
            // The shorter side closes the gap.
            Some(gap) if gap < count - gap && start < count => {
                self.room.copy_within(start..start + gap, start + 1);
                self.start += 1;
            }
            Some(gap) => {
                self.start = if start < count { start } else { 0 };
                if self.start != start {
                    self.room.copy_within(start..start + gap, 0);
                }
                self.room.copy_within(start + gap + 1..=start + count, self.start + gap);
            }
            None => {}
        }
        let slots = &scan.process.ranking()[count..];
        for (entry, &slot) in self.room[self.start + count..].iter_mut().zip(slots) {
            entry.write(Entry::new(scan.process, scan.memory, slot.into()).into());
        }
    }
}
