//! Processes that queue for permits, hold them for a while, give up, change the lock, and die.

use std::cell::{Cell, RefCell};
use std::time::Duration;

use super::referee::{Referee, Service};
use crate::machine::{Dice, Machine, Play, Prey};
use crate::protocol::applications::lock::capacity::Size;
use crate::protocol::applications::lock::heartbeat::Heartbeat;
use crate::protocol::applications::lock::ticket::{ALL, Ticket};
use crate::protocol::applications::lock::wake::AWAKE;
use crate::protocol::layout::Geometry;
use crate::protocol::layout::control::{Ability, ControlLayout};
use crate::protocol::memory::Address;
use crate::{Cpu, Ending, Progress, Requester, TakeOver, fail};

pub struct Lock {
    protocol: TakeOver,
    layout: ControlLayout,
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
    disables: bool,
    /// Handles are often closed, and the last one shrinks the lock.
    shrinks: bool,
    /// Who has the attach lock: any number that share it, or one that shrinks.
    attach_lock: RefCell<Vec<(usize, Errand)>>,
    /// Who has disabled permits, and has yet to enable them.
    disabler: Cell<Option<usize>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Errand {
    Use,
    Shrink,
}

impl Lock {
    pub fn new(protocol: TakeOver, geometry: &Geometry, requests: u64, dice: &Dice) -> Self {
        let can = |ability: Ability| ability.is_in(geometry.format);
        Self {
            // From a queue that moves long before a waiter's park ends to one that takes several.
            tempo: dice.pick(&[100, 5_000, 5_000, 30_000]),
            is_saturated: dice.one_in(3),
            resizes: can(Ability::Resize) && dice.one_in(3),
            disables: can(Ability::Disable) && dice.one_in(3),
            shrinks: can(Ability::Shrink) && dice.one_in(3),
            ..Self::slow(protocol, geometry, requests, dice)
        }
    }

