//! The rules of a first-come-first-served semaphore, judged from what its users see.

use std::time::Duration;

use crate::machine::{Machine, Status};
use crate::protocol::layout::Geometry;
use crate::{Permit, fail};

/// How long a permit may lie unused beside a sleeping waiter after one process has died.
const AFTER_ONE_MISHAP: Duration = Duration::from_millis(25);
/// The same after several deaths or stops, which can strike all who watch closely.
const AFTER_SEVERAL: Duration = Duration::from_millis(250);

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Phase {
    #[default]
    Outside,
    Attaching,
    Arriving,
    Waiting,
    Holding(usize),
    Leaving,
}

#[derive(Clone, Default)]
struct Request {
    phase: Phase,
    /// The slots whose requests had finished arriving when this one began, and still last.
    earlier: Vec<usize>,
    /// Another process was busy with the lock at some time during this request.
    had_company: bool,
    /// Once a later request is admitted: how often this one has slept since a permit last moved.
    sleeps_while_enabled: Option<u32>,
}

/// What the next holder of a permit is to be told.
#[derive(Clone, Copy, PartialEq, Eq)]
enum News {
    Nothing,
    /// A process died while it might have been taking this permit or giving it back.
    Either,
    HolderDied,
}

pub struct Referee {
    requests: Vec<Request>,
    permits: Vec<News>,
    deaths: usize,
    stopped: Vec<usize>,
    /// How long a permit has been going spare while everybody slept.
    wasted: Duration,
}

impl Referee {
    pub fn new(geometry: &Geometry) -> Self {
        Self {
            requests: vec![Request::default(); geometry.members],
            permits: vec![News::Nothing; geometry.permits],
            deaths: 0,
            stopped: Vec::new(),
            wasted: Duration::ZERO,
        }
    }

    pub fn attaches(&mut self, slot: usize) {
        self.requests.iter_mut().for_each(|other| other.had_company = true);
        self.requests[slot].phase = Phase::Attaching;
    }

    pub fn arrives(&mut self, slot: usize) {
        let earlier = self.slots(|phase| matches!(phase, Phase::Waiting | Phase::Holding(_)));
        let had_company = !self.slots(|phase| phase != Phase::Outside).is_empty();
        self.requests.iter_mut().for_each(|other| other.had_company = true);
        self.requests[slot] =
            Request { phase: Phase::Arriving, earlier, had_company, sleeps_while_enabled: None };
    }

    pub fn has_arrived(&mut self, slot: usize) {
        self.requests[slot].phase = Phase::Waiting;
    }

    pub fn enters(&mut self, slot: usize, Permit { number, holder_died }: Permit) {
        // Distinct numbers below K also mean at most K holders.
        let rivals = self.slots(|phase| phase == Phase::Holding(number));
        if number >= self.permits.len() || !rivals.is_empty() {
            fail(format!("slot {slot} got permit {number}, which is not free: {rivals:?}"));
        }
        let earlier = std::mem::take(&mut self.requests[slot].earlier);
        if earlier.len() >= self.permits.len() {
            fail(format!("slot {slot} overtook the slots {earlier:?}"));
        }
        for other in earlier {
            self.requests[other].sleeps_while_enabled.get_or_insert(0);
        }
        match (std::mem::replace(&mut self.permits[number], News::Nothing), holder_died) {
            (News::HolderDied, false) => fail(format!("slot {slot} was not told of a death")),
            (News::Nothing, true) => fail(format!("slot {slot} was told of a death, wrongly")),
            _ => {}
        }
        self.requests[slot].phase = Phase::Holding(number);
    }

    /// Whatever earlier requests left behind, even by dying, one that is alone succeeds.
    pub fn times_out(&self, slot: usize) {
        if !self.requests[slot].had_company {
            fail(format!("slot {slot} timed out with the lock to itself"));
        }
    }

    pub fn leaves(&mut self, slot: usize) {
        self.requests[slot].phase = Phase::Leaving;
        self.requests.iter_mut().for_each(|other| other.earlier.retain(|&it| it != slot));
    }

    pub fn is_outside(&mut self, slot: usize) {
        self.requests[slot].phase = Phase::Outside;
    }

    pub fn dies(&mut self, slot: usize) {
        match self.requests[slot].phase {
            Phase::Holding(number) => self.permits[number] = News::HolderDied,
            Phase::Waiting | Phase::Leaving => {
                let untroubled = self.permits.iter_mut().filter(|news| **news == News::Nothing);
                untroubled.for_each(|news| *news = News::Either);
            }
            _ => {}
        }
        self.leaves(slot);
        self.is_outside(slot);
        (self.deaths, self.wasted) = (self.deaths + 1, Duration::ZERO);
    }

    /// A permit that changes hands can slip past a waiter's search.
    pub fn permits_move(&mut self) {
        for request in &mut self.requests {
            request.sleeps_while_enabled = request.sleeps_while_enabled.map(|_| 0);
        }
    }

    /// First in, first enabled: once a later request is admitted, this one needs nothing more
    /// from anybody. The look that it had begun may still fail, but not the next.
    pub fn sleeps(&mut self, slot: usize) {
        if let Some(sleeps) = &mut self.requests[slot].sleeps_while_enabled {
            *sleeps += 1;
            if *sleeps > 1 {
                fail(format!("slot {slot} is not enabled, though a later request was admitted"));
            }
        }
    }

    /// While nobody can run, each permit must be accounted for by a holder or a stopped process.
    /// Timeouts make up for deaths and stops only: without those, a spare permit beside a
    /// sleeper is a lost wake-up.
    pub fn lull(&mut self, machine: &Machine, span: Duration) {
        let (mut accounted, mut has_sleeper) = (0, false);
        for (slot, request) in self.requests.iter().enumerate() {
            match (machine.status(slot), request.phase) {
                (Status::Stopped(_), _) => {
                    accounted += 1;
                    if !self.stopped.contains(&slot) {
                        self.stopped.push(slot);
                    }
                }
                (_, Phase::Holding(_)) => accounted += 1,
                (Status::Asleep(..), _) => has_sleeper = true,
                _ => {}
            }
        }
        let is_wasted = has_sleeper && accounted < self.permits.len();
        self.wasted = if is_wasted { self.wasted + span } else { Duration::ZERO };
        let (limit, measure) = match self.deaths + self.stopped.len() {
            0 if is_wasted => fail("a wake-up was lost: a waiter sleeps by a free permit".into()),
            0 => return,
            1 => (AFTER_ONE_MISHAP, "µs that a permit lay unused after one death or stop"),
            _ => (AFTER_SEVERAL, "µs that a permit lay unused after several"),
        };
        if self.wasted > limit {
            fail(format!("a permit lay unused for {:?} while a waiter slept", self.wasted));
        }
        machine.measure(measure, self.wasted.as_micros() as u64);
    }

    fn slots(&self, matches: impl Fn(Phase) -> bool) -> Vec<usize> {
        (0..self.requests.len()).filter(|&slot| matches(self.requests[slot].phase)).collect()
    }
}
