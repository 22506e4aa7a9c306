//! Processes that take one step each, in turn, and sleep in between.
//!
//! This is how two cores can run a thousand members. Each process times its own step, so waking it
//! is not counted, but the cold caches that it wakes to are.

use std::hint::black_box;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use super::baton::Baton;
use super::timed;
use crate::sys::child::Child;
use crate::sys::shared::Shared;
use crate::systems::MAX_MEMBERS;

/// Enough for each runner to have met the others and touched its pages.
const WARM_UP_LAPS: usize = 4;

pub struct Relay {
    runners: Vec<Child>,
    /// One for each runner, and the last for the parent.
    batons: Vec<Baton>,
    /// The nanoseconds of each runner's last step. Guests run too, after the members.
    times: Shared<[AtomicU64; 2 * MAX_MEMBERS]>,
}

impl Relay {
    /// Starts `size` runners, on two cores in turn. Each gets its step from `prepare`.
    pub fn start<Step: FnMut()>(size: usize, prepare: impl Fn(usize) -> Step) -> Self {
        let batons = (0..=size).map(|_| Baton::new()).collect();
        let mut relay = Self { runners: Vec::new(), batons, times: Shared::new() };
        for index in 0..size {
            let runner = Child::start(index, || relay.run(index, prepare(index)));
            relay.runners.push(runner);
            relay.finish_line().take_from_child();
        }
        (0..WARM_UP_LAPS).for_each(|_| relay.lap());
        relay
    }

    fn run(&self, index: usize, mut step: impl FnMut()) {
        self.finish_line().pass(1);
        loop {
            self.batons[index].take();
            // The clock's own pages have gone cold too.
            black_box(Instant::now());
            self.times[index].store(timed(&mut step) as u64, SeqCst);
            self.batons[index + 1].pass(1);
        }
    }

    fn finish_line(&self) -> &Baton {
        self.batons.last().expect("the parent's baton")
    }

    fn lap(&self) {
        self.batons[0].pass(1);
        self.finish_line().take_from_child();
    }

    /// Runs whole laps for `time`, and returns each step's runner and its nanoseconds.
    pub fn steps(&self, time: Duration) -> Vec<(usize, f64)> {
        let (start, mut steps) = (Instant::now(), Vec::new());
        while steps.is_empty() || start.elapsed() < time {
            self.lap();
            let times = self.times[..self.runners.len()].iter();
            steps.extend(times.map(|time| time.load(SeqCst) as f64).enumerate());
        }
        steps
    }
}
