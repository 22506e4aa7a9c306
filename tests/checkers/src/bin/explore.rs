//! Runs more schedules than the tests do, or replays one.

use std::process::ExitCode;

use clap::Parser;
use cts_checkers::{Failure, SHIPPED, Scenario, Tally, Trial};

/// Runs the shipped protocol under a seeded scheduler
#[derive(Parser)]
struct Arguments {
    scenario: Scenario,
    /// The first seed
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// How many seeds to run
    #[arg(long, default_value_t = 1)]
    schedules: u64,
    /// Repeat each schedule with a kill at each of its steps
    #[arg(long, conflicts_with = "kill")]
    kill_at_every_step: bool,
    /// Kill only the process that is about to take this step
    #[arg(long, value_name = "STEP")]
    kill: Option<u64>,
    /// Also kill its successor, before this step of its own
    #[arg(long, value_name = "STEP", requires = "kill")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..))]
    kill_again: Option<u64>,
    /// Print every operation and access
    #[arg(long)]
    trace: bool,
}

fn explore(arguments: &Arguments) -> Result<Tally, Failure> {
    let &Arguments { scenario, kill, kill_again, trace, .. } = arguments;
    let run = if arguments.kill_at_every_step { Trial::kill_at_every_step } else { Trial::run };
    let mut sum = Tally::default();
    for nth in 0..arguments.schedules {
        let seed = arguments.seed.wrapping_add(nth);
        sum.merge(run(Trial { scenario, seed, kill, kill_again, trace }, SHIPPED)?);
    }
    Ok(sum)
}

fn main() -> ExitCode {
    match explore(&Arguments::parse()) {
        Ok(tally) => {
            print!("{tally}");
            ExitCode::SUCCESS
        }
        Err(failure) => {
            eprintln!("{failure}");
            ExitCode::FAILURE
        }
    }
}
