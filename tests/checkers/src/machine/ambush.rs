//! Ends turns where the races are.
//!
//! Most accesses concern a buffer that nobody else is using, and a turn of random length would
//! seldom end at one of the few that matter. Half of all trials add an ambush to their policy.

use std::cell::{Cell, RefCell};

use super::{Dice, Machine};
use crate::protocol::layout::{Details, Layout};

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

    /// A process often loses its turn just before an access that is likely to be raced.
    pub fn before(&self, machine: &Machine, intent: Intent) {
        let layout = &machine.segment.layout;
        let is_target = match self.is_coarse {
            true => intent.is_store && intent.offset == layout.c(intent.slot).offset(),
            false => intent.is_store && is_polled(layout, intent),
        };
        if is_target && machine.dice.one_in(2) {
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

/// Whether peers poll the word, or it lies in the middle of a table that they read as it changes.
pub fn is_polled(layout: &Layout, Intent { slot, offset, .. }: Intent) -> bool {
    let masks = layout.r(slot).offset()..layout.w(slot).nth(layout.geometry.mask_words()).offset();
    let is_special = match &layout.details {
        Details::Paper(paper) => {
            let newcomers = |side| paper.newcomer_order(slot, side).nth(2).offset();
            [paper.reading(slot).offset(), newcomers(0), newcomers(1)].contains(&offset)
        }
        Details::Compact(_) => {
            let lent = layout.geometry.worst().lent;
            (layout.slot(slot) - 4 * lent..layout.slot(slot)).contains(&offset)
        }
    };
    is_special
        || offset < layout.shared().end
        || offset == layout.c(slot).offset()
        || masks.contains(&offset)
}
