//! Timing in this process, in a way that is fair on a noisy machine.
//!
//! In each lap every contender has a turn of a few milliseconds, so that a slow spell of the host
//! falls on all of them. The clock is the thread's own, which stands still while another process
//! has the core.

use std::time::{Duration, Instant};

use nix::time::{ClockId, clock_gettime};

use super::nanoseconds;

const WARM_UP: Duration = Duration::from_millis(1);

/// How often a race is set up afresh, since where its memory happens to lie changes the times.
const HEATS: u32 = 3;

/// A load that is set up and ready to be timed.
pub struct Racer {
    /// Takes so many steps.
    run: Box<dyn FnMut(u64)>,
    /// How many steps make a turn. It grows until they take about as long as the warm-up.
    steps: u64,
}

impl Racer {
    pub fn new(mut step: impl FnMut() + 'static) -> Self {
        Self { run: Box::new(move |steps| (0..steps).for_each(|_| step())), steps: 1 }
    }

    /// Wins the caches back from the others, and then returns the nanoseconds of one step.
    fn turn(&mut self) -> f64 {
        while self.time() < WARM_UP {
            self.steps *= 2;
        }
        nanoseconds(self.time()) / self.steps as f64
    }

    fn time(&mut self) -> Duration {
        let now = || clock_gettime(ClockId::CLOCK_THREAD_CPUTIME_ID).expect("the thread's clock");
        let start = now();
        (self.run)(self.steps);
        (now() - start).into()
    }
}

/// Races for `time` in all, and returns names with the nanoseconds of a step, for the turns of the
/// fastest fifth of the laps. Each racer's own fastest turn would not do: one of them may be alone
/// in catching a short calm.
pub fn race(
    time: Duration,
    set_up: impl Fn() -> Vec<(&'static str, Racer)>,
) -> Vec<(&'static str, f64)> {
    let mut laps: Vec<Vec<_>> = Vec::new();
    for _ in 0..HEATS {
        let mut racers = set_up();
        let (start, before) = (Instant::now(), laps.len());
        while !racers.is_empty() && (laps.len() < before + 2 || start.elapsed() < time / HEATS) {
            laps.push(racers.iter_mut().map(|(name, racer)| (*name, racer.turn())).collect());
        }
    }
    let slowness = |lap: &[(_, f64)]| lap.iter().map(|(_, time)| time).product::<f64>();
    laps.sort_by(|a, b| slowness(a).total_cmp(&slowness(b)));
    laps[..laps.len().div_ceil(5)].concat()
}
