//! One process holds every handle and takes one step at a time, so the caches stay warm.

use std::hint::black_box;

use super::{Plan, SIZES};
use crate::harness::race::{Racer, race};
use crate::harness::timed;
use crate::report::figure::TYPICAL;
use crate::report::table::{Table, counted};
use crate::systems::cts::Cts;
use crate::systems::{Contender, MAX_MEMBERS, Member, System, read};

/// How many labels a symbol lasts by default.
const TICKS: u32 = 1 << 16;

#[derive(Clone, Copy)]
pub enum Load {
    QuietLabel,
    QuietScan,
    TurnLabel,
    TurnAll,
}

impl Load {
    fn title(self) -> &'static str {
        match self {
            Self::QuietLabel => "Label, peers quiet",
            Self::QuietScan => "Scan, nothing new",
            Self::TurnLabel => "Label, each in turn",
            Self::TurnAll => "Label, scan and read, each in turn",
        }
    }

    /// A step of the loads in turn is a turn of every member, and the figure is for one of them.
    fn turns_in_a_step(self, size: usize) -> usize {
        match self {
            Self::TurnLabel | Self::TurnAll => size,
            Self::QuietLabel | Self::QuietScan => 1,
        }
    }
}

pub fn compare(plan: &Plan, load: Load) -> Table {
    let mut table = Table::new(load.title()).against("mutex");
    for size in plan.sizes(&SIZES) {
        for (name, time) in race(plan.time(), || each!(plan, racer(load, size, size))) {
            let time = time / load.turns_in_a_step(size) as f64;
            table.record(name, &counted(size, "members"), TYPICAL, time);
        }
    }
    table
}

/// The members label in turn, so the one that has changed moves from the first place to the last.
pub fn one_changed(plan: &Plan) -> Table {
    const QUIET: &str = "cts, nothing new";

    fn after_a_label<S: System>(size: usize) -> Racer {
        let system = S::create(size);
        let (mut members, mut reader) = (crew(&system, size), system.guest());
        let mut turns = (0..size).cycle();
        Racer::prepared(
            move || members[turns.next().expect("a cycle")].publish(),
            move || read_newest(&mut reader),
        )
    }

    let mut table = Table::new("Scan, one member changed").against(QUIET);
    for size in plan.sizes(&SIZES) {
        let racers = || {
            let mut racers = each!(plan, after_a_label(size));
            if plan.includes(Cts::NAME) {
                racers.insert(1, (QUIET, racer::<Cts>(Load::QuietScan, size, size)));
            }
            racers
        };
        for (name, time) in race(plan.time(), racers) {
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
    let mut table = Table::new("The label that renews");
    for size in plan.sizes(&SIZES) {
        let mut members = crew(&Cts::create(size), size);
        let member = &mut members[0];
        let renew = |_| {
            (1..TICKS).for_each(|_| member.publish());
            timed(|| member.publish())
        };
        table.record_all(
            Cts::NAME,
            &counted(size, "members"),
            TYPICAL,
            (0..plan.rounds).map(renew),
        );
    }
    table
}

fn racer<S: System>(load: Load, slots: usize, size: usize) -> Racer {
    // The handles outlive the segment's name, and do not need it.
    let system = S::create(slots);
    let mut members = crew(&system, size);
    match load {
        Load::QuietLabel => Racer::new(move || members[size / 2].publish()),
        Load::QuietScan => Racer::new(move || read_newest(&mut members[size / 2])),
        Load::TurnLabel => Racer::new(move || members.iter_mut().for_each(Member::publish)),
        Load::TurnAll => Racer::new(move || {
            for member in &mut members {
                member.publish();
                member.read_all();
            }
        }),
    }
}

#[inline]
fn read_newest(member: &mut impl Member) {
    black_box(member.scan().next_back().map(read));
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
    // A single change takes another path.
    members[1].label(&[1; 8]);
    let order = (2..size).chain([0, 1]).map(|index| 8 * index as u64);
    assert!(members[0].scan().map(read).eq(order), "{}", S::NAME);
    members
}
