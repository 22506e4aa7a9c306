//! The baseline: a robust process-shared mutex over a counter and a table.

use bytemuck::Zeroable;

use super::{Data, MAX_MEMBERS, Member, System, insertion_sort};
use crate::sys::mutex::RobustMutex;

#[derive(Clone, Copy, Zeroable)]
struct Row {
    stamp: u64,
    data: Data,
}

#[derive(Zeroable)]
#[repr(C)]
struct Board {
    counter: u64,
    rows: [Row; MAX_MEMBERS],
}

pub struct Mutex {
    board: RobustMutex<Board>,
    members: usize,
}

impl System for Mutex {
    const NAME: &str = "robust mutex";

    fn create(members: usize) -> Self {
        Self { board: RobustMutex::new(), members }
    }

    fn attach(&self, me: usize) -> impl Member {
        let (rows, order) = (vec![Row::zeroed(); self.members], (0..self.members).collect());
        User { board: &self.board, me, rows, order }
    }
}

struct User<'a> {
    board: &'a RobustMutex<Board>,
    me: usize,
    rows: Vec<Row>,
    order: Vec<usize>,
}

impl Member for User<'_> {
    #[inline]
    fn label(&mut self, data: &Data) {
        self.board.with(|board| {
            board.counter += 1;
            board.rows[self.me] = Row { stamp: board.counter, data: *data };
        });
    }

    #[inline]
    fn scan(&mut self) -> impl ExactSizeIterator<Item = &[u8]> {
        let Self { board, rows, order, .. } = self;
        board.with(|board| rows.copy_from_slice(&board.rows[..order.len()]));
        insertion_sort(order, |a, b| rows[a].stamp < rows[b].stamp);
        order.iter().map(|&member| bytemuck::bytes_of(&rows[member].data))
    }
}
