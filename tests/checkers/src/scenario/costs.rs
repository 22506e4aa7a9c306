//! Counts the accesses of each operation among n members.

use std::time::Duration;

use super::geometry;
use super::timestamps::{STEP_TIME, Timestamps};
use crate::machine::{Dice, Fate, Machine, Play};
use crate::protocol::layout::{Format, Geometry};
use crate::{Cpu, SHIPPED, Tally};

/// The worst counts met in some schedules with kills, at W = 2. Every rule is checked as well.
pub fn contended(format: Format, n: usize, schedules: u64) -> Result<Tally, String> {
    let (geometry, operations) = (geometry(format, n, 0, 2), 12 * n as u64);
    let slots: Vec<_> = (0..n).collect();
    let mut sum = Tally::default();
    for seed in 0..schedules {
        let mut machine = Machine::new(geometry, Dice::new(seed));
        let horizon = operations * Machine::long_operation(n) / 4;
        machine.fate = Fate::random(&machine.dice, n, 0, horizon);
        machine.step_time = STEP_TIME;
        let outcome = machine.run(&slots, Timestamps::new(SHIPPED, &geometry, operations));
        sum.merge(outcome.map_err(|reason| format!("{reason}\nin schedule {seed} for n = {n}"))?);
    }
    Ok(sum)
}

/// The usual counts at the largest W: no symbol has changed lately, and operations do not overlap.
pub struct Steady {
    /// A labeling, when every peer has scanned since the last one.
    pub labeling: u64,
    /// A scan, when every member has labelled since the last one.
    pub scan: u64,
    /// A scan, when nobody has.
    pub quiet_scan: u64,
}

/// Measures [`Steady`].
pub fn steady(format: Format, n: usize) -> Result<Steady, String> {
    let machine = Machine::new(geometry(format, n, 0, Geometry::MAX_TICKS), Dice::new(0));
    let tally = machine.run(&(0..n).collect::<Vec<_>>(), InTurn)?;
    let [labeling, scan, quiet_scan] = PHASES.map(|phase| tally.peak(phase));
    Ok(Steady { labeling, scan, quiet_scan })
}

const PHASES: [&str; 3] = ["labeling", "scan", "quiet scan"];

/// Enough for the loans to settle and every buffer in use to carry its name.
const WARM_UP_ROUNDS: usize = 8;

/// All members label in turn, then all scan, then all scan again.
struct InTurn;

impl Play for InTurn {
    fn act(&self, cpu: &Cpu) {
        // Steps take no time, so the clock alone hands out the turns.
        let turn = Duration::from_secs(1);
        cpu.process(|| {
            let mut handle = SHIPPED(cpu, &cpu.slot().to_string()).expect("nothing is refused");
            cpu.idle(turn * cpu.slot() as u32);
            for round in 0..=WARM_UP_ROUNDS {
                for phase in PHASES {
                    cpu.idle(turn * cpu.geometry().members as u32);
                    let before = cpu.accesses.get();
                    match phase {
                        "labeling" => handle.labeling(cpu, b"data"),
                        _ => handle.scan(cpu).map(drop),
                    }
                    .expect("nothing is refused");
                    if round == WARM_UP_ROUNDS {
                        cpu.machine.measure(phase, cpu.accesses.get() - before);
                    }
                }
            }
        });
    }
}
