//! Ending the requests of the dead, and passing over the stopped.
//!
//! Nothing announces a death or a stop, so waiters *patrol* from time to time. A probe for life is
//! a system call, and a patrol makes few of them unless something is wrong.

use std::time::Duration;

use crate::protocol::applications::lock::admission::{Holders, Line};
use crate::protocol::applications::lock::control::Control;
use crate::protocol::applications::lock::doorway::{Predecessor, Predecessors};
use crate::protocol::applications::lock::heartbeat::{self, Heartbeat, Limits};
use crate::protocol::applications::lock::host::Host;
use crate::protocol::applications::lock::wake::wake;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Life {
    Alive,
    Dead,
}

/// Probes `slot`, and ends its request if its process is dead.
///
/// The ticket is loaded first. Whoever raised it held the slot then, so an empty slot now proves
/// that process gone, and the compare-and-swap cannot hit a successor's request.
pub fn reap(control: Control<'_, impl Host>, slot: usize) -> Life {
    let ticket = control.ticket(slot);
    if control.host.is_alive(slot) {
        return Life::Alive;
    }
    if ticket.is_raised() {
        // A futex word left set would slow every release. At worst this wakes a successor.
        wake(control, slot);
        control.host.compare_exchange(control.layout.ticket.of(slot), ticket.0, ticket.ended().0);
    }
    Life::Dead
}

/// Ends the requests of all the dead before the slots are wiped, for nobody would look at them
/// again. Their permits keep the news.
pub fn reap_all(control: Control<'_, impl Host>) {
    control.raised(control.members()).for_each(|(slot, _)| _ = reap(control, slot));
}

/// How far a process has claimed a slot, by the kernel's locks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Claim {
    None,
    /// Nobody else can come to hold the slot, but it does not count as alive.
    Reserved,
    Held,
}

/// Tries to hold `slot`, and never does so while it has a request: a process that was stopped just
/// then would keep a dead holder alive. `set` tries for a claim, and returns the one it now has.
pub fn claim<E>(
    control: Control<'_, impl Host>,
    slot: usize,
    mut set: impl FnMut(Claim) -> Result<Claim, E>,
) -> Result<Claim, E> {
    let has_request = || slot < control.members() && control.ticket(slot).is_raised();
    let is_in_use = has_request() && reap(control, slot) == Life::Alive;
    if is_in_use || set(Claim::Reserved)? == Claim::None {
        return Ok(Claim::None);
    }
    // Another may have come, made a request and died since we probed.
    if !has_request() && set(Claim::Held)? == Claim::Held {
        return Ok(Claim::Held);
    }
    set(Claim::None)
}

/// One waiter's patrol.
pub struct Patrol<'a, H> {
    pub control: Control<'a, H>,
    pub me: usize,
    pub holders: &'a Holders,
    pub predecessors: &'a Predecessors,
    pub is_in_front: bool,
    /// How long it gives a late waiter to answer.
    pub answer: Duration,
}

/// The most that a patrol has done.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Finding {
    Nothing,
    /// A waiter has been asked whether it runs, and has not answered yet.
    Suspect,
    /// A request has been ended or passed over, so others may be admitted.
    MadeWay,
}

impl<H: Host> Patrol<'_, H> {
    pub fn run(&self) -> Finding {
        let (control, tuning) = (self.control, H::TUNING);
        let mut finding = self.probe_predecessors();

        // A heartbeat is further off than the longest park if the clock was set back, or its waiter
        // runs cts 0.1.0. That matters only while a permit lies unused.
        let has_free_permit = Line::behind(self.holders).free > 0;
        let future =
            if has_free_permit { tuning.back_intervals[1] + tuning.prompt } else { Duration::MAX };
        let limits = Limits { overdue: tuning.overdue, answer: self.answer, future };
        let date = control.host.date();
        // Those behind us too: jobs are often stopped together, and then cost one wait in all.
        for (slot, _) in control.raised(control.members()).filter(|&(slot, _)| slot != self.me) {
            finding = finding.max(match self.holders.contains(slot) {
                true => self.probe(slot),
                false => self.check_heartbeat(slot, date, limits),
            });
        }

        // One that was stopped far back has promised a distant date.
        if has_free_permit && self.is_in_front {
            let limits = Limits { future: tuning.prompt, ..limits };
            let all = self.predecessors.earlier().chain(self.concurrent());
            for slot in self.in_line(all) {
                finding = finding.max(self.check_heartbeat(slot, date, limits));
            }
        }
        finding
    }

    fn concurrent(&self) -> impl Iterator<Item = Predecessor> {
        self.predecessors.concurrent.iter().copied()
    }

    fn in_line(&self, all: impl Iterator<Item = Predecessor>) -> impl Iterator<Item = usize> {
        let lasting = all.filter(|other| self.control.ticket(other.slot).continues(other.ticket));
        let served = lasting.filter(|other| self.holders.capacity.can_serve(other.ticket.demand()));
        served.map(|other| other.slot).filter(|&slot| self.holders.is_in_line(self.control, slot))
    }

    /// The front has few predecessors, and probes them all. Further back a waiter stops once it has
    /// found more living ones than there are permits left, for one of them is then a waiter too. Only
    /// the earlier ones count: two whose doorways overlapped would each leave the rest to the other.
    fn probe_predecessors(&self) -> Finding {
        let enough =
            if self.is_in_front { usize::MAX } else { Line::behind(self.holders).free + 1 };
        let (mut finding, mut living) = (Finding::Nothing, 0);
        for slot in self.in_line(self.predecessors.earlier()) {
            match reap(self.control, slot) {
                Life::Dead => finding = Finding::MadeWay,
                Life::Alive if living + 1 == enough => return finding,
                Life::Alive => living += 1,
            }
        }
        self.in_line(self.concurrent()).map(|slot| self.probe(slot)).fold(finding, Finding::max)
    }

    fn probe(&self, slot: usize) -> Finding {
        match reap(self.control, slot) {
            Life::Alive => Finding::Nothing,
            Life::Dead => Finding::MadeWay,
        }
    }

    fn check_heartbeat(&self, slot: usize, date: u64, limits: Limits) -> Finding {
        let Control { host, layout } = self.control;
        let Some(word) = heartbeat::load(self.control, slot) else { return Finding::Nothing };
        let found = Heartbeat::decode(word);
        // We may have been stopped since we read `date`, and must not act on a stale one.
        let judged = found.judged(date, limits).and_then(|_| found.judged(host.date(), limits));
        let Some(new) = judged else {
            let Heartbeat::Asked(_) = found else { return Finding::Nothing };
            // Whoever asked may have died before it woke the waiter.
            wake(self.control, slot);
            return Finding::Suspect;
        };
        if reap(self.control, slot) == Life::Dead {
            return Finding::MadeWay;
        }
        let is_swapped = host.compare_exchange(layout.heartbeat.of(slot), word, new.encode());
        wake(self.control, slot);
        match new {
            Heartbeat::PassedOver if is_swapped => Finding::MadeWay,
            Heartbeat::Asked(_) => Finding::Suspect,
            _ => Finding::Nothing,
        }
    }
}
