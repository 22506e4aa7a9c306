//! The contenders: ways for members to publish 64 bytes, and to get everybody's latest in order.
//!
//! The alternatives are compiled into the benchmark and know the size of the data. cts is called
//! through a shared library and does not.

#[cfg(feature = "iceoryx2")]
pub mod blackboard;
pub mod cts;
pub mod locks;
pub mod mutex;
pub mod registers;
pub mod seqlocks;
pub mod unbounded;

use std::hint::black_box;

pub const MAX_MEMBERS: usize = 1024;

pub type Data = [u64; 8];

pub trait Contender: 'static {
    const NAME: &str;
}

pub trait System: Contender {
    type Member: Member + 'static;

    fn create(slots: usize) -> Self;

    fn member(&self, index: usize) -> Self::Member;

    /// One that only scans.
    fn guest(&self) -> Self::Member {
        self.member(0)
    }
}

pub trait Member {
    fn label(&mut self, data: &Data);

    /// Everybody's latest data, oldest first.
    fn scan(&mut self) -> impl DoubleEndedIterator<Item = &[u8]>;

    /// The newest data.
    #[inline]
    fn latest(&mut self) -> &[u8] {
        self.scan().next_back().expect("a label")
    }

    #[inline]
    fn publish(&mut self) {
        self.label(black_box(&[1, 2, 3, 4, 5, 6, 7, 8]));
    }

    #[inline]
    fn read_all(&mut self) {
        black_box(self.scan().map(read).fold(0, u64::wrapping_add));
    }
}

/// Uses every byte of a label's data.
#[inline]
pub fn read(data: &[u8]) -> u64 {
    bytemuck::pod_read_unaligned::<Data>(data).into_iter().fold(0, u64::wrapping_add)
}

/// A reader's copy of one member's latest data, in the alternatives.
#[derive(Clone, Copy, bytemuck::Zeroable)]
struct Row {
    stamp: u64,
    data: Data,
}

/// Whose rows a scan has replaced.
#[derive(Clone, Copy)]
enum Changes {
    None,
    One(usize),
    Several,
}

impl Changes {
    #[inline]
    fn add(&mut self, member: usize) {
        *self = if let Self::None = self { Self::One(member) } else { Self::Several };
    }
}

/// A reader's copy of all the rows, and their order.
struct Snapshot {
    rows: Vec<Row>,
    order: Vec<usize>,
}

impl Snapshot {
    fn new(size: usize) -> Self {
        Self { rows: bytemuck::zeroed_vec(size), order: (0..size).collect() }
    }

    #[inline]
    fn reorder(&mut self, changes: Changes) {
        match changes {
            Changes::None => {}
            Changes::One(member) => self.move_up(member),
            Changes::Several => self.sort(),
        }
    }

    /// Moves a member past those whose labels are now older than its own.
    fn move_up(&mut self, member: usize) {
        let (rows, order) = (&self.rows[..], &mut self.order[..]);
        let from = order.iter().position(|&other| other == member).expect("a member");
        let older = order.iter().rposition(|&other| rows[other].stamp < rows[member].stamp);
        let to = older.map_or(from, |older| older.max(from));
        order.copy_within(from + 1..=to, from);
        order[to] = member;
    }

    /// An insertion sort from the last order, which takes linear time in every load here.
    #[inline]
    fn sort(&mut self) {
        let (rows, order) = (&self.rows[..], &mut self.order[..]);
        for next in 1..order.len() {
            let (member, mut place) = (order[next], next);
            while place > 0 && rows[member].stamp < rows[order[place - 1]].stamp {
                order[place] = order[place - 1];
                place -= 1;
            }
            order[place] = member;
        }
    }

    #[inline]
    fn oldest_first(&self) -> impl DoubleEndedIterator<Item = &[u8]> {
        self.order.iter().map(|&member| bytemuck::bytes_of(&self.rows[member].data))
    }
}
