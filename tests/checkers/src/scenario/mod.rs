//! What the processes do in a trial, and how a seed sets the stage.

mod consensus;
pub mod costs;
mod lock;
mod ranks;
mod recorder;
mod referee;
mod timestamps;

use std::time::Duration;

use crate::machine::{Dice, Fate, Kill, Machine, Prey};
use crate::protocol::clock::Clock;
use crate::protocol::clock::compact::Compact;
use crate::protocol::layout::{Features, Format, Geometry};
use crate::{TakeOver, Tally};
use consensus::Consensus;
use lock::Lock;
use timestamps::Timestamps;

/// A workload, with the rules that it is held to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Scenario {
    /// Label, scan, latest, join and forget, among 1 to 5 members and up to 2 guests
    Timestamps,
    /// The same in a large segment, on both sides of slots 64 and 128
    Wide,
    /// Long runs in which members keep renewing under slow peers
    Renewals,
    /// Members that keep moving to another slot under slow scans
    Moves,
    /// Label, forget and latest as a multi-writer register
    Register,
    /// A register whose writers keep relieving each other under slow readers
    Relay,
    /// A lock, with tries, timeouts, cancellations, short stops, guests, resizing, disabling and shrinking
    Lock,
    /// A queue long enough for most waiters to sleep deeply, and one death
    LongQueue,
    /// A lock whose users are stopped for long enough to be passed over, and whose clock jumps
    Stops,
    /// Proposals, and guests that ask for the decision
    Consensus,
}

/// Enough data for a ballot, and for a copy to tear.
const SMALL: usize = 24;
/// A little more than a scan copies.
const LARGE: usize = Compact::COPIED + 8;

fn geometry(format: Format, members: usize, guests: usize, ticks: u32) -> Geometry {
    Geometry {
        format,
        on_demand: false,
        members,
        guests,
        data_size: SMALL,
        ticks,
        permits: 0,
        // The smallest page that holds the header makes the smallest tiers.
        page_size: 256,
        features: Features { times: format == Format::Dense, ..Features::default() },
    }
}

impl Scenario {
    /// The totals of a [`Tally`] that count schedules by their number of members.
    pub const SIZES: [&str; 5] = ["n = 1", "n = 2", "n = 3", "n = 4", "n = 5"];
    /// The same by their ticks.
    pub const TICKS: [&str; 4] = ["W = 1", "W = 2", "W = 3", "W = 8"];
    /// The same by their format and their memory.
    pub const FORMATS: [&str; 5] = [
        "format 1",
        "format 2, reserved",
        "format 2, on demand",
        "format 3, reserved",
        "format 3, on demand",
    ];

    /// How many seeds the tests run. They must be enough to catch each of its mutants.
    pub const fn tested_seeds(self) -> u64 {
        match self {
            Self::Timestamps => 60_000,
            Self::Wide => 100,
            Self::Renewals => 5_000,
            Self::Moves => 5_000,
            Self::Register => 10_000,
            Self::Relay => 5_000,
            Self::Lock => 20_000,
            Self::LongQueue => 2_000,
            Self::Stops => 10_000,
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
            Self::Renewals => 200,
            Self::Register => dice.roll(6..=30),
            Self::Moves | Self::Relay => 100,
            Self::Lock | Self::Stops => dice.roll(6..=36),
            Self::LongQueue => 2 * slots.len() as u64,
            Self::Consensus => 4 * slots.len() as u64,
        };
        // A kill at every step takes time quadratic in the length of the run.
        let is_cut = kill.is_some() && self != Self::LongQueue;
        let operations = if is_cut { operations / 3 } else { operations };

        let n = if self == Self::Wide { geometry.members / 2 } else { slots.len() };
        let fate = self.fate(&dice, operations * Machine::long_operation(n) / 2);
        let step_time = match self {
            Self::Lock => Duration::from_micros(dice.pick(&[0, 0, 1, 20])),
            _ => timestamps::STEP_TIME,
        };

        let mut machine = Machine::new(geometry, dice);
        machine.fate = match kill {
            Some(kill) if self == Self::Stops => fate.with_only(kill),
            _ => kill.map_or(fate, Fate::exactly),
        };
        (machine.step_time, machine.trace) = (step_time, trace);
        let members = slots.iter().filter(|&&slot| slot < geometry.members).count();
        if let Some(size) = Self::SIZES.get(members - 1).filter(|_| self != Self::Wide) {
            machine.count(size);
        }
        machine.count(Self::TICKS[geometry.ticks.min(4) as usize - 1]);
        machine.count(
            Self::FORMATS[(2 * geometry.format as usize + usize::from(geometry.on_demand))
                .saturating_sub(3)],
        );
        self.play(machine, &slots, protocol, operations)
    }

    /// The kills and stops, most of them in the first `horizon` steps.
    fn fate(self, dice: &Dice, horizon: u64) -> Fate {
        let stops = match self {
            Self::Lock | Self::Consensus => dice.pick(&[0, 0, 0, 0, 0, 1, 1, 2]),
            Self::Stops => dice.pick(&[0, 1, 2, 3, 4, 8]),
            _ => 0,
        };
        match self {
            Self::LongQueue if dice.one_in(6) => Fate::massacre(dice, dice.roll(4..=12), horizon),
            Self::LongQueue if !dice.one_in(3) => {
                Fate::hunting(dice.pick(&[Prey::Waker, Prey::Woken]))
            }
            Self::Lock if dice.one_in(8) => Fate::hunting(Prey::Entrant),
            Self::Timestamps if dice.one_in(8) => Fate::hunting(Prey::Overtaker),
            Self::Renewals if dice.one_in(3) => Fate::hunting(Prey::Overtaker),
            Self::Renewals if dice.one_in(2) => Fate::random(dice, 40, 0, horizon),
            Self::LongQueue => Fate::random(dice, 1, 0, horizon),
            Self::Stops if stops == 0 || dice.one_in(4) => {
                Fate::random(dice, dice.pick(&[0, 0, 1]), stops, horizon)
                    .with_upheaval(dice, horizon)
            }
            _ => Fate::random(dice, dice.pick(&[0, 0, 0, 1, 1, 2, 4]), stops, horizon),
        }
    }

