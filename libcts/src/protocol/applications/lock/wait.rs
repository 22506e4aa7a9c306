//! Waiting for a grant: a request spins while the queue moves, and then parks.
//!
//! Whoever makes way wakes it. It also wakes by itself, to keep up its heartbeat and to patrol:
//! often if it is at the front of the queue or one of the few *watchers*, and otherwise seldom.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

use crate::protocol::applications::lock::admission::{Holders, Line, Standing};
use crate::protocol::applications::lock::backoff::{Backoff, Role, Spin};
use crate::protocol::applications::lock::control::Control;
use crate::protocol::applications::lock::heartbeat;
use crate::protocol::applications::lock::host::{Host, Wakeup};
use crate::protocol::applications::lock::reaper::{Finding, Life, Patrol, reap};
use crate::protocol::applications::lock::request::{Progress, Refusal, Requester};
use crate::protocol::applications::lock::wake::{self, AWAKE, SLEEPING, WATCHING};

/// Waits up to `period` to enter. If it has not, the request stands.
#[inline(never)]
pub fn wait<H: Host>(
    requester: &mut Requester,
    control: Control<'_, H>,
    period: Duration,
) -> Result<Progress, Refusal> {
    let mut waiter = Waiter { requester, control };
    let deadline = control.host.now().saturating_add(period);
    if waiter.requester.backoff.spin == Spin::NotYet && !period.is_zero() {
        waiter.patrol_if_due()?;
        if waiter.spin()? == Progress::Granted {
            return Ok(Progress::Granted);
        }
    }
    waiter.park_until(deadline)
}

/// What a request does before it gives up: it makes sure that living, running processes are what
/// keeps it out.
#[cold]
pub fn last_try<H: Host>(
    requester: &mut Requester,
    control: Control<'_, H>,
) -> Result<Progress, Refusal> {
    let (mut waiter, tuning, start) =
        (Waiter { requester, control }, H::TUNING, control.host.now());
    loop {
        let holders = waiter.requester.check(control)?;
        let demand = waiter.requester.ticket.demand();
        let fits = Line::behind(&holders).standing(demand) == Standing::Admitted;
        let answer = if fits { tuning.last_answer_timeout } else { tuning.answer_timeout };
        let grace = match waiter.patrol(&holders, answer)? {
            Finding::MadeWay => Duration::MAX,
            _ if !fits => Duration::ZERO,
            Finding::Suspect => tuning.last_answer_timeout + tuning.grace,
            Finding::Nothing => tuning.grace,
        };
        let now = control.host.now();
        if now.saturating_sub(start) >= grace {
            return waiter.requester.try_enter(control);
        }
        // A patrol wakes others. If being woken led to another, two waiters would never let up.
        if waiter.park_until(now + tuning.grace_interval)? == Progress::Granted {
            return Ok(Progress::Granted);
        }
    }
}

struct Waiter<'a, H> {
    requester: &'a mut Requester,
    control: Control<'a, H>,
}

