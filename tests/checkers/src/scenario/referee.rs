//! The rules of a first-come-first-served semaphore, judged from what its users see.

use std::time::Duration;

use crate::machine::{Machine, Status};
use crate::port::lock::TUNING;
use crate::protocol::applications::lock::ticket::{ALL, Ticket};
use crate::protocol::layout::Geometry;
use crate::protocol::layout::control::ControlLayout;
use crate::{Ending, Permit, fail};

/// What steps and a missed patrol may add to each limit on how long a permit lies unused.
const SLACK: Duration = Duration::from_millis(9);
/// A waiter is passed over only when it has been stopped this long, and at the latest that long.
const EARLIEST_PASS: Duration = Duration::from_millis(500);
const LATEST_PASS: Duration = Duration::from_millis(1400);

/// Which permits a lock has to give.
#[derive(Clone, Copy, Debug)]
pub struct Service {
    pub permits: usize,
    pub disabled: u64,
}

impl Service {
    /// One bit for each that is in service.
    fn mask(self) -> u64 {
        ((1 << self.permits) - 1) & !self.disabled
    }

    fn count(self) -> usize {
        self.mask().count_ones() as usize
    }

    fn can_serve(self, demand: usize) -> bool {
        self.count() >= if demand == ALL { 1 } else { demand }
    }

