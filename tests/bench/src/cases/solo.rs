//! One process holds every handle and takes one step at a time, so the caches stay warm.

use std::hint::black_box;

use super::{Plan, SIZES};
use crate::harness::race::{Racer, race};
use crate::harness::timed;
use crate::report::figure::TYPICAL;
use crate::report::table::{Table, counted};
use crate::systems::cts::{Cts, Format1};
use crate::systems::{MAX_MEMBERS, Member, System, read};

/// How many labels a symbol lasts by default.
const TICKS: u32 = 1 << 16;

#[derive(Clone, Copy)]
pub enum Load {
    QuietLabel,
    QuietScan,
    TurnLabel,
    TurnAll,
    Board,
}

impl Load {
    fn title(self) -> &'static str {
        match self {
            Self::QuietLabel => "Label, peers quiet",
            Self::QuietScan => "Scan, nothing new",
            Self::TurnLabel => "Label, each in turn",
            Self::TurnAll => "Label, scan and read, each in turn",
            Self::Board => "Board: all label, then one reads",
        }
    }

    /// A step of the loads in turn is a turn of every member, and the figure is for one of them.
    fn turns_in_a_step(self, size: usize) -> usize {
        match self {
            Self::TurnLabel | Self::TurnAll => size,
            Self::QuietLabel | Self::QuietScan | Self::Board => 1,
        }
    }
}

pub fn compare(plan: &Plan, load: Load) -> Table {
    let mut table = Table::new(load.title()).against("mutex");
    for size in plan.sizes(&SIZES) {
        for (name, time) in race(plan.time(), || each!(plan, size, racer(load, size, size))) {
            let time = time / load.turns_in_a_step(size) as f64;
            table.record(name, &counted(size, "members"), TYPICAL, time);
        }
    }
    table
}

pub fn capacity(plan: &Plan) -> Table {
    let mut table = Table::new("8 members, peers quiet").against("in 8 slots");
    for (column, load) in [("label", Load::QuietLabel), ("scan", Load::QuietScan)] {
        let racers = || {
            let large = ("in 1,024 slots", racer::<Cts>(load, MAX_MEMBERS, 8));
            vec![large, ("in 8 slots", racer::<Cts>(load, 8, 8))]
        };
        for (name, time) in race(plan.time(), racers) {
            table.record(name, column, TYPICAL, time);
        }
    }
    table
}

/// The one label in 65,536 that renews its symbol, and finds the caches cold for that.
pub fn renewal(plan: &Plan) -> Table {
    fn renewals<S: System>(size: usize, rounds: u32) -> Vec<f64> {
        let system = S::create(size);
        let member = &mut crew(&system, size)[0];
        let renew = |_| {
            (1..TICKS).for_each(|_| member.publish());
            timed(|| member.publish())
        };
        (0..rounds).map(renew).collect()
    }

    let mut table = Table::new("The label that renews");
    for size in plan.sizes(&SIZES) {
        for (name, times) in each!(plan, size, renewals(size, plan.rounds) for Cts, Format1) {
            table.record_all(name, &counted(size, "members"), TYPICAL, times);
        }
    }
    table
}

fn racer<S: System>(load: Load, slots: usize, size: usize) -> Racer {
    // The handles outlive the segment's name, and do not need it.
    let system = S::create(slots);
    let mut members = crew(&system, size);
    match load {
        Load::QuietLabel => Racer::new(move || members[size / 2].publish()),
        Load::QuietScan => {
            Racer::new(move || _ = black_box(members[size / 2].scan().next_back().map(read)))
        }
        Load::TurnLabel => Racer::new(move || members.iter_mut().for_each(Member::publish)),
        Load::TurnAll => Racer::new(move || {
            for member in &mut members {
                member.publish();
                member.read_all();
            }
        }),
        Load::Board => {
            let mut reader = system.guest();
            Racer::new(move || {
                members.iter_mut().for_each(Member::publish);
                reader.read_all();
            })
        }
    }
}

/// Attaches `size` members. Each has labelled once, and then scanned.
fn crew<S: System>(system: &S, size: usize) -> Vec<S::Member> {
    let mut members: Vec<_> = (0..size).map(|index| system.member(index)).collect();
    // No contender gets a figure for a wrong order. The first member goes last, so that the order
    // of the slots is not the answer.
    let order = || (1..size).chain([0]);
    order().for_each(|index| members[index].label(&[index as u64; 8]));
    for member in &mut members {
        assert!(member.scan().map(read).eq(order().map(|index| 8 * index as u64)), "{}", S::NAME);
    }
    members
}