    fn play(
        self,
        mut machine: Machine,
        slots: &[usize],
        protocol: TakeOver,
        operations: u64,
    ) -> Result<Tally, String> {
        let geometry = machine.segment.layout.geometry;
        let is_mixed = matches!(self, Self::Timestamps | Self::Wide | Self::Register);
        if is_mixed {
            machine.refusals = machine.dice.pick(&[None, None, Some(4), Some(12)]);
        }
        if matches!(self, Self::Renewals | Self::Moves) || is_mixed && machine.dice.one_in(2) {
            let prey = (0..machine.dice.pick(&[1, 1, 2, 3])).map(|_| machine.dice.pick(slots));
            machine.set_snare(&prey.collect::<Vec<_>>());
        }
        match self {
            Self::Moves => {
                machine.run(slots, Timestamps::restless(protocol, &geometry, operations))
            }
            Self::Timestamps | Self::Wide => {
                machine.run(slots, Timestamps::new(protocol, &geometry, operations))
            }
            Self::Renewals => machine.run(slots, Timestamps::busy(protocol, &geometry, operations)),
            Self::Relay => {
                let guests = &slots[slots.len() - geometry.guests..];
                let bystander = machine.dice.one_in(2).then_some(0);
                machine.set_snare(&[guests, bystander.as_slice()].concat());
                machine.run(slots, Timestamps::relay(protocol, &geometry, operations, bystander))
            }
            Self::Register => {
                let register = Timestamps::register(protocol, &geometry, operations, &machine.dice);
                machine.run(slots, register)
            }
            Self::Lock => {
                machine.refusals = machine.dice.pick(&[None, None, None, Some(12)]);
                let lock = Lock::new(protocol, &geometry, operations, &machine.dice);
                machine.run(slots, lock)
            }
            Self::Stops => {
                machine.stop_time = Duration::from_secs(2);
                let lock = Lock::lasting(protocol, &geometry, operations, &machine.dice);
                machine.run(slots, lock)
            }
            Self::LongQueue => {
                let lock = Lock::slow(protocol, &geometry, operations, &machine.dice);
                machine.run(slots, lock)
            }
            Self::Consensus => machine.run(slots, Consensus::new(protocol)),
        }
    }

    /// The format of the trial that `seed` yields.
    pub fn format(self, seed: u64) -> Format {
        self.cast(&Dice::new(seed)).0.format
    }

    /// A geometry, and the slots of it that come into use.
    fn cast(self, dice: &Dice) -> (Geometry, Vec<usize>) {
        let is_paper = self != Self::Stops && dice.one_in(4);
        let (format, ticks) = match is_paper {
            true => (Format::Paper, dice.pick(&[1, 1, 2, 3])),
            false => (
                dice.pick(&[Format::Compact, Format::Dense, Format::Dense]),
                dice.pick(&[1, 1, 2, 2, 3, 8]),
            ),
        };
        let on_demand = !is_paper && !dice.one_in(3);
        let sized =
            |members, guests| Geometry { on_demand, ..geometry(format, members, guests, ticks) };
        if self == Self::Wide {
            let members = dice.pick(&[120, 132]).min(format.max_members());
            let geometry = sized(members, format.max_guests().min(12));
            let edge = if members > 128 { 128 } else { 64 };
            let last = dice.pick(&[edge + 1, members - 1]);
            return (geometry, vec![0, edge - 1, edge, last, geometry.slots() - 1]);
        } else if self == Self::LongQueue || self == Self::Stops && dice.one_in(8) {
            let permits = dice.pick(&[1, 1, 2, 2, 4]);
            let geometry = Geometry { permits, ..sized(dice.pick(&[7, 8, 10]), 0) };
            return (geometry, (0..geometry.members).collect());
        } else if self == Self::Renewals {
            // Format 1 has an order for each reader, and a guest's is the most read. In format 3
            // the guest is at times an observer.
            let geometry = sized(dice.pick(&[3, 3, 4]), [2, 0, 1][format as usize - 1]);
            let geometry =
                Geometry { ticks: if is_paper { 1 } else { dice.pick(&[1, 2]) }, ..geometry };
            return (geometry, (0..geometry.slots()).collect());
        } else if matches!(self, Self::Moves | Self::Relay) {
            let geometry = sized(dice.pick(&[2, 2, 3]), dice.pick(&[1, 1, 2]));
            return (geometry, (0..geometry.slots()).collect());
        }
        // Some broken variants pass with two members, so three come up most.
        let members = dice.pick(&[1, 2, 2, 3, 3, 3, 3, 4, 4, 5]);
        let is_lock = matches!(self, Self::Lock | Self::Stops);
        let guests = dice.pick(if is_lock { &[0, 0, 0, 0, 1] } else { &[0, 0, 1, 1, 2] });
        // With no slot to spare, the pool and the buffers are at their tightest.
        let mut geometry = sized(members + dice.pick(&[0, 0, 0, 2]), guests);
        if is_lock {
            geometry.permits = dice.pick(&[1, 1, 2, 3]).min(members);
        } else if !is_paper && dice.one_in(6) {
            geometry.data_size = LARGE;
        }
        (geometry, (0..members).chain(geometry.members..geometry.slots()).collect())
    }
}
