//! The baseline: a robust process-shared mutex over a counter and a table.

use std::mem::replace;
use std::rc::Rc;

use bytemuck::Zeroable;

use super::{Changes, Contender, Data, MAX_MEMBERS, Member, Row, Snapshot, System};
use crate::sys::mutex::RobustMutex;

#[derive(Zeroable)]
#[repr(C)]
struct Board {
    counter: u64,
    rows: [Row; MAX_MEMBERS],
}

pub struct Mutex {
    board: Rc<RobustMutex<Board>>,
    slots: usize,
}

impl Contender for Mutex {
    const NAME: &str = "mutex";
}

impl System for Mutex {
    type Member = User;

    fn create(slots: usize) -> Self {
        Self { board: Rc::new(RobustMutex::new()), slots }
    }

    fn member(&self, me: usize) -> User {
        User { board: self.board.clone(), me, seen: 0, snapshot: Snapshot::new(self.slots) }
    }
}

pub struct User {
    board: Rc<RobustMutex<Board>>,
    me: usize,
    /// The counter when the snapshot was taken.
    seen: u64,
    snapshot: Snapshot,
}

impl Member for User {
    #[inline]
    fn label(&mut self, data: &Data) {
        self.board.with(|board| {
            board.counter += 1;
            board.rows[self.me] = Row { stamp: board.counter, data: *data };
        });
    }

    #[inline]
    fn scan(&mut self) -> impl DoubleEndedIterator<Item = &[u8]> {
        let Snapshot { rows, order } = &mut self.snapshot;
        let changes =
            self.board.with(|board| match board.counter - replace(&mut self.seen, board.counter) {
                0 => Changes::None,
                1 => {
                    let newest =
                        order.iter().find(|&&member| board.rows[member].stamp == board.counter);
                    let member = *newest.expect("the label that moved the counter");
                    rows[member] = board.rows[member];
                    Changes::One(member)
                }
                _ => {
                    rows.copy_from_slice(&board.rows[..order.len()]);
                    Changes::Several
                }
            });
        self.snapshot.reorder(changes);
        self.snapshot.oldest_first()
    }
}
