//! Every tuning constant of the lock, with its reason. None of them affects exclusion.

use std::time::Duration;

const fn micros(count: u64) -> Duration {
    Duration::from_micros(count)
}

const fn millis(count: u64) -> Duration {
    Duration::from_millis(count)
}

/// The constants of the protocol. The seeded checker scales them down, so that each takes effect
/// among a few processes.
pub struct Tuning {
    /// From so many slots in use on, a handle rehearses its first label before the doorway.
    pub crowd: usize,

    /// Waiters up to this position spin before they park.
    pub spinners: usize,
    /// Spinning is waste where holds are long, and does harm where other work takes the processor
    /// that a waiter yields, for the whole queue then waits out that time slice. So a handle may
    /// waste this much for each wait and for each move that it has caught by spinning, and parks at
    /// once while it has run up `most_waste`.
    pub waste_per_wait: Duration,
    pub most_waste: Duration,
    /// Spinning this long for one move of the queue is waste even if the move comes.
    pub stall: Duration,

    /// The time between the patrols of each waiter at the *front*, by its position.
    pub front_intervals: &'static [Duration],
    /// How many waiters patrol as often as the first ones, wherever they stand. With two, a holder
    /// and one of them can die together and still be noticed in time.
    pub watchers: usize,
    /// The front slows down by the number of holders over this, since the kernel answers each
    /// probe for life by a walk over all their locks.
    pub many_holders: usize,
    /// The others park this long for each predecessor, which keeps their joint load level...
    pub back_interval_per_waiter: Duration,
    /// ...but within these limits, for any one of them may be the only one left running.
    pub back_intervals: [Duration; 2],
    /// They skip their patrol if any waiter has made one this lately.
    pub patrol_gap: Duration,
    /// The longest interval of one whose last patrol found a permit unused.
    pub alert_interval: Duration,

    /// A waiter whose heartbeat is this late is asked whether it runs...
    pub overdue: Duration,
    /// ...and passed over if it has not answered after this long. That is the time that a whole
    /// queue has to get a processor after it was paused, or the wall clock has jumped.
    pub answer_timeout: Duration,
    /// The same for a request that is about to give up, and would get in otherwise.
    pub last_answer_timeout: Duration,
    /// A waiter that is in the way of the front is woken if its heartbeat is further off than this.
    pub prompt: Duration,

    /// How long past its deadline a request waits while there are permits for it. Two tries that
    /// meet in the doorway each have the other ahead for a moment, and must not both give up.
    pub grace: Duration,
    /// How often it checks meanwhile.
    pub grace_interval: Duration,
}

impl Tuning {
    pub const SHIPPED: Self = Self {
        crowd: 16,
        spinners: 16,
        waste_per_wait: micros(2),
        most_waste: millis(8),
        stall: micros(500),
        front_intervals: &[millis(8), millis(16), millis(72), millis(224), millis(520)],
        watchers: 2,
        many_holders: 128,
        back_interval_per_waiter: millis(25),
        back_intervals: [millis(1000), millis(3000)],
        patrol_gap: millis(250),
        alert_interval: millis(100),
        overdue: millis(500),
        answer_timeout: millis(500),
        last_answer_timeout: millis(100),
        prompt: millis(100),
        grace: millis(20),
        grace_interval: micros(200),
    };
}

// What the documentation promises of any pattern of deaths and stops.
const _: () = {
    let Tuning { back_intervals, patrol_gap, overdue, answer_timeout, alert_interval, .. } =
        Tuning::SHIPPED;
    let until_noticed = patrol_gap.as_millis() + back_intervals[1].as_millis();
    let until_passed =
        overdue.as_millis() + answer_timeout.as_millis() + 3 * alert_interval.as_millis();
    assert!(until_noticed + until_passed < 5000);
};

/// How the library spins for one move of the queue.
pub mod spin {
    use super::{Duration, micros, millis};

    /// How long the next in line keeps its processor. A holder that runs on another is done by
    /// then, and the handover needs no system call. One that is not running may need this one.
    pub const BUSY: Duration = micros(2);
    /// Longer than it takes to wake a process on an idle processor. Were it shorter, two contenders
    /// that had parked once would each outlast the other's spin, and park at every later handover.
    pub const AT_LEAST: Duration = micros(50);
    /// How often a waiter lets others run, unless they take longer than [`AT_MOST`].
    pub const YIELDS: u32 = 50;
    pub const AT_MOST: Duration = millis(1);
}

/// How the library finds a slot for a handle.
pub mod slots {
    use super::{Duration, millis};

    /// The last slots are lent for one request at a time, so idle handles cannot keep them all.
    pub const SPARE: usize = 8;
    /// How many slots that were never closed are probed for a dead owner before the lock grows.
    /// Each probe is a system call.
    pub const PROBES: usize = 16;
    /// How often a request without a slot wakes. It also tries for one, if few are in use.
    pub const OVERFLOW_INTERVAL: Duration = millis(50);
    /// A try costs time for each slot in use, so every so many add an interval between two tries.
    pub const PER_INTERVAL: usize = 128;
}

/// How much of `/dev/shm` a lock takes.
pub mod memory {
    use super::{Duration, millis};

    /// A queue leaves one part in so many to the jobs that it serves.
    pub const LEFT_FREE: u64 = 4;
    /// So many requests, or one for each permit, are no queue yet and may take that part too.
    pub const FEW_REQUESTS: usize = 8;
    /// The most that one handle ordinarily needs.
    pub const PER_HANDLE: u64 = 64 << 10;
    /// The buffers that a slot has after some turns.
    pub const USUAL_BUFFERS: usize = 4;
    /// A lock of up to so many bytes is not worth shrinking.
    pub const SMALL: u64 = 256 << 10;
    /// How long shrinking waits for those who list the queue, and how often it tries meanwhile.
    pub const SHRINK_PATIENCE: Duration = millis(200);
    pub const SHRINK_INTERVAL: Duration = millis(1);
}

/// How a `SharedLock` keeps its handles.
pub mod pool {
    use super::{Duration, millis};

    /// A request that need not sleep does not notice that the lock's file was removed, and would go
    /// on beside those who use a new one. Asking takes system calls, so an answer stands this long.
    pub const VERIFY_INTERVAL: Duration = millis(1);
    /// How many idle handles are kept while any request is under way. Each takes a slot of the lock.
    pub const MOST_IDLE: usize = 16;
    /// How often a thread tries for the list of idle handles, before it does without.
    pub const TRIES: usize = 100;
}

/// How the queue of a `FileLock` gives way.
pub mod file {
    use super::{Duration, millis};

    /// How long a reader waits even without a timeout, since a writer ahead may only be trying.
    pub const LEAST_WAIT: Duration = millis(50);
    /// How long to wait for a process that is making, shrinking or removing the queue.
    pub const OPEN_TIMEOUT: Duration = millis(200);
    /// How long the first waiter may leave a free file untaken.
    pub const IDLE_LIMIT: Duration = millis(500);
    /// The time between checks, for each request ahead: a check reads about them all.
    pub const CHECK_INTERVAL: Duration = millis(100);
    /// The interval also grows with the wait, up to this.
    pub const LONG_INTERVAL: Duration = millis(2000);
    /// How long a reader stays behind a writer that may or may not be waiting for it.
    pub const DOUBT_LIMIT: Duration = millis(2000);
    /// How often to try the kernel's lock where the system refuses a timer.
    pub const RETRY: Duration = millis(20);
}