impl<H: Host> Waiter<'_, H> {
    fn position(&self) -> usize {
        self.requester.standing.position()
    }

    fn interval(&self) -> Duration {
        self.requester.backoff.interval(H::TUNING, self.position())
    }

    /// Stays awake for as long as the queue moves. The futex word stays clear meanwhile, so nobody
    /// has to wake us, which costs more than several turns at a busy lock.
    fn spin(&mut self) -> Result<Progress, Refusal> {
        let (host, tuning) = (self.control.host, H::TUNING);
        self.requester.backoff.begin_spin(tuning);
        while self.requester.backoff.may_spin(tuning, self.position()) {
            let (before, start) = (self.position(), host.now());
            let news = host.spin(before == 0, || {
                let outcome = self.requester.try_enter(self.control);
                if self.position() > 0 {
                    self.requester.backoff.spin = Spin::OutOfStep;
                }
                (outcome != Ok(Progress::Waiting) || self.position() < before).then_some(outcome)
            });
            let spent = host.now().saturating_sub(start);
            if news.is_none() || spent > tuning.stall {
                self.requester.backoff.count_waste(tuning, spent);
            } else {
                self.requester.backoff.forgive_waste(tuning);
            }
            match news {
                Some(Ok(Progress::Waiting)) => {}
                Some(outcome) => return outcome,
                None => break,
            }
        }
        Ok(Progress::Waiting)
    }

    /// Parks, and patrols whenever that is due.
    fn park_until(&mut self, deadline: Duration) -> Result<Progress, Refusal> {
        loop {
            self.patrol_if_due()?;
            let now = self.control.host.now();
            let progress = self.park(deadline.saturating_sub(now))?;
            if progress == Progress::Granted || now >= deadline {
                return Ok(progress);
            }
        }
    }

    /// Sets the futex word and takes a last check. Unless that lets it in, it sleeps until its next
    /// patrol or for `at_most`, and checks again.
    fn park(&mut self, at_most: Duration) -> Result<Progress, Refusal> {
        let (control, host, before) = (self.control, self.control.host, self.position());
        let (me, timeout) = (self.requester.slot(), self.take_role().min(at_most));
        let futex = control.layout.futex.of(me);
        let state = if self.requester.backoff.role == Role::Watcher { WATCHING } else { SLEEPING };
        host.store(futex, state, Relaxed);
        // After the futex word, so that a stop in between does not leave us passed over and unwoken.
        heartbeat::beat(control, me, host.date().saturating_add(timeout.as_nanos() as u64));
        // Pairs with the fence of whoever wakes: either it sees the word, or we see its change.
        host.fence(SeqCst);

        let mut outcome = match host.is_cancelled() {
            true => Err(Refusal::Cancelled),
            false => self.requester.try_enter(control),
        };
        let has_new_interval = state == SLEEPING && self.position() < before;
        let wakeup = (outcome == Ok(Progress::Waiting) && !has_new_interval && !timeout.is_zero())
            .then(|| host.park(futex, state, timeout));
        host.store(futex, AWAKE, Relaxed);
        if wakeup.is_some() {
            outcome = self.requester.try_enter(control);
        }
        if wakeup == Some(Wakeup::Woken) {
            // Its waker may know of nobody ahead of it, so it cannot leave its next patrol to others.
            self.requester.backoff.role = Role::Watcher;
        } else if outcome == Ok(Progress::Granted) {
            // Others may still count on us to watch, and whoever made way may have died before it
            // woke those behind us.
            self.requester.wake_successors(control)?;
        }
        outcome
    }

    /// Becomes a watcher or a sleeper, and returns the time until its next patrol.
    ///
    /// A newcomer watches even if that makes one too many, so a busy queue is never short of them.
    fn take_role(&mut self) -> Duration {
        let (watchers, &Backoff { role, last_patrol, .. }) =
            (H::TUNING.watchers, &self.requester.backoff);
        let enough = watchers + usize::from(role == Role::Newcomer);
        let watches = self.requester.standing != Standing::Suspended
            && (self.position() < watchers || !wake::has_watchers(self.control, enough));
        self.requester.backoff.role = if watches { Role::Watcher } else { Role::Sleeper };
        (last_patrol.time + self.interval()).saturating_sub(self.control.host.now())
    }

    fn patrol_if_due(&mut self) -> Result<(), Refusal> {
        let (Control { host, layout }, now) = (self.control, self.control.host.now());
        if now < self.requester.backoff.last_patrol.time + self.interval() {
            return Ok(());
        } else if !self.has_to_patrol() {
            let last = &mut self.requester.backoff.last_patrol;
            (last.time, last.found_a_permit_unused) = (now, false);
            return Ok(());
        }
        if let Some(patrolled) = layout.patrolled {
            let date = host.date();
            self.requester.backoff.last_patrol.date = date;
            host.store(patrolled, date, Relaxed);
        }
        loop {
            let holders = self.requester.check(self.control)?;
            // If it has made way, those who are now at the front may be dead too.
            if self.patrol(&holders, H::TUNING.answer_timeout)? != Finding::MadeWay {
                return Ok(());
            }
        }
    }

    /// The front and the watchers always do. The others stand in for them only while nobody else
    /// has lately, so a long queue costs little, and yet any one survivor clears the way.
    fn has_to_patrol(&self) -> bool {
        let Control { host, layout } = self.control;
        let is_left_to_us = |patrolled| {
            let last: u64 = host.load(patrolled);
            let age = Duration::from_nanos(host.date().abs_diff(last));
            last == self.requester.backoff.last_patrol.date
                || age >= H::TUNING.patrol_gap.min(self.interval() / 2)
        };
        self.requester.standing != Standing::Suspended
            && (self.is_in_front()
                || self.requester.backoff.role == Role::Watcher
                || layout.patrolled.is_none_or(is_left_to_us))
    }

    fn is_in_front(&self) -> bool {
        self.position() < H::TUNING.front_intervals.len()
    }

    fn patrol(&mut self, holders: &Holders, answer: Duration) -> Result<Finding, Refusal> {
        let (control, me, is_in_front) = (self.control, self.requester.slot(), self.is_in_front());
        let (last, has_free_permit) =
            (&mut self.requester.backoff.last_patrol, Line::behind(holders).free > 0);
        (last.time, last.holders, last.found_a_permit_unused) =
            (control.host.now(), holders.count, has_free_permit);

        let predecessors = &self.requester.predecessors;
        let finding = Patrol { control, me, holders, predecessors, is_in_front, answer }.run();
        // A permit also lies unused if whoever freed it died before it woke anybody.
        if finding == Finding::MadeWay || has_free_permit {
            return Ok(finding.max(self.wake_the_living()?));
        }
        Ok(finding)
    }

    /// Wakes the successors, and ends the requests of those that are dead. A watcher far back has not
    /// probed them, and those who stand between may sleep for seconds.
    fn wake_the_living(&mut self) -> Result<Finding, Refusal> {
        let (control, me, mut finding) = (self.control, self.requester.slot(), Finding::Nothing);
        loop {
            self.requester.wake_successors(control)?;
            let mut others =
                self.requester.scratch.first_in_line.iter().filter(|&&slot| slot != me);
            if !others.any(|&slot| reap(control, slot) == Life::Dead) {
                return Ok(finding);
            }
            finding = Finding::MadeWay;
        }
    }
}
