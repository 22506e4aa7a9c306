//! Ends turns where the races are.
//!
//! Most accesses concern a buffer that nobody else is using, and a turn of random length would
//! seldom end at one of the few that matter. Half of all trials add an ambush to their policy.

use std::cell::{Cell, RefCell};

use super::{Dice, Machine};
use crate::protocol::layout::records::Signals;

/// An access that a slot is about to make.
#[derive(Clone, Copy)]
pub struct Intent {
    pub slot: usize,
    pub offset: usize,
    pub is_store: bool,
}

pub struct Ambush {
    /// Turns end only just before a label is published. Faults of what is built on labels need
    /// several stale labels in a row, and finer turns would seldom line those up.
    pub is_coarse: bool,
    /// What each slot that lost its turn was about to do.
    poised: RefCell<Vec<Intent>>,
    /// Who runs next, whatever the policy says.
    pub summoned: Cell<Option<usize>>,
}

impl Ambush {
    pub fn new(dice: &Dice) -> Self {
        Self { is_coarse: dice.one_in(4), poised: RefCell::default(), summoned: Cell::default() }
    }

    /// A process often loses its turn just before a store that its peers poll, or in the middle of
    /// the newcomers' order, which a slot can only race as it joins.
    pub fn before(&self, machine: &Machine, intent: Intent) {
        // The lobby lies below every slot, and a slot's signals come first in it.
        let layout = &machine.segment.layout;
        let newcomers = [0, 1].map(|side| layout.newcomer_order(side).of(intent.slot).nth(2));
        let is_target = match self.is_coarse {
            true => intent.offset == layout.c().of(intent.slot).offset(),
            false => {
                intent.offset < layout.slot(intent.slot) + size_of::<Signals>()
                    || newcomers.iter().any(|symbol| symbol.offset() == intent.offset)
            }
        };
        if intent.is_store && is_target && machine.dice.one_in(2) {
            machine.turn.set(0);
        }
        if machine.turn.get() == 0 && !self.is_coarse {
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
