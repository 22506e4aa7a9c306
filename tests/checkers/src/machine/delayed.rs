//! Stores that a kill may cut off although a later one has been made.
//!
//! A compiler may move a relaxed store ahead of earlier ones, as far as the last releasing fence.
//! So a successor can find the later store without the earlier.

use std::cell::RefCell;

use super::{Dice, Segment};

/// A store, and what it overwrote.
#[derive(Clone, Copy)]
pub struct Store {
    pub offset: usize,
    pub width: usize,
    pub old: u64,
    pub is_relaxed: bool,
}

/// The stores of one process since its last fence, of which no peer can have seen any.
#[derive(Default)]
pub struct Delayed(RefCell<Vec<Store>>);

impl Delayed {
    /// Returns whether `store` is the first that could overtake a releasing one.
    pub fn add(&self, store: Store) -> bool {
        let mut stores = self.0.borrow_mut();
        let follows_a_release = stores.last().is_some_and(|last| !last.is_relaxed);
        stores.push(store);
        follows_a_release && store.is_relaxed
    }

    /// All stores so far have been made for good.
    pub fn settle(&self) {
        self.0.borrow_mut().clear();
    }

    /// If the last store is relaxed, lets it overtake some of the others, which are then undone.
    /// Returns their offsets.
    pub fn overtake(&self, segment: &Segment, dice: &Dice) -> Vec<usize> {
        let mut stores = self.0.take();
        let Some(last) = stores.pop().filter(|last| last.is_relaxed) else { return Vec::new() };
        let overtaken = stores.iter().rev().take(dice.below(8));
        let mut lost = Vec::new();
        for store in overtaken.take_while(|store| store.offset != last.offset) {
            segment.set_word(store.offset, store.width, store.old);
            lost.push(store.offset);
        }
        lost
    }
}
