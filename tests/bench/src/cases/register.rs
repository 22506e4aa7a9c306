//! One writer and one reader, which is all that iceoryx2's blackboard allows an entry.

use std::thread::sleep;

use super::{Plan, ROUND};
use crate::harness::race::{Racer, race};
use crate::harness::team::Team;
use crate::harness::timed;
use crate::report::figure::{TYPICAL, VARYING};
use crate::report::table::Table;
use crate::systems::cts::Cts;
use crate::systems::registers::Register;

/// As `each!`, for the registers of this build.
macro_rules! each_register {
    ($plan:expr, $function:ident $arguments:tt) => {{
        let results = each!($plan, $function $arguments for Cts).into_iter();
        #[cfg(feature = "iceoryx2")]
        let results = results
            .chain(each!($plan, $function $arguments for crate::systems::blackboard::Blackboard));
        results.collect::<Vec<_>>()
    }};
}

pub fn compare(plan: &Plan) -> Table {
    let mut table = Table::new("One writer, one reader").against("iceoryx2");
    for (column, reads) in [("write alone", false), ("read alone", true)] {
        for (name, time) in race(plan.time(), || each_register!(plan, alone(reads))) {
            table.record(name, column, TYPICAL, time);
        }
    }
    for _ in 0..plan.rounds {
        for (name, [write, read]) in each_register!(plan, both_busy()) {
            table.record(name, "write, both busy", VARYING, write);
            table.record(name, "read, both busy", VARYING, read);
        }
    }
    table
}

fn alone<R: Register>(reads: bool) -> Racer {
    let register = R::new();
    let (write, mut read) = (register.writer(), register.reader());
    if !reads {
        return Racer::new(write);
    }
    Racer::new(move || {
        let _kept = &write;
        read();
    })
}

/// The nanoseconds of a write and of a read.
fn both_busy<R: Register>() -> [f64; 2] {
    let register = R::new();
    let team = Team::start(2, |index| -> Box<dyn FnMut()> {
        if index == 0 { Box::new(register.writer()) } else { Box::new(register.reader()) }
    });
    sleep(ROUND / 4);
    let before = [0, 1].map(|index| team.steps(index));
    let time = timed(|| sleep(ROUND));
    let times = [0, 1].map(|index| time / (team.steps(index) - before[index]) as f64);
    team.finish();
    times
}