    /// A queue that never drains, mostly with holds that outlast a waiter's first parks.
    pub fn slow(protocol: TakeOver, geometry: &Geometry, requests: u64, dice: &Dice) -> Self {
        Self {
            protocol,
            layout: ControlLayout::new(geometry),
            referee: RefCell::new(Referee::new(geometry)),
            budget: Cell::new(requests),
            tempo: dice.pick(&[40_000, 40_000, 2_000]),
            is_saturated: true,
            takes_several: Ability::TakeSeveral.is_in(geometry.format) && dice.one_in(2),
            resizes: false,
            shrinks: false,
            disables: false,
            attach_lock: RefCell::default(),
            disabler: Cell::new(None),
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
        if self.disabler.get() == Some(cpu.slot()) {
            self.enable_all(cpu, &mut *handle);
        }
        while let Some(left) = self.budget.get().checked_sub(1) {
            self.budget.set(left);
            let is_refused = self.request(cpu, &mut *handle) == Progress::Refused;
            self.check_clean(cpu);
            if self.resizes && dice.one_in(3) {
                handle.resize(cpu, 1 + dice.below(cpu.geometry().members));
            }
            if self.disables && self.disabler.get().is_none() && dice.one_in(3) {
                self.disable_for_a_while(cpu, &mut *handle);
            }
            let closes = is_refused || self.shrinks && dice.one_in(2);
            if closes {
                self.close(cpu, &mut *handle);
            }
            if !self.is_saturated && dice.one_in(3) {
                cpu.idle(self.a_while(cpu));
            }
            if closes {
                cpu.count("handles that attached again");
                handle = self.attach(cpu);
            }
        }
    }

    /// A guest lists the queue now and then, and so reads the labels and pins them.
    fn visit(&self, cpu: &Cpu) {
        for _ in 0..cpu.machine.dice.roll(1..=6) {
            self.share_attach_lock(cpu);
            if let Ok(Ok(entries)) = (self.protocol)(cpu, "-").map(|mut guest| guest.scan(cpu)) {
                cpu.count(if entries.is_empty() { "listings of nobody" } else { "listings" });
            }
            self.let_go(cpu);
            cpu.idle(self.a_while(cpu));
        }
    }

    fn attach(&self, cpu: &Cpu) -> Box<dyn Requester> {
        self.share_attach_lock(cpu);
        self.referee.borrow_mut().attaches(cpu.slot());
        let handle = loop {
            match (self.protocol)(cpu, "-").and_then(|member| member.into_requester(cpu)) {
                Ok(handle) => break handle,
                Err(_) => cpu.leave_slot(),
            }
        };
        self.check_clean(cpu);
        handle
    }

    fn share_attach_lock(&self, cpu: &Cpu) {
        cpu.leave_slot();
        while self.attach_lock.borrow().iter().any(|&(_, errand)| errand == Errand::Shrink) {
            cpu.idle(Duration::from_millis(10));
        }
        self.attach_lock.borrow_mut().push((cpu.slot(), Errand::Use));
    }

    fn let_go(&self, cpu: &Cpu) {
        cpu.leave_slot();
        self.attach_lock.borrow_mut().retain(|&(slot, _)| slot != cpu.slot());
    }

    /// Each step of the shrink is one of the library's system calls.
    fn close(&self, cpu: &Cpu, handle: &mut dyn Requester) {
        cpu.hold_slot(false);
        self.let_go(cpu);
        if !self.shrinks || !self.attach_lock.borrow().is_empty() {
            return;
        }
        self.attach_lock.borrow_mut().push((cpu.slot(), Errand::Shrink));
        handle.reap_all(cpu);
        let segment = &cpu.machine.segment;
        cpu.hold_slot(false);
        cpu.trace(format_args!("wipes the labels"));
        cpu.count("wipes");
        if (0..self.layout.geometry.members).any(|slot| self.is_raised(cpu.machine, slot)) {
            fail("a request is left behind in a slot that is wiped".into());
        }
        segment.wipe();
        cpu.step();
        segment.empty_roster();
        cpu.step();
        segment.make_whole();
        self.let_go(cpu);
    }

    /// Disables some permits or all. The slot's next process enables them, should this one die.
    fn disable_for_a_while(&self, cpu: &Cpu, handle: &mut dyn Requester) {
        let dice = &cpu.machine.dice;
        let is_drain = dice.one_in(4);
        let permits = (0..cpu.geometry().members).filter(|_| is_drain || dice.one_in(3));
        self.disabler.set(Some(cpu.slot()));
        handle.set_service(cpu, &permits.collect::<Vec<_>>(), false);
        cpu.idle(self.a_while(cpu) * dice.pick(&[1, 4, 16]));
        self.enable_all(cpu, handle);
    }

    fn enable_all(&self, cpu: &Cpu, handle: &mut dyn Requester) {
        handle.set_service(cpu, &Vec::from_iter(0..cpu.geometry().members), true);
        self.disabler.set(None);
    }

    /// Returns how far the request got.
    fn request(&self, cpu: &Cpu, handle: &mut dyn Requester) -> Progress {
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
                cpu.fall_prey(Prey::Entrant);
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
        if self.is_raised(cpu.machine, slot) {
            fail(format!("slot {slot} has no request, but its ticket is raised"));
        }
        self.check_futex(cpu.machine, slot);
        self.referee.borrow_mut().is_outside(slot);
    }

    fn is_raised(&self, machine: &Machine, slot: usize) -> bool {
        Ticket(machine.segment.peek(self.layout.ticket.of(slot))).is_raised()
    }

    /// A futex word that is left set sends every release down the slow path.
    fn check_futex(&self, machine: &Machine, slot: usize) {
        if machine.segment.peek(self.layout.futex.of(slot)) != AWAKE {
            fail(format!("slot {slot} has no request, but its futex word asks for a wake-up"));
        }
    }

    fn service(&self, machine: &Machine) -> Service {
        let peek = |word: Option<_>| word.map_or(0, |word| machine.segment.peek(word));
        let size = Size::decode(peek(self.layout.capacity), &self.layout.geometry);
        let permits = size.expect("a resize writes a valid word").permits;
        Service { permits, disabled: peek(self.layout.disabled) }
    }
}

impl Play for Lock {
    fn act(&self, cpu: &Cpu) {
        let dice = &cpu.machine.dice;
        loop {
            if dice.one_in(3) {
                cpu.idle(self.a_while(cpu));
            }
            let is_guest = cpu.slot() >= cpu.geometry().members;
            if cpu.process(|| if is_guest { self.visit(cpu) } else { self.life(cpu) }).is_some() {
                return self.let_go(cpu);
            }
            if self.attach_lock.borrow().contains(&(cpu.slot(), Errand::Shrink)) {
                cpu.count("kills in a shrink");
            }
            self.let_go(cpu);
            if !is_guest {
                self.referee.borrow_mut().dies(cpu.slot());
            }
            // With no successor to end the request, the waiters must find out for themselves.
            if dice.one_in(2) && self.disabler.get() != Some(cpu.slot()) {
                break;
            }
        }
    }

    fn on_store(&self, machine: &Machine, slot: usize, offset: usize) {
        let (layout, mut referee) = (&self.layout, self.referee.borrow_mut());
        let members = layout.geometry.members;
        let is_at = |word: Option<Address<u64>>| word.is_some_and(|word| word.offset() == offset);
        if (layout.permits.offset()..layout.permits.nth(members).offset()).contains(&offset) {
            referee.permits_move();
        } else if is_at(layout.capacity) || is_at(layout.disabled) {
            machine.count(if is_at(layout.capacity) { "resizes" } else { "changes of service" });
            referee.is_changed(self.service(machine));
        } else if let Some(owner) = (0..members).find(|&it| is_at(Some(layout.heartbeat.of(it)))) {
            match Heartbeat::decode(machine.segment.peek(layout.heartbeat.of(owner))) {
                Heartbeat::PassedOver => referee.is_passed_over(machine, owner),
                Heartbeat::Asked(_) => machine.count("waiters asked"),
                Heartbeat::Due(_) if owner == slot => referee.beats(machine, owner),
                Heartbeat::Due(_) => machine.count("heartbeats brought forward"),
            }
        }
    }

    fn on_upheaval(&self) {
        self.referee.borrow_mut().upheaval();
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
            .filter(|&slot| !self.is_raised(machine, slot))
            .for_each(|slot| self.check_futex(machine, slot));
    }
}
