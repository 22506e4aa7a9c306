//! The one source of chance in a trial.

use std::cell::RefCell;
use std::ops::RangeInclusive;

pub struct Dice(RefCell<fastrand::Rng>);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(RefCell::new(fastrand::Rng::with_seed(seed)))
    }

    pub fn roll(&self, range: RangeInclusive<u64>) -> u64 {
        self.0.borrow_mut().u64(range)
    }

    pub fn below(&self, end: usize) -> usize {
        self.roll(0..=end as u64 - 1) as usize
    }

    pub fn one_in(&self, odds: usize) -> bool {
        self.below(odds) == 0
    }

    pub fn pick<T: Copy>(&self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    /// A number from 1 to `most`, as likely to be of one order of magnitude as of another.
    pub fn spread(&self, most: u64) -> u64 {
        self.roll(1..=most >> self.roll(0..=most.ilog2().into()))
    }
}
