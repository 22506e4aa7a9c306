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
        if kept.but.is_some() || kept.count < scan.len() {
            self.rewrite(scan, kept);
        }
        self.room.as_ptr().wrapping_add(self.start).cast()
    }

    #[inline(never)]
    fn rewrite(&mut self, scan: Scan<'_>, kept: Kept) {
        let (start, count) = (self.start, kept.count);
        match kept.but.filter(|&gap| gap < count) {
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

#[cfg(test)]
mod tests {
    use super::EntryArray;
    use crate::timestamps::handle;
    use crate::{Config, Member};

    /// Mostly one member labels between two scans: the oldest, or any.
    #[test]
    fn the_array_is_always_that_of_the_scan() {
        let name = &format!("test-entries-{}", std::process::id());
        Config::new().slots(9).create(name).unwrap();
        let mut members: Vec<_> =
            (0..9).map(|i| Member::attach(name, &i.to_string()).unwrap()).collect();
        let mut guest = handle::attach(handle::open(name).unwrap(), None).unwrap();
        std::fs::remove_file(format!("/dev/shm/cts.{name}")).unwrap();
        let (mut array, mut dice, mut oldest) =
            (EntryArray::new(9), fastrand::Rng::with_seed(1), 0);
        for turn in 0..5000 {
            for _ in 0..[1, 1, 1, 1, 1, 1, 0, 3][dice.usize(..8)] {
                let member = if turn / 100 % 2 == 0 { dice.usize(..9) } else { oldest };
                members[member].label(&[0; 9][..dice.usize(8..=9)]).unwrap();
            }
            let (scan, kept) = guest.scan().unwrap();
            let first = array.update(scan, kept);
            // SAFETY: `update` has written so many.
            let entries = unsafe { std::slice::from_raw_parts(first, scan.len()) };
            let found = entries.iter().map(|it| (it.slot as usize, it.data.cast(), it.len));
            assert!(found.eq(scan.iter().map(|it| (
                it.slot(),
                it.data().as_ptr(),
                it.data().len()
            ))));
            oldest = scan.iter().next().map_or(0, |entry| entry.slot());
        }
    }
}
