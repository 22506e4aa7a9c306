//! Ends turns where the races are.
//!
//! Most accesses concern a buffer that nobody else is using, and a turn of random length would
//! seldom end at one of the few that matter. Half of all trials add these two rules to their policy.

use std::cell::{Cell, RefCell};

use super::Machine;
use crate::protocol::records::Signals;

/// An access that a slot is about to make.
#[derive(Clone, Copy)]
pub struct Intent {
    pub slot: usize,
    pub offset: usize,
    pub is_store: bool,
}

#[derive(Default)]
pub struct Ambush {
    /// What each slot that lost its turn was about to do.
    poised: RefCell<Vec<Intent>>,
    /// Who runs next, whatever the policy says.
    pub summoned: Cell<Option<usize>>,
}

impl Ambush {
    /// A process often loses its turn just before a store that its peers poll.
    pub fn before(&self, machine: &Machine, intent: Intent) {
        // The lobby lies below every slot, and a slot's signals come first in it.
        let polled = ..machine.segment.layout.slot(intent.slot) + size_of::<Signals>();
        if intent.is_store && polled.contains(&intent.offset) && machine.dice.one_in(2) {
            machine.turn.set(0);
        }
        if machine.turn.get() == 0 {
            self.poised.borrow_mut().push(intent);
        }
    }

    /// A process that is poised to touch a word often runs soon after a peer has raced it there.
    pub fn after(&self, machine: &Machine, intent: Intent) {
        let mut poised = self.poised.borrow_mut();
        poised.retain(|other| other.slot != intent.slot);
        let races = |it: &&Intent| it.offset == intent.offset && (it.is_store || intent.is_store);
        if let Some(rival) = poised.iter().find(races).filter(|_| machine.dice.one_in(2)) {
            machine.turn.set(machine.dice.roll(0..=6));
            self.summoned.set(Some(rival.slot));
        }
    }
}
