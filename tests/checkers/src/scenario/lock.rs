//! Processes that queue for permits, hold them for a while, give up, resize, shrink, and die.

use std::cell::{Cell, RefCell};
use std::time::Duration;

use super::referee::Referee;
use crate::machine::{Dice, Machine, Play};
use crate::protocol::applications::lock::{ALL, AWAKE, Capacity, Ticket};
use crate::protocol::layout::{Geometry, Layout};
use crate::{Cpu, Ending, Handle, Progress, TakeOver, fail};

pub struct Lock {
    protocol: TakeOver,
    referee: RefCell<Referee>,
    /// The requests still to be made.
    budget: Cell<u64>,
    /// The longest hold, pause or timeout, in microseconds.
    tempo: u64,
    /// Nobody gives up, and each holder takes its time and queues again at once, so the queue
    /// never drains.
    is_saturated: bool,
    takes_several: bool,
    resizes: bool,
    shrinks: bool,
    /// Who has the byte lock that keeps attaching and shrinking apart.
    entrance: RefCell<Vec<(usize, Errand)>>,
    /// The slots whose handles remember labels that have been wiped.
    outdated: RefCell<Vec<usize>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Errand {
    Attach,
    Shrink,
}

impl Lock {
    pub fn new(protocol: TakeOver, geometry: &Geometry, requests: u64, dice: &Dice) -> Self {
        let has_desk = Layout::new(*geometry).has_desk();
        Self {
            // From a queue that moves long before a waiter's nap ends to one that takes several.
            tempo: dice.pick(&[100, 5_000, 5_000, 30_000]),
            is_saturated: dice.one_in(3),
            resizes: has_desk && dice.one_in(3),
            shrinks: has_desk && dice.one_in(3),
            ..Self::slow(protocol, geometry, requests, dice)
        }
    }

    /// A queue that never drains, with holds that outlast a waiter's first naps.
    pub fn slow(protocol: TakeOver, geometry: &Geometry, requests: u64, dice: &Dice) -> Self {
        Self {
            protocol,
            referee: RefCell::new(Referee::new(geometry)),
            budget: Cell::new(requests),
            tempo: 40_000,
            is_saturated: true,
            takes_several: Layout::new(*geometry).has_desk() && dice.one_in(2),
            resizes: false,
            shrinks: false,
            entrance: RefCell::default(),
            outdated: RefCell::default(),
        }
    }

    /// The same as [`new`](Self::new), but mostly still busy when a long stop ends.
    pub fn lasting(protocol: TakeOver, geometry: &Geometry, requests: u64, dice: &Dice) -> Self {
        Self {
            tempo: dice.pick(&[5_000, 200_000]),
            ..Self::new(protocol, geometry, requests, dice)
        }
    }

    fn a_while(&self, cpu: &Cpu) -> Duration {
        Duration::from_micros(cpu.machine.dice.roll(1..=self.tempo))
    }

    fn life(&self, cpu: &Cpu) {
        let dice = &cpu.machine.dice;
        let mut handle = self.attach(cpu);
        while let Some(left) = self.budget.get().checked_sub(1) {
            self.budget.set(left);
            if let Progress::Stale | Progress::Refused = self.request(cpu, &mut *handle) {
                cpu.count("handles that attached again");
                handle = self.attach(cpu);
            }
            self.check_clean(cpu);
            if self.resizes && dice.one_in(3) {
                handle.resize(cpu, 1 + dice.below(cpu.geometry().members));
            }
            if self.shrinks && dice.one_in(2) {
                self.shrink(cpu, &mut *handle);
            }
            if !self.is_saturated && dice.one_in(3) {
                cpu.idle(self.a_while(cpu));
            }
        }
    }

    fn attach(&self, cpu: &Cpu) -> Box<dyn Handle> {
        let slot = cpu.slot();
        self.await_entrance(cpu);
        self.entrance.borrow_mut().push((slot, Errand::Attach));
        self.outdated.borrow_mut().retain(|&it| it != slot);
        self.referee.borrow_mut().attaches(slot);
        let handle = loop {
            if let Ok(handle) = (self.protocol)(cpu, "-") {
                break handle;
            }
        };
        self.leave_entrance(slot);
        self.check_clean(cpu);
        handle
    }

    fn await_entrance(&self, cpu: &Cpu) {
        while self.entrance.borrow().iter().any(|&(_, errand)| errand == Errand::Shrink) {
            cpu.idle(Duration::from_millis(10));
        }
    }

    fn leave_entrance(&self, slot: usize) {
        self.entrance.borrow_mut().retain(|&(it, _)| it != slot);
    }

    /// Unlike the library, it does not first ask whether the queue has drained.
    fn shrink(&self, cpu: &Cpu, handle: &mut dyn Handle) {
        if !self.entrance.borrow().is_empty() {
            return;
        }
        self.entrance.borrow_mut().push((cpu.slot(), Errand::Shrink));
        if handle.close_era(cpu) {
            cpu.step();
            cpu.trace(format_args!("wipes the labels"));
            cpu.count("wipes");
            self.referee.borrow().wipes();
            self.outdated.replace((0..cpu.geometry().members).collect());
            cpu.machine.segment.wipe();
            cpu.step();
            cpu.machine.segment.empty_roster();
        }
        self.leave_entrance(cpu.slot());
    }

