//! What it is like to wait for a lock: who gets in first, what sleepers cost, and how soon a
//! holder's death is noticed.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::thread::sleep;
use std::time::{Duration, Instant};

use bytemuck::Zeroable;

use super::Plan;
use crate::harness::{nanoseconds, timed, wait_until};
use crate::report::figure::{COUNT, LOAD, SLOWEST};
use crate::report::table::{Table, counted};
use crate::sys::child::Child;
use crate::sys::mutex::RobustMutex;
use crate::sys::proc;
use crate::sys::semaphore::Semaphore;
use crate::sys::shared::Shared;
use crate::systems::cts::Cts;
use crate::systems::locks::{Flock, Lock};

const TRIALS: usize = 30;

pub fn compare(plan: &Plan) -> Table {
    let mut table = Table::new("Waiting");
    let size = plan.sizes(&[1000])[0];
    let results = each!(plan, measure(size)
        for Cts, Semaphore, Flock, RobustMutex<()>);
    for (name, (overtakes, load, handovers)) in results {
        table.record_all(name, "most times overtaken", COUNT, overtakes);
        table.record(name, &counted(size, "sleeping waiters"), LOAD, load);
        table.record_all(name, "slowest handover after a kill", SLOWEST, handovers);
    }
    table
}

fn measure<L: Lock>(size: usize) -> (Vec<f64>, f64, Vec<f64>) {
    let lock = L::new();
    let overtakes = (0..TRIALS).map(|_| overtakes(&lock)).collect();
    let mut queue = Queue::start(&lock, size);
    (overtakes, queue.load(), (0..TRIALS.min(size)).map(|kill| queue.handover(kill)).collect())
}

/// Starts a process that runs `section` under the lock, and returns once that process sleeps.
fn request(lock: &impl Lock, index: usize, section: impl FnOnce()) -> Child {
    let opened = Shared::<AtomicBool>::new();
    let child = Child::start(index, || {
        let mut handle = lock.open();
        opened.store(true, SeqCst);
        lock.hold(&mut handle, section);
    });
    wait_until(|| opened.load(SeqCst) && proc::is_asleep(child.pid()));
    child
}

/// How often a holder that releases and acquires again gets in before a process that is waiting.
fn overtakes(lock: &impl Lock) -> f64 {
    let [holding, go, served] = [(); 3].map(|()| Shared::<AtomicBool>::new());
    let count = Shared::<AtomicU64>::new();
    let greedy = Child::start(0, || {
        let mut handle = lock.open();
        lock.hold(&mut handle, || {
            holding.store(true, SeqCst);
            wait_until(|| go.load(SeqCst));
        });
        while !served.load(SeqCst) {
            lock.hold(&mut handle, || _ = count.fetch_add((!served.load(SeqCst)).into(), Relaxed));
        }
    });
    wait_until(|| holding.load(SeqCst));
    let patient = request(lock, 1, || served.store(true, SeqCst));
    go.store(true, SeqCst);
    [greedy, patient].into_iter().for_each(Child::join);
    count.load(SeqCst) as f64
}

#[derive(Zeroable)]
struct LastEntry {
    process: AtomicUsize,
    /// Nanoseconds since the queue's epoch.
    time: AtomicU64,
}

/// A holder and its waiters. Each keeps the lock until it is killed.
struct Queue {
    processes: Vec<Option<Child>>,
    last: Shared<LastEntry>,
    epoch: Instant,
}

impl Queue {
    fn start(lock: &impl Lock, waiters: usize) -> Self {
        let (last, epoch) = (Shared::<LastEntry>::new(), Instant::now());
        let stay = |index| {
            last.time.store(epoch.elapsed().as_nanos() as u64, SeqCst);
            last.process.store(index, SeqCst);
            sleep(Duration::MAX);
        };
        let processes = (0..=waiters).map(|index| Some(request(lock, index, || stay(index))));
        Self { processes: processes.collect(), last, epoch }
    }

    /// The percentage of one core that all of them use.
    fn load(&self) -> f64 {
        let children = || self.processes.iter().flatten();
        let used = || children().map(|child| proc::cpu_time(child.pid())).sum::<Duration>();
        sleep(Duration::from_secs(1));
        let before = used();
        let time = timed(|| sleep(Duration::from_secs(4)));
        100.0 * nanoseconds(used() - before) / time
    }

    /// The nanoseconds from the kill of the holder until the next is in.
    fn handover(&mut self, kill: usize) -> f64 {
        // Kills fall anywhere between two of a waiter's looks.
        sleep(Duration::from_millis(30 + kill as u64));
        let (holder, killed) = (self.last.process.load(SeqCst), self.epoch.elapsed());
        self.processes[holder] = None;
        wait_until(|| self.last.process.load(SeqCst) != holder);
        self.last.time.load(SeqCst) as f64 - nanoseconds(killed)
    }
}
