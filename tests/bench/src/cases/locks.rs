//! The lock: its speed, its fairness, and what waiting and a holder's death cost.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::thread::sleep;
use std::time::{Duration, Instant};

use nix::time::{ClockId, clock_gettime};

use super::team::{Team, wait_until};
use super::{Effort, timed};
use crate::sys::child::Child;
use crate::sys::mutex::RobustMutex;
use crate::sys::semaphore::Semaphore;
use crate::sys::shared::Shared;
use crate::systems::locks::{CtsLock, Flock, Lock};
use crate::table::Bound::AtMost;
use crate::table::Table;

/// Long enough for a process that has called `acquire` to be waiting.
const SETTLE: Duration = Duration::from_millis(3);

pub fn all(effort: Effort) -> Vec<Table> {
    let columns = ["alone", "2 processes", "8 processes"];
    let rows = rows!(speed(effort) for CtsLock, Flock, RobustMutex<()>, Semaphore);
    let mut speed = effort.table("Acquire and release (ns per grant)", &columns, rows);
    let ratio = speed.ratio(["cts", "flock(2)"], "alone");
    speed.aim("uncontended lock against flock(2)", ratio, AtMost(0.2));

    let columns =
        ["most overtakes", "slowest handover after a kill (ms)", "100 waiters (% of a core)"];
    let rows = rows!(waiting() for CtsLock, Flock, RobustMutex<()>, Semaphore);
    let mut waiting = Effort { rounds: 1, ..effort }.table("Waiting", &columns, rows);
    waiting.aim(columns[1], waiting.get("cts", columns[1]), AtMost(25.0));
    waiting.aim(columns[2], waiting.get("cts", columns[2]), AtMost(2.0));
    vec![speed, waiting]
}

fn speed<L: Lock>(effort: Effort) -> Vec<f64> {
    let lock = L::create();
    let mut with_lock = lock.open();
    let alone = effort.mean(|| with_lock(&mut || ()));
    let contended = |processes| {
        let inside = Shared::<AtomicBool>::new();
        let team = Team::start(processes, |shift| {
            let mut with_lock = lock.open();
            shift.repeat(|| {
                with_lock(&mut || {
                    assert!(!inside.swap(true, Relaxed), "two holders");
                    inside.store(false, Relaxed);
                });
            });
        });
        1e9 / team.rates(5 * effort.time).iter().sum::<f64>()
    };
    vec![alone, contended(2), contended(8)]
}

fn waiting<L: Lock>() -> Vec<f64> {
    let worst = |trials, trial: fn(&L) -> f64| {
        let lock = L::create();
        (0..trials).map(|_| trial(&lock)).fold(0.0, f64::max)
    };
    vec![worst(100, overtakes), worst(30, handover), worst(1, idle_load)]
}

/// Starts a process that waits for the lock, and runs `section` once it has it.
fn waiter(lock: &impl Lock, index: usize, mut section: impl FnMut()) -> Child {
    let ready = Shared::<AtomicBool>::new();
    let child = Child::start(index, || {
        let mut with_lock = lock.open();
        ready.store(true, SeqCst);
        with_lock(&mut section);
    });
    wait_until(|| ready.load(SeqCst));
    sleep(SETTLE);
    child
}

fn endless_holder(lock: &impl Lock) -> Child {
    waiter(lock, 0, || sleep(Duration::MAX))
}

/// How often a holder that releases and acquires again gets in before a process that is waiting.
fn overtakes(lock: &impl Lock) -> f64 {
    let [go, served] = [(); 2].map(|()| Shared::<AtomicBool>::new());
    let (holding, count) = (Shared::<AtomicBool>::new(), Shared::<AtomicU64>::new());
    let greedy = Child::start(0, || {
        let mut with_lock = lock.open();
        with_lock(&mut || {
            holding.store(true, SeqCst);
            wait_until(|| go.load(SeqCst));
        });
        while !served.load(SeqCst) {
            with_lock(&mut || _ = count.fetch_add((!served.load(SeqCst)).into(), Relaxed));
        }
    });
    wait_until(|| holding.load(SeqCst));
    let patient = waiter(lock, 1, || served.store(true, SeqCst));
    go.store(true, SeqCst);
    [greedy, patient].into_iter().for_each(Child::join);
    count.load(SeqCst) as f64
}

/// Milliseconds from the kill of a holder until its waiter is in.
fn handover(lock: &impl Lock) -> f64 {
    let (epoch, entered) = (Instant::now(), Shared::<AtomicU64>::new());
    let holder = endless_holder(lock);
    let next = waiter(lock, 1, || entered.store(epoch.elapsed().as_nanos() as u64, SeqCst));
    // Kills fall anywhere between two of the waiter's looks.
    sleep(Duration::from_millis(20 + u64::from(epoch.elapsed().subsec_nanos()) % 16));
    let killed = epoch.elapsed();
    drop(holder);
    next.join();
    (Duration::from_nanos(entered.load(SeqCst)) - killed).as_secs_f64() * 1e3
}

fn idle_load(lock: &impl Lock) -> f64 {
    let _holder = endless_holder(lock);
    let waiters: Vec<_> = (0..100).map(|index| waiter(lock, index, || ())).collect();
    let used = |child: &Child| {
        let clock = ClockId::pid_cpu_clock_id(child.pid()).and_then(clock_gettime);
        Duration::from(clock.expect("a child's CPU time"))
    };
    let total = || waiters.iter().map(used).sum::<Duration>();
    sleep(Duration::from_millis(500));
    let before = total();
    let time = timed(|| sleep(Duration::from_secs(2)));
    100.0 * (total() - before).div_duration_f64(time)
}
