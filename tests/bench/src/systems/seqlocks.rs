//! The floor for designs that allow a read-modify-write and let readers wait: a fetch-and-add on
//! one counter, and a seqlock for each slot.

use std::rc::Rc;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU64, fence};

use bytemuck::Zeroable;

use super::{Changes, Contender, Data, MAX_MEMBERS, Member, Row, Snapshot, System};
use crate::sys::shared::Shared;

/// The stamp of a slot whose writer is inside it.
const CHANGING: u64 = u64::MAX;

/// A seqlock whose sequence number is the stamp, since no stamp comes twice.
#[derive(Zeroable)]
#[repr(C, align(64))]
struct Slot {
    stamp: AtomicU64,
    data: [AtomicU64; 8],
}

impl Slot {
    #[inline]
    fn write(&self, stamp: u64, data: &Data) {
        self.stamp.store(CHANGING, Relaxed);
        // A reader that sees any of the new data then finds that the stamp has moved.
        fence(Release);
        self.data.iter().zip(data).for_each(|(word, &value)| word.store(value, Relaxed));
        self.stamp.store(stamp, Release);
    }

    /// Brings `row` up to date, and says whether it had to.
    #[inline]
    fn refresh(&self, row: &mut Row) -> bool {
        loop {
            let stamp = self.stamp.load(Acquire);
            if stamp == row.stamp {
                return false;
            }
            row.data = self.data.each_ref().map(|word| word.load(Relaxed));
            fence(Acquire);
            if stamp != CHANGING && self.stamp.load(Relaxed) == stamp {
                row.stamp = stamp;
                return true;
            }
            std::hint::spin_loop();
        }
    }
}

#[derive(Zeroable)]
struct Board {
    counter: AtomicU64,
    slots: [Slot; MAX_MEMBERS],
}

pub struct Seqlocks {
    board: Rc<Shared<Board>>,
    slots: usize,
}

impl Contender for Seqlocks {
    const NAME: &str = "seqlocks";
}

impl System for Seqlocks {
    type Member = User;

    fn create(slots: usize) -> Self {
        Self { board: Rc::new(Shared::new()), slots }
    }

    fn member(&self, me: usize) -> User {
        User { board: self.board.clone(), me, snapshot: Snapshot::new(self.slots) }
    }
}

pub struct User {
    board: Rc<Shared<Board>>,
    me: usize,
    snapshot: Snapshot,
}

impl Member for User {
    #[inline]
    fn label(&mut self, data: &Data) {
        self.board.slots[self.me].write(self.board.counter.fetch_add(1, AcqRel) + 1, data);
    }

    #[inline]
    fn scan(&mut self) -> impl DoubleEndedIterator<Item = &[u8]> {
        let mut changes = Changes::None;
        for (member, (slot, row)) in
            self.board.slots.iter().zip(&mut self.snapshot.rows).enumerate()
        {
            if slot.refresh(row) {
                changes.add(member);
            }
        }
        self.snapshot.reorder(changes);
        self.snapshot.oldest_first()
    }
}
