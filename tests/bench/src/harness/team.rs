//! Processes that all work at once, and count what they do.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::thread::sleep;
use std::time::{Duration, Instant};

use bytemuck::Zeroable;

use super::baton::Baton;
use super::{nanoseconds, wait_until};
use crate::sys::child::Child;
use crate::sys::shared::Shared;
use crate::systems::MAX_MEMBERS;

#[derive(Zeroable)]
#[repr(align(128))]
struct Counter(AtomicU64);

#[derive(Zeroable)]
struct Progress {
    finished: AtomicBool,
    steps: [Counter; MAX_MEMBERS],
}

pub struct Team {
    progress: Shared<Progress>,
    pub workers: Vec<Child>,
}

impl Team {
    /// Starts `size` workers, on two cores in turn. Each repeats the step that `prepare` gives it.
    pub fn start<Step: FnMut()>(size: usize, prepare: impl Fn(usize) -> Step) -> Self {
        let (progress, ready, go) = (Shared::<Progress>::new(), Baton::new(), Baton::new());
        let work = |index: usize| {
            let (mut step, counter, mut count) = (prepare(index), &progress.steps[index].0, 0);
            ready.pass(1);
            go.take();
            while !progress.finished.load(Relaxed) {
                step();
                count += 1;
                counter.store(count, Relaxed);
            }
        };
        let start = |index| {
            let worker = Child::start(index, || work(index));
            ready.take_from_child();
            worker
        };
        let workers = (0..size).map(start).collect();
        go.pass(size);
        Self { progress, workers }
    }

    /// How many steps a worker has finished.
    pub fn steps(&self, index: usize) -> u64 {
        self.progress.steps[index].0.load(Relaxed)
    }

    /// Once all have begun, lets them work for `time`. Returns that time over all their steps.
    pub fn nanoseconds_per_step(&self, time: Duration) -> f64 {
        let steps = || (0..self.workers.len()).map(|index| self.steps(index));
        // An unfair lock can starve some for good.
        let called = Instant::now();
        let some_starve = || {
            called.elapsed() > Duration::from_millis(500)
                && steps().sum::<u64>() > 10 * self.workers.len() as u64
        };
        wait_until(|| steps().all(|count| count > 0) || some_starve());
        sleep(time / 4);
        let (before, start) = (steps().sum::<u64>(), Instant::now());
        sleep(time);
        wait_until(|| steps().sum::<u64>() > before);
        nanoseconds(start.elapsed()) / (steps().sum::<u64>() - before) as f64
    }

    /// Ends the work, and fails if any worker did.
    pub fn finish(self) {
        self.progress.finished.store(true, SeqCst);
        self.workers.into_iter().for_each(Child::join);
    }
}
