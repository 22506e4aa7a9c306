//! What the processes do in a trial, and how a seed sets the stage.

mod consensus;
pub mod costs;
mod lock;
mod recorder;
mod referee;
mod timestamps;

use std::time::Duration;

use crate::machine::{Dice, Fate, Kill, Machine, Prey};
use crate::protocol::layout::{Format, Geometry};
use crate::{TakeOver, Tally};
use consensus::Consensus;
use lock::Lock;
use timestamps::Timestamps;

/// A workload, with the rules that it is held to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Scenario {
    /// Label, scan, latest, join and forget, among 1 to 5 members and up to 2 guests
    Timestamps,
    /// The same in a segment of the largest size, on both sides of slot 64
    Wide,
    /// Label, forget and latest as a multi-writer register
    Register,
    /// A lock, with tries, timeouts, cancellations, short stops, resizing and shrinking
    Lock,
    /// A queue long enough for most waiters to sleep deeply, and one death
    LongQueue,
    /// A lock whose users are stopped for long enough to be passed over
    Stops,
    /// Proposals, and guests that ask for the decision
    Consensus,
}

/// Large enough for a ballot, and for data to tear.
const DATA_SIZE: usize = 24;

fn geometry(members: usize, guests: usize, ticks: u32) -> Geometry {
    // The smallest page that holds the header leaves the least slack for a stray access.
    Geometry {
        format: Format::Paper,
        members,
        guests,
        data_size: DATA_SIZE,
        ticks,
        permits: 0,
        page_size: 256,
    }
}

impl Scenario {
    /// The totals of a [`Tally`] that count schedules by their number of members.
    pub const SIZES: [&str; 5] = ["n = 1", "n = 2", "n = 3", "n = 4", "n = 5"];
    /// The same by their ticks.
    pub const TICKS: [&str; 3] = ["W = 1", "W = 2", "W = 3"];

    /// How many seeds the tests run. They must be enough to catch each of its mutants.
    pub const fn tested_seeds(self) -> u64 {
        match self {
            Self::Timestamps => 100_000,
            Self::Wide => 100,
            Self::Register => 10_000,
            Self::Lock => 20_000,
            Self::LongQueue => 2_000,
            Self::Stops => 1_000,
            Self::Consensus => 20_000,
        }
    }

    pub(crate) fn run(
        self,
        protocol: TakeOver,
        seed: u64,
        kill: Option<Kill>,
        trace: bool,
    ) -> Result<Tally, String> {
        let dice = Dice::new(seed);
        let (geometry, slots) = self.cast(&dice);
        let operations = match self {
            Self::Timestamps | Self::Wide => dice.roll(8..=48),
            Self::Register => dice.roll(6..=30),
            Self::Lock | Self::Stops => dice.roll(6..=36),
            Self::LongQueue => 2 * slots.len() as u64,
            Self::Consensus => 4 * slots.len() as u64,
        };
        // A kill at every step takes time quadratic in the length of the run.
        let is_cut = kill.is_some() && self != Self::LongQueue;
        let operations = if is_cut { operations / 3 } else { operations };

        let stops = match self {
            Self::Lock | Self::Consensus => dice.pick(&[0, 0, 0, 0, 0, 1, 1, 2]),
            Self::Stops => dice.pick(&[1, 2, 3, 4]),
            _ => 0,
        };
        let n = if self == Self::Wide { Geometry::MAX_MEMBERS / 2 } else { slots.len() };
        let horizon = operations * Machine::long_operation(n) / 2;
        let fate = match self {
            Self::LongQueue if dice.one_in(2) => Fate::hunting(Prey::Waker),
            Self::Timestamps if dice.one_in(8) => Fate::hunting(Prey::Overtaker),
            Self::LongQueue => Fate::random(&dice, 1, 0, horizon),
            _ => Fate::random(&dice, dice.pick(&[0, 0, 0, 1, 1, 2, 4]), stops, horizon),
        };
        let step_time = match self {
            Self::Lock => Duration::from_micros(dice.pick(&[0, 0, 1, 20])),
            _ => timestamps::STEP_TIME,
        };

        let mut machine = Machine::new(geometry, dice);
        machine.fate = kill.map_or(fate, Fate::exactly);
        (machine.step_time, machine.trace) = (step_time, trace);
        let members = slots.iter().filter(|&&slot| slot < geometry.members).count();
        if let Some(size) = Self::SIZES.get(members - 1).filter(|_| self != Self::Wide) {
            machine.count(size);
        }
        machine.count(Self::TICKS[geometry.ticks as usize - 1]);
        match self {
            Self::Timestamps if machine.dice.one_in(8) => {
                machine.run(&slots, Timestamps::restless(protocol, &geometry, operations))
            }
            Self::Timestamps | Self::Wide => {
                machine.run(&slots, Timestamps::new(protocol, &geometry, operations))
            }
            Self::Register => {
                let register = Timestamps::register(protocol, &geometry, operations, &machine.dice);
                machine.run(&slots, register)
            }
            Self::Lock => {
                let lock = Lock::new(protocol, &geometry, operations, &machine.dice);
                machine.run(&slots, lock)
            }
            Self::Stops => {
                machine.stop_time = Duration::from_secs(2);
                let lock = Lock::lasting(protocol, &geometry, operations, &machine.dice);
                machine.run(&slots, lock)
            }
            Self::LongQueue => {
                let lock = Lock::slow(protocol, &geometry, operations, &machine.dice);
                machine.run(&slots, lock)
            }
            Self::Consensus => machine.run(&slots, Consensus::new(protocol)),
        }
    }

    fn lock_format(self, dice: &Dice) -> Format {
        if self != Self::Stops && dice.one_in(3) { Format::Paper } else { Format::Compact }
    }

    /// A geometry, and the slots of it that come into use.
    fn cast(self, dice: &Dice) -> (Geometry, Vec<usize>) {
        let ticks = dice.pick(&[1, 1, 2, 3]);
        if self == Self::Wide {
            let geometry = geometry(Geometry::MAX_MEMBERS, Geometry::MAX_GUESTS, ticks);
            let last = dice.pick(&[65, geometry.members - 1]);
            return (geometry, vec![0, 63, 64, last, geometry.slots() - 1]);
        } else if self == Self::LongQueue {
            let (format, permits) = (self.lock_format(dice), dice.pick(&[1, 2]));
            let geometry = Geometry { format, permits, ..geometry(7, 0, ticks) };
            return (geometry, (0..geometry.members).collect());
        }
        // Some broken variants pass with two members, so three come up most.
        let members = dice.pick(&[1, 2, 2, 3, 3, 3, 3, 4, 4, 5]);
        let is_lock = matches!(self, Self::Lock | Self::Stops);
        let guests = if is_lock { 0 } else { dice.pick(&[0, 0, 1, 1, 2]) };
        // With no slot to spare, the pool and the buffers are at their tightest.
        let mut geometry = geometry(members + dice.pick(&[0, 0, 0, 2]), guests, ticks);
        if is_lock {
            geometry.format = self.lock_format(dice);
            geometry.permits = dice.pick(&[1, 1, 2, 3]).min(members);
        }
        (geometry, (0..members).chain(geometry.members..geometry.slots()).collect())
    }
}
