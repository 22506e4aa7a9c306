//! The time of a grant, when processes do nothing but acquire and release.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::{Plan, ROUND};
use crate::harness::race::{Racer, race};
use crate::harness::team::Team;
use crate::report::figure::{TYPICAL, VARYING};
use crate::report::table::{Table, counted};
use crate::sys::mutex::RobustMutex;
use crate::sys::semaphore::Semaphore;
use crate::sys::shared::Shared;
use crate::systems::cts::{Cts, Format1};
use crate::systems::locks::{Flock, Lock};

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
    let racers = || each!(plan, 1, alone() for Cts, Format1, Semaphore, Flock, RobustMutex<()>);
    for (name, time) in race(plan.time(), racers) {
        table.record(name, "alone", TYPICAL, time);
    }
    for _ in 0..plan.rounds {
        for size in plan.sizes(&[2, 8]) {
            let times = each!(plan, size, contended(size)
                for Cts, Format1, Semaphore, Flock, RobustMutex<()>);
            for (name, time) in times {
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
                inside.store(false, Relaxed);
            });
        }
    })
}
