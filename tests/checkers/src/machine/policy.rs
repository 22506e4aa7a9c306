//! Who runs next, and for how many steps.

use super::Dice;

pub struct Policy {
    style: Style,
    /// About the length of a long operation. Bursts and stalls are measured against it.
    scale: u64,
}

enum Style {
    /// A fresh draw before every step.
    Random,
    /// Turns from one step to several operations long.
    Bursty,
    /// One slot creeps, and the others get through whole operations between two of its steps.
    /// This is what makes a symbol or a buffer come round again under a reader.
    StallOne { victim: usize, until: u64 },
}

impl Policy {
    pub fn new(dice: &Dice, actors: usize, scale: u64) -> Self {
        let style = match dice.below(5) {
            0 => Style::Random,
            1 | 2 => Style::Bursty,
            _ => Style::StallOne { victim: dice.below(actors), until: 0 },
        };
        Self { style, scale }
    }

    pub fn name(&self) -> &'static str {
        match self.style {
            Style::Random => "schedules: random",
            Style::Bursty => "schedules: bursty",
            Style::StallOne { .. } => "schedules: stall-one",
        }
    }

    /// Picks one of the `ready` actors and the length of its turn.
    pub fn next(&mut self, dice: &Dice, ready: &[usize], step: u64) -> (usize, u64) {
        let anyone = dice.pick(ready);
        match &mut self.style {
            Style::Random => (anyone, 1),
            Style::Bursty => (anyone, dice.spread(4 * self.scale)),
            Style::StallOne { victim, until } if step >= *until && ready.contains(victim) => {
                let turn = (*victim, dice.spread(self.scale));
                *until = step + turn.1 + dice.roll(0..=6 * self.scale);
                if dice.one_in(4) {
                    *victim = anyone;
                }
                turn
            }
            Style::StallOne { victim, .. } => {
                let mut actor = anyone;
                while actor == *victim && ready.len() > 1 {
                    actor = dice.pick(ready);
                }
                (actor, dice.spread(self.scale))
            }
        }
    }
}