    /// The least and the most that a process can have made of a lock that went through `history`,
    /// by reading one word after another.
    fn bounds(history: &[Self]) -> [Self; 2] {
        let fold = |permits: fn(usize, usize) -> usize, disabled: fn(u64, u64) -> u64| {
            history.iter().fold(history[0], |a, b| Self {
                permits: permits(a.permits, b.permits),
                disabled: disabled(a.disabled, b.disabled),
            })
        };
        [fold(usize::min, |a, b| a | b), fold(usize::max, |a, b| a & b)]
    }
}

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
    /// What the lock has had to give during this request.
    services: Vec<Service>,
    /// The slots whose requests had finished arriving when this one began, and still last.
    earlier: Vec<usize>,
    /// Those of them that held permits then, which nothing excuses it from counting.
    holders: Vec<usize>,
    /// The slots that this one may have found passed over since it last slept.
    excused: Vec<usize>,
    /// Until it has, the slot shows the heartbeat of its last request.
    has_beaten: bool,
    is_passed_over: bool,
    /// Another process was busy with the lock at some time during this request.
    had_company: bool,
    /// The lock was changed or somebody passed over, so what was enabled may no longer be.
    is_upset: bool,
    /// Once a later request is admitted: how often this one has slept since a permit last moved.
    sleeps_while_enabled: Option<u32>,
    /// Its process's status at the last lull, and for how long it has been stopped: so far while
    /// others waited, and at most.
    status: Option<Status>,
    stopped_for: Duration,
    this_stop: Duration,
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
    layout: ControlLayout,
    service: Service,
    /// Permits have been disabled or enabled, or there has been an upheaval.
    has_disabled: bool,
    has_had_upheaval: bool,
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
            layout: ControlLayout::new(geometry),
            service: Service { permits: geometry.permits, disabled: 0 },
            has_disabled: false,
            has_had_upheaval: false,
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
            services: vec![self.service],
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
        let Request { demand, services, .. } = &self.requests[slot];
        let ([least, most], got) = (Service::bounds(services), mask(permits));
        let is_enough = match *demand {
            ALL => got != 0 && least.mask() & !got == 0,
            count => permits.len() == count,
        };
        if !is_enough
            || got & !most.mask() != 0
            || !permits.is_sorted_by(|a, b| a.number < b.number)
        {
            fail(format!("slot {slot} asked for {demand} of {services:?} and got {permits:?}"));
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
        let Request { demand, services, holders, excused, .. } = &self.requests[slot];
        let [least, most] = Service::bounds(services);
        let counts = |other: &usize| {
            !excused.contains(other) && least.can_serve(self.requests[*other].demand)
        };
        earlier.retain(|other| holders.contains(other) || counts(other));
        let others = || earlier.iter().map(|&other| &self.requests[other]);
        let claimed: usize = others().map(|other| other.demand).sum();
        // A permit that was disabled during an earlier request may be in its hands, and no longer
        // counts against the rest.
        let lost = |other: &Request| {
            let [least, most] = Service::bounds(&other.services);
            least.disabled & !most.disabled
        };
        let spare = others().fold(0, |mask, other| mask | lost(other)).count_ones() as usize;
        if claimed > 0 && claimed + demand > most.count() + spare {
            fail(format!("slot {slot} overtook the slots {earlier:?}"));
        }
        for other in earlier {
            self.requests[other].sleeps_while_enabled.get_or_insert(0);
        }
    }

    /// Whatever earlier requests left behind, even by dying, one that is alone succeeds.
    pub fn times_out(&self, slot: usize) {
        let request = &self.requests[slot];
        if !request.had_company && !request.is_upset && self.service.can_serve(request.demand) {
            fail(format!("slot {slot} timed out with the lock to itself"));
        }
    }

    pub fn never_fits(&self, slot: usize) {
        let Request { demand, services, .. } = &self.requests[slot];
        if *demand == ALL || services.iter().all(|service| *demand <= service.permits) {
            fail(format!("slot {slot} was refused {demand} of {services:?}"));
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

    pub fn is_changed(&mut self, service: Service) {
        self.has_disabled |= service.disabled != 0;
        self.service = service;
        for request in &mut self.requests {
            request.services.push(service);
            request.is_upset = true;
        }
    }

    pub fn upheaval(&mut self) {
        self.has_had_upheaval = true;
    }

    pub fn is_passed_over(&mut self, machine: &Machine, slot: usize) {
        let request = &mut self.requests[slot];
        request.is_passed_over = true;
        if request.has_beaten && matches!(request.phase, Phase::Arriving | Phase::Waiting) {
            // Everybody looks overdue then, and has only the time to answer.
            let earliest =
                if self.has_had_upheaval { TUNING.last_answer_timeout / 2 } else { EARLIEST_PASS };
            if request.longest_stop < earliest {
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

    pub fn beats(&mut self, machine: &Machine, slot: usize) {
        self.requests[slot].has_beaten = true;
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
    /// from anybody. The check that it had begun may still fail, but not the next.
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
        let sleeps = |&slot: &usize| matches!(machine.status(slot), Status::Asleep(..));
        let sleepers = (0..self.requests.len()).filter(sleeps).map(|it| self.requests[it].demand);
        let mut sleepers: Vec<_> = sleepers.collect();
        let never_fits = sleepers.iter().any(|&it| it > self.service.permits && it != ALL);
        sleepers.retain(|&demand| self.service.can_serve(demand));
        let is_wasted_beside = |this: &Self, users: &[usize]| {
            let claimed: usize = users.iter().map(|&slot| this.claim_now(machine, slot)).sum();
            let fits =
                |&demand: &usize| users.is_empty() || claimed + demand <= this.service.count();
            !sleepers.is_empty() && sleepers.iter().all(fits)
        };

        // After the clock was set back, a stopped waiter is found out only once it is in the way.
        let mut users = self.slots(|it| it.phase == Phase::Holding);
        let is_watched = match self.has_had_upheaval {
            true => is_wasted_beside(self, &users),
            false => !sleepers.is_empty(),
        };
        users.extend(self.excuse_the_stopped(machine, span, is_watched));
        let is_wasted = is_wasted_beside(self, &users);
        self.wasted = if is_wasted { self.wasted + span } else { Duration::ZERO };

        let (limit, measure) = match self.deaths + self.stopped.len() {
            0 if never_fits => {
                fail("a wake-up was lost: a waiter sleeps that can never fit".into())
            }
            0 if is_wasted => fail("a wake-up was lost: a waiter sleeps by a free permit".into()),
            0 => return,
            // Requests that cannot be served seldom wake, and the mishap may strike their enabler.
            1 if !self.has_disabled => {
                (self.first_watch(), "µs that a permit lay unused after one death or stop")
            }
            _ => (
                TUNING.back_intervals[1] + TUNING.patrol_gap,
                "µs that a permit lay unused after several",
            ),
        };
        if self.wasted > limit + SLACK {
            fail(format!("a permit lay unused for {:?} while a waiter slept", self.wasted));
        }
        machine.measure(measure, self.wasted.as_micros() as u64);
    }

    /// The longest that a watcher parks.
    fn first_watch(&self) -> Duration {
        let most_holders =
            self.requests.iter().flat_map(|it| &it.services).map(|it| it.permits).max();
        let slowdown = (most_holders.unwrap_or(1).max(self.layout.geometry.permits)
            / TUNING.many_holders)
            .max(1);
        TUNING.front_intervals[TUNING.watchers - 1] * slowdown as u32
    }

    /// The stopped processes that may keep a permit from use. Only a request of its own excuses
    /// one, and unless that has stamped a permit, only until it should have been passed over.
    fn excuse_the_stopped(
        &mut self,
        machine: &Machine,
        span: Duration,
        is_watched: bool,
    ) -> Vec<usize> {
        let mut excused = Vec::new();
        for slot in 0..self.requests.len() {
            let (status, stamped) = (machine.status(slot), self.stamped(machine, slot));
            let request = &mut self.requests[slot];
            if request.status.replace(status) != Some(status) {
                (request.stopped_for, request.this_stop) = Default::default();
            }
            let Status::Stopped(_) = status else { continue };
            let has_request =
                matches!(request.phase, Phase::Arriving | Phase::Waiting | Phase::Leaving)
                    && Ticket(machine.segment.peek(self.layout.ticket.of(slot))).is_raised();
            let is_in_line =
                request.stopped_for <= LATEST_PASS && self.service.can_serve(request.demand);
            if has_request && (stamped != 0 || is_in_line) {
                excused.push(slot);
            }
            request.stopped_for += if is_watched { span } else { Duration::ZERO };
            request.this_stop += span;
            request.longest_stop = request.longest_stop.max(request.this_stop);
            if !self.stopped.contains(&slot) {
                self.stopped.push(slot);
            }
        }
        excused
    }

    fn claim_now(&self, machine: &Machine, slot: usize) -> usize {
        let disabled = self.service.disabled & ((1 << self.service.permits) - 1);
        self.requests[slot].demand - (self.stamped(machine, slot) & disabled).count_ones() as usize
    }

    /// One bit for each permit that bears the ticket of `slot`.
    fn stamped(&self, Machine { segment, .. }: &Machine, slot: usize) -> u64 {
        let layout = &self.layout;
        let stamp = segment.peek(layout.ticket.of(slot)) << layout.stamp_bits | slot as u64;
        let has_it =
            |&permit: &usize| stamp != 0 && segment.peek(layout.permits.nth(permit)) == stamp;
        (0..layout.geometry.members).filter(has_it).map(|permit| 1 << permit).sum()
    }

    fn slots(&self, matches: impl Fn(&Request) -> bool) -> Vec<usize> {
        (0..self.requests.len()).filter(|&slot| matches(&self.requests[slot])).collect()
    }
}

fn mask(permits: &[Permit]) -> u64 {
    permits.iter().fold(0, |mask, permit| mask | 1 << permit.number)
}
