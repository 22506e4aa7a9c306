//! Members and guests that come and go, label and scan.

use std::cell::{Cell, RefCell};
use std::time::Duration;

use super::recorder::{Recorder, head};
use crate::machine::{Dice, Machine, Play};
use crate::protocol::layout::{Format, Geometry};
use crate::{Cpu, Handle, OBSERVER, Refused, TakeOver, fail};

pub const STEP_TIME: Duration = Duration::from_nanos(10);

/// The damage that a death does may show only after symbols have come round again.
const OPERATIONS_AFTER_A_KILL: u64 = 12;

pub struct Timestamps {
    protocol: TakeOver,
    recorder: Recorder,
    /// The operations still to begin. All draw on it, so that the others keep going while one
    /// is stalled.
    budget: Cell<u64>,
    /// The names that have been forgotten, each with its last slot. They join again in another.
    forgotten: RefCell<Vec<(usize, String)>>,
    /// A member is forgotten after about this many operations.
    stay: usize,
    /// Members mostly label, and nobody sits idle.
    is_busy: bool,
    /// Nobody scans, and the history must be that of an atomic register.
    is_register: bool,
    /// A member is forgotten as soon as another has written after it, and only then. So the
    /// register never goes back to an old value, and a read that does is found out.
    is_relay: bool,
    last_writer: Cell<usize>,
    /// But this one relieves nobody, and so is forgotten after each write.
    bystander: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Errand {
    Work,
    Forget,
    Done,
}

impl Timestamps {
    pub fn new(protocol: TakeOver, geometry: &Geometry, operations: u64) -> Self {
        let (recorder, budget) = (Recorder::new(geometry), Cell::new(operations));
        Self {
            protocol,
            recorder,
            budget,
            forgotten: RefCell::default(),
            stay: 40,
            is_busy: false,
            is_register: false,
            is_relay: false,
            last_writer: Cell::new(0),
            bystander: None,
        }
    }

    /// Members stay so briefly that one can move to another slot during a scan.
    pub fn restless(protocol: TakeOver, geometry: &Geometry, operations: u64) -> Self {
        Self { stay: 3, ..Self::busy(protocol, geometry, operations) }
    }

    pub fn register(protocol: TakeOver, geometry: &Geometry, operations: u64, dice: &Dice) -> Self {
        let stay = dice.pick(&[2, 3, 6, 40]);
        Self { is_register: true, stay, ..Self::new(protocol, geometry, operations) }
    }

    pub fn busy(protocol: TakeOver, geometry: &Geometry, operations: u64) -> Self {
        Self { is_busy: true, stay: 1000, ..Self::new(protocol, geometry, operations) }
    }

    pub fn relay(
        protocol: TakeOver,
        geometry: &Geometry,
        operations: u64,
        bystander: Option<usize>,
    ) -> Self {
        let busy = Self::busy(protocol, geometry, operations);
        Self { is_register: true, is_relay: true, bystander, ..busy }
    }

    /// The name of a slot's next member. Its new ones differ only at their ends, on either side of
    /// a word boundary.
    fn name(&self, cpu: &Cpu, tenant: usize) -> String {
        let (dice, mut forgotten) = (&cpu.machine.dice, self.forgotten.borrow_mut());
        let mover = forgotten.iter().rposition(|&(slot, _)| slot != cpu.slot());
        if let Some(index) = mover.filter(|_| cpu.slot() < cpu.geometry().members) {
            cpu.machine.count("members that moved");
            return forgotten.remove(index).1;
        }
        let width = dice.pick(&[1, 5, 6, 7, 61]);
        format!("{:02x}{tenant:_>width$}", cpu.slot())
    }

    /// One process's work. Returns what the next process in the slot comes for.
    fn work(&self, cpu: &Cpu, handle: &mut dyn Handle, name: &str) -> Errand {
        let dice = &cpu.machine.dice;
        let is_member = cpu.slot() < cpu.geometry().members;
        let zeal: &[_] = if self.is_busy { &[6, 7, 8] } else { &[2, 4, 4, 6, 8] };
        let labelings_in_8 = if is_member { dice.pick(zeal) } else { 0 };
        while let Some(left) = self.budget.get().checked_sub(1) {
            self.budget.set(left);
            // After a refusal the handle must be as good as before.
            let _ = match dice.below(8) < labelings_in_8 {
                true => self.write(cpu, handle, name),
                false if is_member && !self.is_register && dice.one_in(8) => {
                    self.recorder.compare(cpu, handle, dice.below(cpu.geometry().members))
                }
                false => self.look(cpu, handle, name),
            };
            cpu.rest();
            match dice.below(self.stay) {
                0 => return Errand::Work,
                1 if is_member => return Errand::Forget,
                _ => {}
            }
        }
        let _ = self.look(cpu, handle, name);
        Errand::Done
    }