    /// Returns how far the request got.
    fn request(&self, cpu: &Cpu, handle: &mut dyn Handle) -> Progress {
        let (machine, slot, dice) = (cpu.machine, cpu.slot(), &cpu.machine.dice);
        let (timeout, patience) = match dice.below(8) {
            _ if self.is_saturated => (None, None),
            0 => (Some(Duration::ZERO), None),
            1 => (Some(self.a_while(cpu)), None),
            2 => (None, Some(self.a_while(cpu))),
            _ => (None, None),
        };
        cpu.cancel_at.set(patience.map_or(Duration::MAX, |span| cpu.time() + span));
        let demand = if self.takes_several { dice.pick(&[1, 1, 1, 2, 2, 3, ALL]) } else { 1 };

        cpu.await_turn();
        cpu.trace(format_args!("asks for {demand} at {:?}, with timeout {timeout:?}", cpu.time()));
        self.referee.borrow_mut().arrives(slot, demand);
        let mut progress = handle.arrive(cpu, demand);
        if progress == Progress::Stale {
            self.referee.borrow_mut().leaves(slot, Ending::HandBack);
            return progress;
        }
        self.referee.borrow_mut().has_arrived(slot);

        let start = cpu.time();
        let polls = timeout.is_none() && dice.one_in(8);
        while progress == Progress::Waiting {
            let period = if polls { Duration::from_millis(5) } else { Duration::MAX };
            progress = handle.wait(cpu, timeout.unwrap_or(period));
            if progress == Progress::Waiting && timeout.is_some() {
                progress = handle.last_try(cpu);
                break;
            }
        }

        let mut ending = Ending::HandBack;
        match &progress {
            Progress::Holds(permits) => {
                cpu.trace(format_args!("holds {permits:?}"));
                self.referee.borrow_mut().enters(machine, slot, permits);
                if self.is_saturated || dice.one_in(2) {
                    cpu.idle(self.a_while(cpu));
                }
                // Steps of its own, so that a fair share of the kills strike a holder.
                (0..dice.roll(1..=60)).for_each(|_| cpu.step());
                let rare = dice.pick(&[Ending::Abandon, Ending::HandBack]);
                ending = if dice.one_in(6) { rare } else { Ending::Release };
            }
            Progress::Cancelled if cpu.cancelled() => machine.count("requests cancelled"),
            Progress::Refused => machine.count("requests refused memory"),
            Progress::NeverFits => {
                self.referee.borrow().never_fits(slot);
                machine.count("requests that could never fit");
            }
            Progress::Waiting if timeout.is_some_and(|it| cpu.time() - start >= it) => {
                self.referee.borrow().times_out(slot);
                machine.count("requests timed out");
            }
            _ => fail(format!("slot {slot} gave up early")),
        }

        cpu.trace(format_args!("leaves at {:?}", cpu.time()));
        self.referee.borrow_mut().leaves(slot, ending);
        handle.leave(cpu, ending);
        progress
    }

    /// Between requests, nothing of this slot's may hold others up.
    fn check_clean(&self, cpu: &Cpu) {
        let slot = cpu.slot();
        if is_raised(cpu.machine, slot) {
            fail(format!("slot {slot} has no request, but its ticket is raised"));
        }
        check_bell(cpu.machine, slot);
        self.referee.borrow_mut().is_outside(slot);
    }
}

fn is_raised(Machine { segment, .. }: &Machine, slot: usize) -> bool {
    Ticket(segment.peek(segment.layout.ticket().of(slot))).is_raised()
}

/// A bell that is left set sends every release down the slow path.
fn check_bell(Machine { segment, .. }: &Machine, slot: usize) {
    if segment.peek(segment.layout.bell().of(slot)) != AWAKE {
        fail(format!("slot {slot} has no request, but its bell asks to be rung"));
    }
}

impl Play for Lock {
    fn act(&self, cpu: &Cpu) {
        let dice = &cpu.machine.dice;
        loop {
            if dice.one_in(3) {
                cpu.idle(self.a_while(cpu));
            }
            // A new process holds its slot from its start, which it cannot take during a shrink.
            self.await_entrance(cpu);
            if cpu.process(|| self.life(cpu)).is_some() {
                break;
            }
            if self.entrance.borrow().contains(&(cpu.slot(), Errand::Shrink)) {
                cpu.count("kills in a shrink");
            }
            self.leave_entrance(cpu.slot());
            self.referee.borrow_mut().dies(cpu.slot());
            // With no successor to end the request, the waiters must find out for themselves.
            if dice.one_in(2) {
                break;
            }
        }
    }

    fn on_store(&self, machine: &Machine, slot: usize, offset: usize) {
        let (segment, mut referee) = (&machine.segment, self.referee.borrow_mut());
        let (layout, members) = (&segment.layout, segment.layout.geometry.members);
        if !layout.lobby().contains(&offset) {
            if self.outdated.borrow().contains(&slot) {
                fail(format!("slot {slot} goes on with labels that were wiped"));
            }
        } else if (layout.permit(0).offset()..layout.permit(members).offset()).contains(&offset) {
            referee.permits_move();
        } else if let Some(word) = layout.capacity().filter(|word| word.offset() == offset) {
            machine.count("resizes");
            let capacity = Capacity::decode(segment.peek(word), &layout.geometry);
            referee.is_resized(capacity.expect("a resize writes a valid word").permits);
        } else if let Some(owner) = (0..members).find(|&it| layout.due().of(it).offset() == offset)
        {
            match segment.peek(layout.due().of(owner)) {
                u64::MAX => referee.is_passed_over(machine, owner),
                _ => referee.promises(machine, owner),
            }
        }
    }

    fn on_sleep(&self, slot: usize) {
        self.referee.borrow_mut().sleeps(slot);
    }

    fn on_lull(&self, machine: &Machine, span: Duration) {
        self.referee.borrow_mut().lull(machine, span);
    }

    fn on_end(&self, machine: &Machine) {
        let members = 0..machine.segment.layout.geometry.members;
        members
            .filter(|&slot| !is_raised(machine, slot))
            .for_each(|slot| check_bell(machine, slot));
    }
}
