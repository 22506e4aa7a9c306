//! How long a waiter spins, how long it parks, and when it patrols.

use std::time::Duration;

use crate::protocol::applications::lock::tuning::Tuning;

/// How far a wait has gone. It only moves down this list.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    /// It has not parked.
    #[default]
    Awake,
    /// Its parks are short. A busy queue moves before one ends, so nobody has to wake it merely
    /// because it has come to the front.
    Parked,
    /// A park has timed out, so the queue is slow, and its position sets its pace.
    Settled,
}

/// What a handle has learnt from waiting.
#[derive(Default)]
pub struct Backoff {
    /// These three are of the present request.
    pub stage: Stage,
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
        (self.stage, self.spin, self.predecessors) = (Stage::Awake, Spin::NotYet, predecessors);
    }

    /// Whether the request ran before its turn, and got in without parking.
    ///
    /// Waiters that yield are run in the kernel's order, so each grant can cost a whole round of
    /// switches. If such a request yields once more when it has left, its next one joins the queue
    /// where the kernel has put it, and soon the two orders agree.
    #[inline]
    pub fn is_out_of_step(&self) -> bool {
        self.spin == Spin::OutOfStep && self.stage == Stage::Awake
    }

    pub(super) fn begin_spin(&mut self, tuning: &Tuning) {
        self.spin = Spin::Done;
        self.waste = self.waste.saturating_sub(tuning.waste_per_wait);
    }

    pub(super) fn may_spin(&self, tuning: &Tuning, position: usize) -> bool {
        position < tuning.spinners && self.waste < tuning.most_waste
    }

    pub(super) fn count_waste(&mut self, tuning: &Tuning, spent: Duration) {
        self.waste += spent.min(tuning.most_waste);
    }

    /// Whether a waiter at `position` parks so briefly that it need not be woken to move up.
    pub(super) fn parks_briefly(&self, tuning: &Tuning, position: usize) -> bool {
        self.stage < Stage::Settled || position < tuning.watchers
    }

    /// The time between two patrols of a waiter at `position`.
    pub(super) fn pace(&self, tuning: &Tuning, position: usize) -> Duration {
        let crowd = self.predecessors as u32;
        let slowdown = (self.last_patrol.holders / tuning.many_holders).max(1) as u32;
        if self.stage < Stage::Settled {
            let pace = tuning.front_paces[position.min(tuning.watchers - 1)] * slowdown;
            return pace.max(tuning.first_park_per_waiter * crowd);
        }
        let [least, most] = tuning.back_paces;
        let pace = match tuning.front_paces.get(position) {
            Some(&pace) => (pace * slowdown).min(most),
            None => (tuning.back_pace_per_waiter * crowd).clamp(least, most),
        };
        if self.last_patrol.found_a_permit_unused { pace.min(tuning.alert_pace) } else { pace }
    }
}
