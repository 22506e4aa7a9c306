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

#[derive(Clone, Copy, PartialEq)]
enum Part {
    Whole,
    Preparation,
}

/// The nanoseconds of one step.
struct Turn {
    whole: f64,
    preparation: f64,
}

/// A load that is set up and ready to be timed.
pub struct Racer {
    /// Takes so many steps, or only their preparations.
    run: Box<dyn FnMut(u64, Part)>,
    is_prepared: bool,
    /// How many steps make a turn. It grows until they take about as long as the warm-up.
    steps: u64,
}

impl Racer {
    pub fn new(mut step: impl FnMut() + 'static) -> Self {
        let run = move |steps, _| (0..steps).for_each(|_| step());
        Self { run: Box::new(run), is_prepared: false, steps: 1 }
    }

    /// For a step that is too short to be timed apart from its preparation. The time of as many
    /// preparations alone is taken off.
    pub fn prepared(mut prepare: impl FnMut() + 'static, mut step: impl FnMut() + 'static) -> Self {
        let run = move |steps, part| {
            for _ in 0..steps {
                prepare();
                if part == Part::Whole {
                    step();
                }
            }
        };
        Self { run: Box::new(run), is_prepared: true, steps: 1 }
    }

    /// Wins the caches back from the others, and then times a step.
    fn turn(&mut self) -> Turn {
        while self.time(Part::Whole) < WARM_UP {
            self.steps *= 2;
        }
        let steps = self.steps as f64;
        let whole = nanoseconds(self.time(Part::Whole)) / steps;
        let preparation =
            if self.is_prepared { self.time(Part::Preparation) } else { Duration::ZERO };
        Turn { whole, preparation: nanoseconds(preparation) / steps }
    }

    fn time(&mut self, part: Part) -> Duration {
        let now = || clock_gettime(ClockId::CLOCK_THREAD_CPUTIME_ID).expect("the thread's clock");
        let start = now();
        (self.run)(self.steps, part);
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
    let slowness = |lap: &[(_, Turn)]| {
        lap.iter().map(|(_, turn)| turn.whole + turn.preparation).product::<f64>()
    };
    laps.sort_by(|a, b| slowness(a).total_cmp(&slowness(b)));
    let fastest = laps[..laps.len().div_ceil(5)].iter().flatten();
    fastest.map(|(name, turn)| (*name, turn.whole - turn.preparation)).collect()
}
