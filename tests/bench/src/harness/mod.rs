//! Ways to put a load on a contender and time it: in this process, or in many.

mod baton;
pub mod race;
pub mod relay;
pub mod team;

use std::thread::sleep;
use std::time::{Duration, Instant};

/// How long to wait for another process before taking it to have failed.
const PATIENCE: Duration = Duration::from_secs(60);

pub fn wait_until(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "another process has failed");
        sleep(Duration::from_micros(200));
    }
}

/// The nanoseconds that `operation` takes, with one reading of the clock.
#[inline]
pub fn timed(operation: impl FnOnce()) -> f64 {
    let start = Instant::now();
    operation();
    nanoseconds(start.elapsed())
}

pub fn nanoseconds(time: Duration) -> f64 {
    time.as_secs_f64() * 1e9
}

pub fn median(samples: &[f64]) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[sorted.len() / 2]
}
