//! The rules of a first-come-first-served semaphore, judged from what its users see.

use std::time::Duration;

use crate::machine::{Machine, Status};
use crate::protocol::applications::lock::ALL;
use crate::protocol::layout::Geometry;
use crate::{Ending, Permit, fail};

/// How long a permit may lie unused beside a sleeping waiter after one process has died.
const AFTER_ONE_MISHAP: Duration = Duration::from_millis(25);
/// The same after several deaths or stops, which can strike all who watch closely.
const AFTER_SEVERAL: Duration = Duration::from_millis(250);
/// A waiter is passed over only when it has been stopped this long, and at the latest that long.
const EARLIEST_PASS: Duration = Duration::from_millis(500);
const LATEST_PASS: Duration = Duration::from_millis(1300);

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Phase {
    #[default]
    Outside,
    Attaching,
    Arriving,
    Waiting,
    Holding,
    Leaving,
}

#[derive(Clone, Default)]
struct Request {
    phase: Phase,
    demand: usize,
    held: Vec<Permit>,
    /// Each number of permits that the lock has had during this request.
    capacities: Vec<usize>,
    /// The slots whose requests had finished arriving when this one began, and still last.
    earlier: Vec<usize>,
    /// Those of them that held permits then, which nothing excuses it from counting.
    holders: Vec<usize>,
    /// The slots that this one may have found passed over since it last slept.
    excused: Vec<usize>,
    /// Until it has, its seat shows the promise of the slot's last request.
    has_promised: bool,
    is_passed_over: bool,
    /// Another process was busy with the lock at some time during this request.
    had_company: bool,
    /// The lock was resized or somebody passed over, so what was enabled may no longer be.
    is_upset: bool,
    /// Once a later request is admitted: how often this one has slept since a permit last moved.
    sleeps_while_enabled: Option<u32>,
    /// Its process's status at the last lull, and for how long it has been stopped, then and at most.
    status: Option<Status>,
    stopped_for: Duration,
    longest_stop: Duration,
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
    capacity: usize,
    news: Vec<News>,
    deaths: usize,
    stopped: Vec<usize>,
    /// How long a permit has been going spare while everybody slept.
    wasted: Duration,
}

impl Referee {
    pub fn new(geometry: &Geometry) -> Self {
        Self {
            requests: vec![Request::default(); geometry.members],
            capacity: geometry.permits,
            news: vec![News::Nothing; geometry.members],
            deaths: 0,
            stopped: Vec::new(),
            wasted: Duration::ZERO,
        }
    }

    pub fn attaches(&mut self, slot: usize) {
        self.requests.iter_mut().for_each(|other| other.had_company = true);
        self.requests[slot].phase = Phase::Attaching;
    }

    pub fn arrives(&mut self, slot: usize, demand: usize) {
        let request = Request {
            phase: Phase::Arriving,
            demand,
            capacities: vec![self.capacity],
            earlier: self.slots(|it| matches!(it.phase, Phase::Waiting | Phase::Holding)),
            holders: self.slots(|it| it.phase == Phase::Holding),
            excused: self.slots(|it| it.is_passed_over),
            had_company: !self.slots(|it| it.phase != Phase::Outside).is_empty(),
            is_upset: self.requests.iter().any(|it| it.is_upset && it.phase != Phase::Outside),
            ..Request::default()
        };
        self.requests.iter_mut().for_each(|other| other.had_company = true);
        self.requests[slot] = request;
    }

    pub fn has_arrived(&mut self, slot: usize) {
        self.requests[slot].phase = Phase::Waiting;
    }

    pub fn enters(&mut self, machine: &Machine, slot: usize, permits: &[Permit]) {
        self.check_permits(slot, permits);
        self.check_order(slot);
        for &Permit { number, holder_died } in permits {
            match (std::mem::replace(&mut self.news[number], News::Nothing), holder_died) {
                (News::HolderDied, false) => fail(format!("slot {slot} was not told of a death")),
                (News::Nothing, true) => fail(format!("slot {slot} was told of a death, wrongly")),
                _ => machine.count(if holder_died { "permits inherited" } else { "permits" }),
            }
        }
        if permits.len() > 1 {
            machine.count("grants of several permits");
        }
        let request = &mut self.requests[slot];
        (request.phase, request.held) = (Phase::Holding, permits.into());
    }

