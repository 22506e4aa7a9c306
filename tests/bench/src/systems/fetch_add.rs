//! The floor for designs that allow read-modify-write: one counter, and a seqlock for each slot.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::AcqRel;

use bytemuck::Zeroable;

use super::seqlock::SeqLock;
use super::{Data, MAX_MEMBERS, Member, System, insertion_sort};
use crate::sys::shared::Shared;

#[derive(Zeroable)]
struct Board {
    counter: AtomicU64,
    slots: [SeqLock<1>; MAX_MEMBERS],
}

pub struct FetchAdd {
    board: Shared<Board>,
    members: usize,
}

impl System for FetchAdd {
    const NAME: &str = "fetch-and-add";

    fn create(members: usize) -> Self {
        Self { board: Shared::new(), members }
    }

    fn attach(&self, me: usize) -> impl Member {
        let (rows, order) = (vec![([0], [0; 8]); self.members], (0..self.members).collect());
        User { board: &self.board, me, rows, order }
    }
}

struct User<'a> {
    board: &'a Board,
    me: usize,
    rows: Vec<([u64; 1], Data)>,
    order: Vec<usize>,
}

impl Member for User<'_> {
    #[inline]
    fn label(&mut self, data: &Data) {
        self.board.slots[self.me].write(&[self.board.counter.fetch_add(1, AcqRel)], data);
    }

    #[inline]
    fn scan(&mut self) -> impl ExactSizeIterator<Item = &[u8]> {
        let Self { board, rows, order, .. } = self;
        for (slot, (stamp, data)) in board.slots.iter().zip(&mut *rows) {
            slot.read(stamp, data);
        }
        insertion_sort(order, |a, b| rows[a].0 < rows[b].0);
        order.iter().map(|&member| bytemuck::bytes_of(&rows[member].1))
    }
}
