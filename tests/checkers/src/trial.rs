//! One run, described well enough to repeat it.

use std::fmt;
use std::ops::Range;

use clap::ValueEnum;

use crate::machine::Kill;
use crate::{Scenario, TakeOver, Tally};

/// One schedule of one scenario.
#[derive(Clone, Copy, Debug)]
pub struct Trial {
    /// What the processes do.
    pub scenario: Scenario,
    /// The source of every choice.
    pub seed: u64,
    /// In place of the seed's own kills, kill whoever is about to take this step.
    pub kill: Option<u64>,
    /// And then kill its successor before this step of the successor's own.
    pub kill_again: Option<u64>,
    /// Print every access.
    pub trace: bool,
}

/// A trial that broke a rule. It prints as the reason, and the command that replays it.
#[derive(Debug)]
pub struct Failure {
    /// Which trial.
    pub trial: Trial,
    /// What went wrong.
    pub reason: String,
}

impl Trial {
    /// The trial that `seed` yields by itself.
    pub fn new(scenario: Scenario, seed: u64) -> Self {
        Self { scenario, seed, kill: None, kill_again: None, trace: false }
    }

    /// Runs it on one copy of the protocol.
    pub fn run(self, protocol: TakeOver) -> Result<Tally, Failure> {
        let kill = self.kill.map(|step| Kill { step, again: self.kill_again });
        let outcome = self.scenario.run(protocol, self.seed, kill, self.trace);
        outcome.map_err(|reason| Failure { trial: self, reason })
    }

    /// Runs it once for each step, with a kill at that step. Where the takeover then has a write
    /// to finish, runs it again for each step of the takeover, with a second kill there.
    pub fn kill_at_every_step(self, protocol: TakeOver) -> Result<Tally, Failure> {
        let mut sum = Tally::default();
        for step in 1.. {
            let trial = Self { kill: Some(step), ..self };
            let tally = trial.run(protocol)?;
            if tally.total("kills") == 0 {
                break;
            }
            let finishes_a_write = tally.total("takeovers that finished a write") > 0;
            // The first kill may have struck a takeover too.
            let struck = tally.total("kills in a takeover");
            sum.merge(tally);
            for again in (1..).take_while(|_| finishes_a_write) {
                let tally = Self { kill_again: Some(again), ..trial }.run(protocol)?;
                if tally.total("kills in a takeover") == struck {
                    break;
                }
                sum.merge(tally);
            }
        }
        Ok(sum)
    }
}

impl Scenario {
    /// Runs one trial for each seed, as far as the first failure.
    pub fn explore(self, protocol: TakeOver, seeds: Range<u64>) -> Result<Tally, Failure> {
        let mut sum = Tally::default();
        for seed in seeds {
            sum.merge(Trial::new(self, seed).run(protocol)?);
        }
        Ok(sum)
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Trial { scenario, seed, kill, kill_again, .. } = self.trial;
        let scenario = scenario.to_possible_value().ok_or(fmt::Error)?;
        writeln!(f, "{}", self.reason)?;
        write!(f, "replay: cargo run -p cts-checkers -- {} --seed {seed}", scenario.get_name())?;
        kill.iter().try_for_each(|step| write!(f, " --kill {step}"))?;
        kill_again.iter().try_for_each(|step| write!(f, " --kill-again {step}"))
    }
}
