//! Holds a few processes up in the middle of an operation, while the others run whole ones.
//!
//! A stale `c` does harm only once its owner has labelled, renewed or been forgotten, often more
//! than once and in a given order. Turns of random length would seldom line that up.

use std::cell::Cell;

use super::ambush::{Intent, is_polled};
use super::{Dice, Machine};
use crate::protocol::layout::Layout;

pub struct Snare {
    /// Where each member has its `c`, in ascending order.
    heads: Vec<usize>,
    slots: Vec<Slot>,
}

#[derive(Clone, Default)]
struct Slot {
    /// It is caught one time in so many after it loads a `c` or before a store that peers poll, and
    /// far more seldom elsewhere.
    odds: Option<usize>,
    has_loaded_a_head: Cell<bool>,
    /// How many more turns it sits out.
    wait: Cell<u64>,
}

impl Snare {
    pub fn new(dice: &Dice, layout: &Layout, prey: &[usize]) -> Self {
        let mut slots = vec![Slot::default(); layout.geometry.slots()];
        for &slot in prey {
            slots[slot].odds = Some(dice.pick(&[2, 4, 8]));
        }
        let heads = (0..layout.geometry.members).map(|member| layout.c(member).offset());
        Self { heads: heads.collect(), slots }
    }

    pub fn before(&self, machine: &Machine, intent: Intent) {
        let Intent { slot, offset, is_store } = intent;
        let Slot { odds: Some(odds), has_loaded_a_head, wait } = &self.slots[slot] else { return };
        let is_exposed = has_loaded_a_head
            .replace(!is_store && self.heads.binary_search(&offset).is_ok())
            || is_store && is_polled(&machine.segment.layout, intent);
        if machine.dice.one_in(if is_exposed { *odds } else { 8 * odds }) {
            machine.turn.set(0);
            wait.set(machine.dice.spread(16));
        }
    }

    pub fn holds(&self, slot: usize) -> bool {
        self.slots[slot].wait.get() > 0
    }

    pub fn count_a_turn(&self, in_use: &[usize]) {
        in_use.iter().for_each(|&slot| self.slots[slot].wait.update(|left| left.saturating_sub(1)));
    }
}