    fn write(&self, cpu: &Cpu, handle: &mut dyn Handle, name: &str) -> Result<(), Refused> {
        let is_listed = head(&cpu.machine.segment, cpu.slot()).is_listed(cpu.geometry().format);
        let is_relieved = self.is_relay && is_listed && self.last_writer.get() != cpu.slot();
        if is_relieved || cpu.machine.dice.one_in(self.stay) {
            return self.recorder.labeling(cpu, handle, None);
        }
        self.recorder.labeling(cpu, handle, Some(name))?;
        if self.bystander != Some(cpu.slot()) {
            self.last_writer.set(cpu.slot());
        }
        Ok(())
    }

    fn look(&self, cpu: &Cpu, handle: &mut dyn Handle, name: &str) -> Result<(), Refused> {
        let mut read = || match self.is_register || cpu.machine.dice.one_in(4) {
            true => self.recorder.latest(cpu, handle),
            false => self.recorder.scan(cpu, handle),
        };
        let borrowed = if name == OBSERVER { self.recorder.observe(cpu, read)? } else { read()? };
        self.dawdle(cpu, 4);
        cpu.step();
        for (range, data) in borrowed {
            if cpu.machine.segment.bytes(range) != data {
                fail(format!("data changed while slot {} had it borrowed", cpu.slot()));
            }
        }
        Ok(())
    }

    /// One time in `odds`, sits out several of the others' operations.
    fn dawdle(&self, cpu: &Cpu, odds: usize) {
        if !self.is_busy && cpu.machine.dice.one_in(odds) {
            sit_out(cpu);
        }
    }
}

fn sit_out(cpu: &Cpu) {
    let steps = 8 * Machine::long_operation(cpu.geometry().slots());
    cpu.idle(STEP_TIME * cpu.machine.dice.roll(1..=steps) as u32);
}

impl Play for Timestamps {
    fn act(&self, cpu: &Cpu) {
        let (mut errand, mut tenant) = (Errand::Work, 0);
        let mut current = None;
        // A slot joins only once, and that is hardest when symbols are already coming round.
        if cpu.slot() >= cpu.geometry().members {
            sit_out(cpu);
        }
        while errand != Errand::Done {
            self.dawdle(cpu, 3);
            let Geometry { format, members, .. } = cpu.geometry();
            let name = match format == Format::Dense
                && cpu.slot() >= members
                && cpu.machine.dice.one_in(2)
            {
                true => OBSERVER.into(),
                false => current.get_or_insert_with(|| self.name(cpu, tenant)).clone(),
            };
            let next = cpu.process(|| {
                let Ok(mut handle) = self.recorder.take_over(cpu, self.protocol, &name) else {
                    return errand;
                };
                if errand == Errand::Work {
                    return self.work(cpu, &mut *handle, &name);
                }
                if self.recorder.labeling(cpu, &mut *handle, None).is_err() {
                    return errand;
                }
                tenant += 1;
                self.forgotten.borrow_mut().extend(current.take().map(|name| (cpu.slot(), name)));
                Errand::Work
            });
            errand = next.unwrap_or_else(|| {
                self.recorder.death(cpu);
                self.budget.update(|left| left.max(OPERATIONS_AFTER_A_KILL));
                errand
            });
        }
    }

    fn on_store(&self, machine: &Machine, slot: usize, offset: usize) {
        self.recorder.on_store(machine, slot, offset);
    }

    fn on_end(&self, _: &Machine) {
        let history = self.recorder.history();
        if self.is_register
            && let Err(violation) = cts_history::check_register(&history)
        {
            fail(violation.to_string());
        }
        if let Err(violation) = cts_history::check(&history) {
            fail(violation.to_string());
        }
        if let Some(labeling) = history.labelings.iter().find(|it| !it.killed && it.saw.is_none()) {
            fail(format!("{labeling} holds a value that nobody had published"));
        }
    }
}
