//! The contenders: ways for members to publish 64 bytes, and to get everybody's latest in order.
//!
//! The alternatives are compiled into the benchmark and know the size of the data. cts is called
//! through a shared library and does not.

#[cfg(feature = "blackboard")]
pub mod blackboard;
pub mod cts;
pub mod fetch_add;
pub mod locks;
pub mod mutex;
mod seqlock;
pub mod vector_clocks;

pub const MAX_MEMBERS: usize = 120;

pub type Data = [u64; 8];

pub trait System {
    const NAME: &str;

    fn create(members: usize) -> Self;

    fn attach(&self, member: usize) -> impl Member;
}

pub trait Member {
    fn label(&mut self, data: &Data);

    /// Everybody's latest data, oldest first. Each member has labelled before the first scan.
    fn scan(&mut self) -> impl ExactSizeIterator<Item = &[u8]>;
}

/// Sorts the last scan's order again, which takes linear time when little has changed.
#[inline]
fn insertion_sort(order: &mut [usize], precedes: impl Fn(usize, usize) -> bool) {
    for next in 1..order.len() {
        let (member, mut place) = (order[next], next);
        while place > 0 && precedes(member, order[place - 1]) {
            order[place] = order[place - 1];
            place -= 1;
        }
        order[place] = member;
    }
}
