//! Processes that queue for permits, hold them for a while, give up, and die.

use std::cell::{Cell, RefCell};
use std::time::Duration;

use super::referee::Referee;
use crate::machine::{Dice, Machine, Play};
use crate::protocol::applications::lobby::{AWAKE, Ticket};
use crate::protocol::layout::Geometry;
use crate::{Cpu, Handle, TakeOver, fail};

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
}

impl Lock {
    pub fn new(protocol: TakeOver, geometry: &Geometry, requests: u64, dice: &Dice) -> Self {
        let referee = RefCell::new(Referee::new(geometry));
        // From a queue that moves long before a waiter's nap ends to one that takes several.
        let tempo = dice.pick(&[100, 5_000, 5_000, 30_000]);
        Self { protocol, referee, budget: Cell::new(requests), tempo, is_saturated: dice.one_in(3) }
    }

    /// A queue that never drains, with holds that outlast a waiter's first naps.
    pub fn slow(protocol: TakeOver, geometry: &Geometry, requests: u64) -> Self {
        let referee = RefCell::new(Referee::new(geometry));
        Self { protocol, referee, budget: Cell::new(requests), tempo: 40_000, is_saturated: true }
    }

    fn a_while(&self, cpu: &Cpu) -> Duration {
        Duration::from_micros(cpu.machine.dice.roll(1..=self.tempo))
    }

    fn life(&self, cpu: &Cpu) {
        self.referee.borrow_mut().attaches(cpu.slot());
        let mut handle = (self.protocol)(cpu, "-");
        self.check_clean(cpu);
        while let Some(left) = self.budget.get().checked_sub(1) {
            self.budget.set(left);
            self.request(cpu, &mut *handle);
            self.check_clean(cpu);
            if !self.is_saturated && cpu.machine.dice.one_in(3) {
                cpu.idle(self.a_while(cpu));
            }
        }
    }

    fn request(&self, cpu: &Cpu, handle: &mut dyn Handle) {
        let (machine, slot) = (cpu.machine, cpu.slot());
        let (timeout, patience) = match machine.dice.below(8) {
            _ if self.is_saturated => (None, None),
            0 => (Some(Duration::ZERO), None),
            1 => (Some(self.a_while(cpu)), None),
            2 => (None, Some(self.a_while(cpu))),
            _ => (None, None),
        };
        cpu.cancel_at.set(patience.map_or(Duration::MAX, |span| cpu.time() + span));

        cpu.await_turn();
        cpu.trace(format_args!("arrives at {:?}, with timeout {timeout:?}", cpu.time()));
        self.referee.borrow_mut().arrives(slot);
        handle.arrive(cpu);
        self.referee.borrow_mut().has_arrived(slot);

        let start = cpu.time();
        let permit = handle.wait(cpu, timeout);
        if let Some(permit) = permit {
            cpu.trace(format_args!("holds permit {}", permit.number));
            self.referee.borrow_mut().enters(slot, permit);
            machine.count(if permit.holder_died { "permits inherited" } else { "permits" });
            if self.is_saturated || machine.dice.one_in(2) {
                cpu.idle(self.a_while(cpu));
            }
            // Steps of its own, so that a fair share of the kills strike a holder.
            (0..machine.dice.roll(1..=60)).for_each(|_| cpu.step());
        } else if cpu.cancelled() {
            machine.count("requests cancelled");
        } else if timeout.is_some_and(|timeout| cpu.time() - start >= timeout) {
            self.referee.borrow().times_out(slot);
            machine.count("requests timed out");
        } else {
            fail(format!("slot {slot} gave up early"));
        }

        cpu.trace(format_args!("leaves at {:?}", cpu.time()));
        self.referee.borrow_mut().leaves(slot);
        handle.leave(cpu, permit.map(|permit| permit.number));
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
            if cpu.process(|| self.life(cpu)).is_some() {
                break;
            }
            self.referee.borrow_mut().dies(cpu.slot());
            // With no successor to end the request, the waiters must find out for themselves.
            if dice.one_in(2) {
                break;
            }
        }
    }

    fn on_store(&self, machine: &Machine, _: usize, offset: usize) {
        let layout = &machine.segment.layout;
        if (layout.permit(0).offset()..layout.lobby().end).contains(&offset) {
            self.referee.borrow_mut().permits_move();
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
