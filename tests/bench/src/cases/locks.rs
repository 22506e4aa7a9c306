//! The time of a grant: alone, under contention, and with a handle that is used once.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::sleep;
use std::time::{Duration, Instant};

use super::{Plan, ROUND};
use crate::harness::race::{Racer, race};
use crate::harness::team::Team;
use crate::harness::{timed, wait_until};
use crate::report::figure::{TYPICAL, VARYING};
use crate::report::table::{Table, counted};
use crate::sys::child::Child;
use crate::sys::mutex::RobustMutex;
use crate::sys::semaphore::Semaphore;
use crate::sys::shared::Shared;
use crate::systems::cts::Cts;
use crate::systems::locks::{Flock, Lock};

/// How long a contending process keeps the lock.
const HOLD: Duration = Duration::from_micros(1);

pub fn grants(plan: &Plan) -> Table {
    fn alone<L: Lock>() -> Racer {
        let lock = L::new();
        let mut handle = lock.open();
        Racer::new(move || lock.hold(&mut handle, || ()))
    }

    fn contended<L: Lock>(size: usize) -> f64 {
        let lock = L::new();
        let team = contend(&lock, size);
        let time = team.nanoseconds_per_step(ROUND);
        team.finish();
        time
    }

    let mut table = Table::new("Acquire and release").against("semaphore");
    let racers = || each!(plan, alone() for Cts, Semaphore, Flock, RobustMutex<()>);
    for (name, time) in race(plan.time(), racers) {
        table.record(name, "alone", TYPICAL, time);
    }
    for round in 0..plan.rounds {
        for size in plan.sizes(&[2, 8, 32, 128, 1000]) {
            // Starting so many takes far longer than a round.
            if size > 128 && round % 3 != 0 {
                continue;
            }
            for (name, time) in
                each!(plan, contended(size) for Cts, Semaphore, Flock, RobustMutex<()>)
            {
                table.record(name, &counted(size, "processes"), VARYING, time);
            }
        }
    }
    table
}

/// Starts `size` processes that contend for the lock, and fail if two of them hold it.
pub fn contend(lock: &impl Lock, size: usize) -> Team {
    let inside = &Shared::<AtomicBool>::new();
    Team::start(size, |_| {
        let mut handle = lock.open();
        move || {
            lock.hold(&mut handle, || {
                assert!(!inside.swap(true, Relaxed), "two holders");
                let start = Instant::now();
                while start.elapsed() < HOLD {}
                inside.store(false, Relaxed);
            });
        }
    })
}

/// How scripts and Python use a lock. It is timed by the wall clock, since it may sleep.
pub fn one_shot(plan: &Plan) -> Table {
    /// The idle handles are another process's, so that this one shares no mapping with them.
    fn beside<L: Lock>(idle: usize) -> Box<dyn Fn() -> f64> {
        let (lock, ready) = (L::new(), Shared::<AtomicBool>::new());
        let others = Child::start(1, || {
            let mut handles: Vec<_> = (0..idle).map(|_| lock.open()).collect();
            handles.iter_mut().for_each(|handle| lock.hold(handle, || ()));
            ready.store(true, Relaxed);
            sleep(Duration::MAX);
        });
        wait_until(|| ready.load(Relaxed));
        Box::new(move || {
            let _kept = &others;
            timed(|| lock.hold(&mut lock.open(), || ()))
        })
    }

    let mut table = Table::new("Open, take and close").against("flock(2)");
    for idle in [0].into_iter().chain(plan.sizes(&[1000])) {
        let column = match idle {
            0 => "alone".to_owned(),
            _ => format!("beside {}", counted(idle, "handles")),
        };
        let shots = each!(plan, beside(idle) for Cts, Flock);
        for (name, shot) in (0..plan.rounds).flat_map(|_| &shots) {
            table.record_all(name, &column, TYPICAL, (0..30).map(|_| shot()));
        }
    }
    table
}
