//! How long a waiter spins, how long it parks, and when it patrols.

use std::time::Duration;

use crate::protocol::applications::lock::tuning::Tuning;

/// How a waiter parks.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Role {
    /// It has not parked yet.
    #[default]
    Newcomer,
    /// It patrols as often as the first waiters.
    Watcher,
    /// Its position says how often it patrols.
    Sleeper,
}

/// What a handle has learnt from waiting.
#[derive(Default)]
pub struct Backoff {
    /// These three are of the present request.
    pub role: Role,
    pub(super) spin: Spin,
    predecessors: usize,

    /// It is kept across requests, or a queue that the other permits keep moving would never regain
    /// a dead holder's.
    pub(super) last_patrol: LastPatrol,
    /// The time lost in spinning that later waits have not made up for.
    waste: Duration,
}

/// Whether a wait has spun, which it does once.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Spin {
    #[default]
    NotYet,
    Done,
    /// It was given a processor while another waiter was still before it.
    OutOfStep,
}

#[derive(Clone, Copy, Default)]
pub struct LastPatrol {
    /// When one was last made or skipped, by the monotonic clock.
    pub time: Duration,
    /// The date that it left in the control block.
    pub date: u64,
    pub holders: usize,
    pub found_a_permit_unused: bool,
}

impl Backoff {
    #[inline]
    pub(super) fn begin_wait(&mut self, predecessors: usize) {
        (self.role, self.spin, self.predecessors) = (Role::Newcomer, Spin::NotYet, predecessors);
    }

    /// Whether the request ran before its turn, and got in without parking.
    ///
    /// Waiters that yield are run in the kernel's order, so each grant can cost a whole round of
    /// switches. If such a request yields once more when it has left, its next one joins the queue
    /// where the kernel has put it, and soon the two orders agree.
    #[inline]
    pub fn is_out_of_step(&self) -> bool {
        self.spin == Spin::OutOfStep && self.role == Role::Newcomer
    }

    pub(super) fn begin_spin(&mut self, tuning: &Tuning) {
        self.spin = Spin::Done;
        self.forgive_waste(tuning);
    }

    pub(super) fn forgive_waste(&mut self, tuning: &Tuning) {
        self.waste = self.waste.saturating_sub(tuning.waste_per_wait);
    }

    pub(super) fn may_spin(&self, tuning: &Tuning, position: usize) -> bool {
        position < tuning.spinners && self.waste < tuning.most_waste
    }

    pub(super) fn count_waste(&mut self, tuning: &Tuning, spent: Duration) {
        self.waste += spent.min(tuning.most_waste);
    }

    /// The time between two patrols of a waiter at `position`.
    pub(super) fn interval(&self, tuning: &Tuning, position: usize) -> Duration {
        let slowdown = (self.last_patrol.holders / tuning.many_holders).max(1) as u32;
        let position = match self.role {
            Role::Newcomer | Role::Watcher => position.min(tuning.watchers - 1),
            Role::Sleeper => position,
        };
        let [least, most] = tuning.back_intervals;
        let interval = match tuning.front_intervals.get(position) {
            Some(&interval) => (interval * slowdown).min(most),
            None => (tuning.back_interval_per_waiter * self.predecessors as u32).clamp(least, most),
        };
        if self.last_patrol.found_a_permit_unused {
            interval.min(tuning.alert_interval)
        } else {
            interval
        }
    }
}
