//! Processes on two cores that all label, scan and read, as fast as they can.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::sleep;
use std::time::{Duration, Instant};

use super::{Plan, ROUND};
use crate::harness::team::Team;
use crate::harness::{nanoseconds, wait_until};
use crate::report::figure::{COUNT, SLOWEST, VARYING};
use crate::report::table::{Table, counted};
use crate::sys::shared::Shared;
use crate::systems::{Member, System};

const PAUSES: usize = 60;
pub const PAUSE: Duration = Duration::from_millis(50);

pub fn throughput(plan: &Plan) -> Table {
    fn time<S: System>(size: usize) -> f64 {
        let system = S::create(size);
        let team = Team::start(size, |index| step(&system, index));
        let time = team.nanoseconds_per_step(ROUND);
        team.finish();
        time
    }

    let mut table = Table::new("Label, scan and read, all at once").against("mutex");
    for _ in 0..plan.rounds {
        for size in plan.sizes(&[2, 8, 32]) {
            for (name, time) in each!(plan, time(size)) {
                table.record(name, &counted(size, "processes"), VARYING, time);
            }
        }
    }
    table
}

pub fn pauses(plan: &Plan) -> Table {
    let mut table = Table::new(format!("{PAUSES} pauses of {} ms", PAUSE.as_millis()));
    for (name, waits) in each!(plan, longest_waits()) {
        table.record(name, "held up the other", COUNT, held_up(&waits) as f64);
        table.record_all(name, "its longest wait", SLOWEST, waits);
    }
    table
}

/// How many of the waits lasted a whole pause.
pub fn held_up(waits: &[f64]) -> usize {
    waits.iter().filter(|&&wait| wait >= nanoseconds(PAUSE)).count()
}

/// It labels before it returns, so that every scan has everybody's data to read.
fn step<S: System>(system: &S, index: usize) -> impl FnMut() + use<S> {
    let mut member = system.member(index);
    member.publish();
    move || {
        member.publish();
        member.read_all();
    }
}

/// Two of eight members are busy. For each pause of the first, the second's slowest step.
fn longest_waits<S: System>() -> Vec<f64> {
    const PAUSED: usize = 0;
    const OTHER: usize = 1;
    let (system, longest) = (S::create(8), &Shared::<AtomicU64>::new());
    (2..8).for_each(|index| system.member(index).publish());
    let team = Team::start(2, |index| {
        let (mut step, mut last) = (step(&system, index), Instant::now());
        move || {
            step();
            if index == OTHER {
                let now = Instant::now();
                longest.fetch_max((now - last).as_nanos() as u64, Relaxed);
                last = now;
            }
        }
    });
    let let_both_work = || {
        let before = [PAUSED, OTHER].map(|index| (index, team.steps(index)));
        wait_until(|| before.iter().all(|&(index, steps)| team.steps(index) > steps + 1000));
    };
    let pause = |_| {
        let_both_work();
        longest.store(0, Relaxed);
        team.workers[PAUSED].stop();
        sleep(PAUSE);
        team.workers[PAUSED].resume();
        let_both_work();
        longest.load(Relaxed) as f64
    };
    let waits = (0..PAUSES).map(pause).collect();
    team.finish();
    waits
}
