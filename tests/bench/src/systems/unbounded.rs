//! The limit for cts: the paper's vector clock with values that only grow, so that nothing is
//! lent, pinned or renewed. As in cts, each word has one writer, the heads lie side by side, and a
//! label takes one sweep and one fence.
//!
//! Such vectors are ordered by their sums, so a label keeps only its sum. A reader whose copy has
//! been overtaken tries again, where cts shakes hands.

use std::rc::Rc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicU64, fence};

use bytemuck::Zeroable;

use super::{Changes, Contender, Data, MAX_MEMBERS, Member, Row, Snapshot, System};
use crate::sys::shared::Shared;
use crate::sys::sweep::{self, Line, WORDS};

#[derive(Zeroable)]
struct Buffer {
    stamp: AtomicU64,
    data: [AtomicU64; 8],
}

#[derive(Zeroable)]
#[repr(align(64))]
struct Buffers([Buffer; 2]);

#[derive(Zeroable)]
struct Board {
    /// How often each member has labelled. The lowest bit names its current buffer.
    heads: [Line; MAX_MEMBERS / WORDS],
    buffers: [Buffers; MAX_MEMBERS],
}

impl Board {
    #[inline]
    fn head(&self, member: usize) -> &AtomicU64 {
        &self.heads[member / WORDS].0[member % WORDS]
    }

    /// Copies the label that `head` names, or a later one. Returns the head of the copy.
    #[inline]
    fn copy(&self, member: usize, mut head: u64, row: &mut Row) -> u64 {
        loop {
            let buffer = &self.buffers[member].0[head as usize % 2];
            row.stamp = buffer.stamp.load(Relaxed);
            row.data = buffer.data.each_ref().map(|word| word.load(Relaxed));
            fence(Acquire);
            match self.head(member).load(Acquire) {
                same if same == head => return head,
                later => head = later,
            }
        }
    }
}

pub struct Unbounded {
    board: Rc<Shared<Board>>,
    slots: usize,
}

impl Contender for Unbounded {
    const NAME: &str = "unbounded";
}

impl System for Unbounded {
    type Member = User;

    fn create(slots: usize) -> Self {
        Self { board: Rc::new(Shared::new()), slots }
    }

    fn member(&self, me: usize) -> User {
        let seen = vec![[0; WORDS]; self.slots.div_ceil(WORDS)];
        User { board: self.board.clone(), me, seen, snapshot: Snapshot::new(self.slots) }
    }
}

pub struct User {
    board: Rc<Shared<Board>>,
    me: usize,
    /// The heads of the labels in the snapshot.
    seen: Vec<[u64; WORDS]>,
    snapshot: Snapshot,
}

impl Member for User {
    #[inline]
    fn label(&mut self, data: &Data) {
        let board: &Board = &self.board;
        let sum = sweep::sum(&board.heads[..self.seen.len()]) + 1;
        let head = board.head(self.me).load(Relaxed) + 1;
        let buffer = &board.buffers[self.me].0[head as usize % 2];
        // The member's number breaks a tie.
        buffer.stamp.store(sum * MAX_MEMBERS as u64 + self.me as u64, Relaxed);
        buffer.data.iter().zip(data).for_each(|(word, &value)| word.store(value, Relaxed));
        board.head(self.me).store(head, Release);
        // The label is visible before it returns, and before the other buffer is written again.
        fence(SeqCst);
    }

    #[inline]
    fn scan(&mut self) -> impl DoubleEndedIterator<Item = &[u8]> {
        let (board, mut changes): (&Board, _) = (&self.board, Changes::None);
        for (index, (line, seen)) in board.heads.iter().zip(&mut self.seen).enumerate() {
            if sweep::equals(line, seen) {
                continue;
            }
            for (member, (head, seen)) in (index * WORDS..).zip(line.0.iter().zip(seen)) {
                let head = head.load(Acquire);
                if head != *seen {
                    *seen = board.copy(member, head, &mut self.snapshot.rows[member]);
                    changes.add(member);
                }
            }
        }
        self.snapshot.reorder(changes);
        self.snapshot.oldest_first()
    }
}
