//! Whether memory levels off: what four uses take after some work, and after ten times as much.

use std::collections::VecDeque;

use super::Plan;
use crate::report::figure::BYTES;
use crate::report::table::{Table, counted};
use crate::sys::libcts;
use crate::systems::cts::{Cts, Scratch, output, product};
use crate::systems::{MAX_MEMBERS, Member, System};

pub const COLUMNS: [&str; 2] = ["after some work", "after ten times as much"];

pub fn survey(plan: &Plan) -> Table {
    let (members, handles) = (plan.sizes(&[MAX_MEMBERS])[0], plan.sizes(&[1000])[0]);
    let board = counted(members, "members");
    let mut table = Table::new("Memory");
    for (row, sizes) in [
        (format!("{board} that join one by one, and scan now and then"), scanning_members(members)),
        (format!("{board} and one-shot guests"), one_shot_guests(members)),
        (format!("A lock with {}", counted(handles, "open handles")), short_queue(handles)),
        ("A lock that one job has used".to_owned(), jobs()),
    ] {
        for (column, bytes) in COLUMNS.into_iter().zip(sizes) {
            table.record(&row, column, BYTES, bytes);
        }
    }
    table
}

/// The segment's memory after `steps` steps, and after ten times as many in all.
fn levels(segment: &Scratch, steps: usize, mut step: impl FnMut()) -> [f64; 2] {
    [steps, 9 * steps].map(|steps| {
        (0..steps).for_each(|_| step());
        segment.memory()
    })
}

/// In each step all members label, and four of them scan.
fn scanning_members(size: usize) -> [f64; 2] {
    let (board, mut members) = (Cts::create(size), Vec::new());
    for index in 0..size {
        members.push(board.member(index));
        members[index].read_all();
        members.iter_mut().for_each(Member::publish);
    }
    let mut dice = fastrand::Rng::with_seed(1);
    levels(&board.0, 100, || {
        for _ in 0..4 {
            members[dice.usize(..size)].read_all();
        }
        members.iter_mut().for_each(Member::publish);
    })
}

/// In each step all members label, and a new guest scans once. The visits overlap, so that they
/// use every guest slot.
fn one_shot_guests(size: usize) -> [f64; 2] {
    let board = Cts::create(size);
    let mut members: Vec<_> = (0..size).map(|index| board.member(index)).collect();
    let mut guests = VecDeque::new();
    levels(&board.0, 100, || {
        members.iter_mut().for_each(Member::publish);
        guests.truncate(if size > 120 { 63 } else { 7 });
        guests.push_front(board.guest());
        guests[0].read_all();
    })
}

/// In each step the queue is filled up to four with handles chosen at random, and the first is served.
fn short_queue(size: usize) -> [f64; 2] {
    let lock = Scratch::new();
    let mut idle: Vec<_> = (0..size).map(|_| libcts::Lock::open(&lock.name)).collect();
    let (mut queue, mut dice) = (VecDeque::new(), fastrand::Rng::with_seed(1));
    levels(&lock, 3000, || {
        while queue.len() < size.min(4) {
            let mut handle = idle.swap_remove(dice.usize(..idle.len()));
            let holds = handle.poll();
            queue.push_back((handle, holds));
        }
        let (mut first, holds) = queue.pop_front().expect("a request");
        assert!(holds || first.poll(), "the first in line is not served");
        first.release();
        idle.push(first);
    })
}

/// In each step a job takes the lock, and ends.
fn jobs() -> [f64; 2] {
    let lock = Scratch::new();
    levels(&lock, 1, || _ = output(product("cts-cli", &["lock", &lock.name, "true"])))
}