    /// Distinct numbers below K also mean that at most K are held.
    fn check_permits(&self, slot: usize, permits: &[Permit]) {
        let Request { demand, capacities, .. } = &self.requests[slot];
        let suits = |&capacity: &usize| {
            let wanted = if *demand == ALL { capacity } else { *demand };
            permits.len() == wanted && permits.iter().all(|permit| permit.number < capacity)
        };
        if !capacities.iter().any(suits) || !permits.is_sorted_by(|a, b| a.number < b.number) {
            fail(format!("slot {slot} asked for {demand} of {capacities:?} and got {permits:?}"));
        }
        for other in self.slots(|it| it.phase == Phase::Holding) {
            let holder = &self.requests[other];
            let is_held = |permit: &Permit| holder.held.iter().any(|it| it.number == permit.number);
            if permits.iter().any(is_held) {
                fail(format!("slot {slot} got a permit that is not free: slot {other} has it"));
            } else if holder.demand == ALL || *demand == ALL {
                fail(format!("slot {slot} is in beside slot {other}, and one has taken all"));
            }
        }
    }

    /// There must be enough left for every earlier request that has not been passed over.
    fn check_order(&mut self, slot: usize) {
        let mut earlier = std::mem::take(&mut self.requests[slot].earlier);
        let Request { demand, capacities, holders, excused, .. } = &self.requests[slot];
        earlier.retain(|other| holders.contains(other) || !excused.contains(other));
        let claimed: usize = earlier.iter().map(|&other| self.requests[other].demand).sum();
        if claimed > 0 && capacities.iter().all(|&capacity| claimed + demand > capacity) {
            fail(format!("slot {slot} overtook the slots {earlier:?}"));
        }
        for other in earlier {
            self.requests[other].sleeps_while_enabled.get_or_insert(0);
        }
    }

    /// Whatever earlier requests left behind, even by dying, one that is alone succeeds.
    pub fn times_out(&self, slot: usize) {
        let request = &self.requests[slot];
        if !request.had_company && !request.is_upset {
            fail(format!("slot {slot} timed out with the lock to itself"));
        }
    }

    pub fn never_fits(&self, slot: usize) {
        let Request { demand, capacities, .. } = &self.requests[slot];
        if *demand == ALL || capacities.iter().all(|capacity| demand <= capacity) {
            fail(format!("slot {slot} was refused {demand} of {capacities:?} permits"));
        }
    }

    pub fn leaves(&mut self, slot: usize, ending: Ending) {
        for permit in std::mem::take(&mut self.requests[slot].held) {
            if ending == Ending::Abandon || ending == Ending::HandBack && permit.holder_died {
                self.news[permit.number] = News::HolderDied;
            }
        }
        self.requests[slot].phase = Phase::Leaving;
        self.requests.iter_mut().for_each(|other| other.earlier.retain(|&it| it != slot));
    }

    pub fn is_outside(&mut self, slot: usize) {
        self.requests[slot].phase = Phase::Outside;
    }

    pub fn dies(&mut self, slot: usize) {
        if matches!(self.requests[slot].phase, Phase::Arriving | Phase::Waiting | Phase::Leaving) {
            let untroubled = self.news.iter_mut().filter(|news| **news == News::Nothing);
            untroubled.for_each(|news| *news = News::Either);
        }
        self.leaves(slot, Ending::Abandon);
        self.is_outside(slot);
        (self.deaths, self.wasted) = (self.deaths + 1, Duration::ZERO);
    }

    pub fn is_resized(&mut self, capacity: usize) {
        self.capacity = capacity;
        for request in &mut self.requests {
            request.capacities.push(capacity);
            request.is_upset = true;
        }
    }

    pub fn wipes(&self) {
        let users = self.slots(|it| matches!(it.phase, Phase::Waiting | Phase::Holding));
        if !users.is_empty() {
            fail(format!("the labels were wiped under the slots {users:?}"));
        }
    }

