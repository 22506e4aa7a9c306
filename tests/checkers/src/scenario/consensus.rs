//! Proposers that follow one another through the slots, and guests that ask for the decision.
//!
//! Termination is the scheduler's to check: it fails a trial that does not end.

use std::cell::RefCell;

use super::timestamps::STEP_TIME;
use crate::machine::{Machine, Play};
use crate::protocol::applications::agreement::{Ballot, Stance};
use crate::protocol::layout::Head;
use crate::{Cpu, TakeOver, fail};

/// Waiting for a stopped process would take more accesses than this many long operations.
const PATIENCE: u64 = 200;

pub struct Consensus {
    protocol: TakeOver,
    proposals: RefCell<Vec<Vec<u8>>>,
    /// Every ballot that has been published.
    ballots: RefCell<Vec<Ballot>>,
    /// The first answer that anybody got.
    decision: RefCell<Option<Vec<u8>>>,
}

impl Consensus {
    pub fn new(protocol: TakeOver) -> Self {
        let (proposals, ballots, decision) = Default::default();
        Self { protocol, proposals, ballots, decision }
    }

    fn propose(&self, cpu: &Cpu) {
        let mut handle = (self.protocol)(cpu, "-").expect("nothing is refused");
        // Few enough values that equal proposals come up too.
        let value = vec![cpu.draw(6) as u8; 1 + cpu.draw(2)];
        self.proposals.borrow_mut().push(value.clone());

        let segment = &cpu.machine.segment;
        let labelings = || segment.peek(segment.layout.labelings(cpu.slot()));
        let (before, accesses) = (labelings(), cpu.accesses.get());
        self.learn(handle.propose(cpu, &value));
        if cpu.accesses.get() - accesses
            > PATIENCE * Machine::long_operation(cpu.geometry().slots())
        {
            fail(format!("slot {} was kept waiting for a decision", cpu.slot()));
        }
        cpu.machine.measure("labelings of a proposal", labelings() - before);
        cpu.machine.count(if self.is(&value) {
            "proposals that won"
        } else {
            "proposals that lost"
        });
    }

    fn ask(&self, cpu: &Cpu) {
        let mut handle = (self.protocol)(cpu, "-").expect("nothing is refused");
        let was_known = self.decision.borrow().is_some();
        match handle.decision(cpu) {
            Some(value) => self.learn(value),
            None if was_known => fail("a guest found no decision after one was returned".into()),
            None => {}
        }
    }

    fn learn(&self, value: Vec<u8>) {
        if !self.proposals.borrow().contains(&value) {
            fail(format!("validity is violated: nobody proposed {value:?}"));
        }
        let mut decision = self.decision.borrow_mut();
        let first = decision.get_or_insert_with(|| value.clone());
        if *first != value {
            fail(format!("agreement is violated: {first:?} was decided, and then {value:?}"));
        }
    }

    fn is(&self, value: &[u8]) -> bool {
        self.decision.borrow().as_deref() == Some(value)
    }
}

impl Play for Consensus {
    fn act(&self, cpu: &Cpu) {
        let (dice, geometry) = (&cpu.machine.dice, cpu.geometry());
        let visit = if cpu.slot() < geometry.members { Self::propose } else { Self::ask };
        loop {
            if dice.one_in(4) {
                let steps = 10 * Machine::long_operation(geometry.slots());
                cpu.idle(STEP_TIME * dice.roll(1..=steps) as u32);
            }
            // A dead proposer's slot is mostly taken over, but may stay as it was left.
            let was_killed = cpu.process(|| visit(self, cpu)).is_none();
            if dice.below(4) >= if was_killed { 3 } else { 1 } {
                break;
            }
        }
    }

    fn on_store(&self, machine: &Machine, slot: usize, offset: usize) {
        let (segment, c) = (&machine.segment, machine.segment.layout.c(slot));
        if offset == c.offset() {
            let index = Head(segment.peek(c)).buffer(segment.layout.geometry.format);
            let buffer = segment.layout.buffer(slot, index);
            let start = buffer.data().offset();
            let bytes = segment.bytes(start..start + segment.peek(buffer.len()) as usize);
            self.ballots.borrow_mut().push(Ballot::decode(&bytes).expect("a ballot is valid"));
        }
    }

    /// The lemma behind agreement. A fault breaks it far more often than it splits the answers.
    fn on_end(&self, machine: &Machine) {
        let ballots = self.ballots.borrow();
        for Ballot { round, value, .. } in ballots.iter().filter(|it| it.stance == Stance::Decided)
        {
            machine.measure("round of a decision", *round);
            if let Some(rival) = ballots.iter().find(|it| it.round >= *round && it.value != *value)
            {
                fail(format!(
                    "agreement is at risk: {value:?} won round {round}, despite {rival:?}"
                ));
            }
        }
    }
}
