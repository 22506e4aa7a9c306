//! Worker processes that start together, and count what they do.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::thread::sleep;
use std::time::{Duration, Instant};

use bytemuck::Zeroable;

use crate::sys::child::Child;
use crate::sys::shared::Shared;
use crate::systems::MAX_MEMBERS;

#[derive(Zeroable)]
#[repr(align(128))]
struct Counter(AtomicU64);

#[derive(Zeroable)]
struct Board {
    ready: AtomicUsize,
    started: AtomicBool,
    finished: AtomicBool,
    counts: [Counter; MAX_MEMBERS],
}

pub struct Team {
    board: Shared<Board>,
    pub workers: Vec<Child>,
}

/// A worker's part in its team.
pub struct Shift<'a> {
    board: &'a Board,
    pub index: usize,
}

impl Shift<'_> {
    /// Waits for the whole team, and then repeats `operation` until the team is finished.
    #[inline]
    pub fn repeat(self, mut operation: impl FnMut()) {
        let Board { ready, started, finished, counts } = self.board;
        ready.fetch_add(1, SeqCst);
        wait_until(|| started.load(SeqCst));
        let (counter, mut count) = (&counts[self.index].0, 0);
        while !finished.load(Relaxed) {
            operation();
            count += 1;
            counter.store(count, Relaxed);
        }
    }
}

impl Team {
    /// Starts `size` workers, on two cores in turn. Each gets ready before the next is forked.
    pub fn start(size: usize, work: impl Fn(Shift<'_>)) -> Self {
        let board = Shared::<Board>::new();
        let start = |index| {
            let child = Child::start(index, || work(Shift { board: &board, index }));
            wait_until(|| board.ready.load(SeqCst) > index);
            child
        };
        let workers = (0..size).map(start).collect();
        board.started.store(true, SeqCst);
        Self { board, workers }
    }

    /// How many operations a worker has finished.
    pub fn count(&self, index: usize) -> u64 {
        self.board.counts[index].0.load(Relaxed)
    }

    /// Lets the team work for `time` after a warm-up, and returns each one's operations per second.
    pub fn rates(self, time: Duration) -> Vec<f64> {
        let counts = || (0..self.workers.len()).map(|index| self.count(index)).collect::<Vec<_>>();
        sleep(time / 4);
        let (before, start) = (counts(), Instant::now());
        sleep(time);
        let (after, seconds) = (counts(), start.elapsed().as_secs_f64());
        self.finish();
        after.iter().zip(before).map(|(after, before)| (after - before) as f64 / seconds).collect()
    }

    pub fn finish(self) {
        self.board.finished.store(true, SeqCst);
        self.workers.into_iter().for_each(Child::join);
    }
}

pub fn wait_until(condition: impl Fn() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(60), "another process has failed");
        sleep(Duration::from_micros(200));
    }
}