    pub fn is_passed_over(&mut self, machine: &Machine, slot: usize) {
        let request = &mut self.requests[slot];
        request.is_passed_over = true;
        if request.has_promised && matches!(request.phase, Phase::Arriving | Phase::Waiting) {
            if request.longest_stop < EARLIEST_PASS {
                fail(format!("slot {slot} was passed over though it runs"));
            }
            let is_in_doorway = request.phase == Phase::Arriving;
            machine.count(if is_in_doorway { "passes in the doorway" } else { "passes" });
        }
        if self.slots(|it| it.is_passed_over && it.phase == Phase::Waiting).len() > 1 {
            machine.count("passes over several");
        }
        for other in &mut self.requests {
            other.excused.push(slot);
            other.is_upset = true;
        }
    }

    pub fn promises(&mut self, machine: &Machine, slot: usize) {
        self.requests[slot].has_promised = true;
        if std::mem::take(&mut self.requests[slot].is_passed_over) {
            machine.count("returns from being passed over");
        }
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
        self.requests[slot].excused = self.slots(|it| it.is_passed_over);
        let request = &mut self.requests[slot];
        if let Some(sleeps) = &mut request.sleeps_while_enabled {
            *sleeps += 1;
            if *sleeps > 1 && !request.is_upset {
                fail(format!("slot {slot} is not enabled, though a later request was admitted"));
            }
        }
    }

    /// While nobody can run, there must not be enough permits left for whichever sleeper is first.
    /// Timeouts make up for deaths and stops only: without those, that is a lost wake-up.
    pub fn lull(&mut self, machine: &Machine, span: Duration) {
        let (claimed, sleepers) = self.take_stock(machine, span);
        let mishaps = self.deaths + self.stopped.len();
        let fits = |&demand: &usize| claimed == 0 || claimed + demand <= self.capacity;
        let is_wasted = !sleepers.is_empty() && sleepers.iter().all(fits);
        if mishaps == 0 && sleepers.iter().any(|&it| it > self.capacity && it != ALL) {
            fail("a wake-up was lost: a waiter sleeps that can never fit".into());
        }
        self.wasted = if is_wasted { self.wasted + span } else { Duration::ZERO };
        let (limit, measure) = match mishaps {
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

    /// How many permits the holders and the stopped account for, and what each sleeper demands.
    fn take_stock(&mut self, machine: &Machine, span: Duration) -> (usize, Vec<usize>) {
        let (mut claimed, mut sleepers) = (0, Vec::new());
        for (slot, request) in self.requests.iter_mut().enumerate() {
            let status = machine.status(slot);
            let is_stopped = matches!(status, Status::Stopped(_));
            if request.status.replace(status) != Some(status) {
                request.stopped_for = Duration::ZERO;
            }
            let is_given_up = request.stopped_for > LATEST_PASS && !has_a_permit(machine, slot);
            if request.phase == Phase::Holding || is_stopped && !is_given_up {
                claimed += request.demand.max(1);
            } else if matches!(status, Status::Asleep(..)) {
                sleepers.push(request.demand);
            }
            if is_stopped {
                request.stopped_for += span;
                request.longest_stop = request.longest_stop.max(request.stopped_for);
            }
            if is_stopped && !self.stopped.contains(&slot) {
                self.stopped.push(slot);
            }
        }
        (claimed, sleepers)
    }

    fn slots(&self, matches: impl Fn(&Request) -> bool) -> Vec<usize> {
        (0..self.requests.len()).filter(|&slot| matches(&self.requests[slot])).collect()
    }
}

/// A process can be stopped with a permit just before it knows, or just after it has left.
fn has_a_permit(Machine { segment, .. }: &Machine, slot: usize) -> bool {
    let layout = &segment.layout;
    let stamp = segment.peek(layout.ticket().of(slot)) << layout.stamp_bits() | slot as u64;
    (0..layout.geometry.members).any(|permit| segment.peek(layout.permit(permit)) == stamp)
}
