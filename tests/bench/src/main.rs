//! cts beside the alternatives. `docs/performance.md` describes the method.

mod cases;
mod plot;
#[allow(unsafe_code)]
mod sys;
mod systems;
mod table;

use std::path::PathBuf;
use std::time::Duration;

use clap::{Parser, ValueEnum};

/// Measure cts beside the alternatives, and print the results as Markdown
#[derive(Parser)]
struct Arguments {
    /// The directory that has libcts.so, ctsd and cts-cli
    #[arg(long)]
    products: PathBuf,
    /// Write the plots into this directory
    #[arg(long)]
    plots: Option<PathBuf>,
    /// How many times to measure each figure
    #[arg(long, default_value_t = 9, value_parser = clap::value_parser!(u32).range(1..))]
    rounds: u32,
    /// How long the shortest measurements last, in milliseconds
    #[arg(long, default_value_t = 20)]
    millis: u64,
    /// The cases to run [default: all]
    cases: Vec<Case>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Case {
    Quiet,
    InTurn,
    Capacity,
    Renewal,
    Pair,
    Crowd,
    Stopped,
    Register,
    Locks,
    Commands,
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let Arguments { products, plots, rounds, millis, cases } = Arguments::parse();
    sys::libcts::load(&products.join("libcts.so"))?;
    systems::cts::PRODUCTS.get_or_init(|| products);
    let effort = cases::Effort::new(rounds, Duration::from_millis(millis));

    let mut targets = Vec::new();
    for case in if cases.is_empty() { Case::value_variants() } else { &cases } {
        let tables = match case {
            Case::Quiet => cases::solo::quiet(effort.undisturbed()),
            Case::InTurn => cases::solo::in_turn(effort.undisturbed()),
            Case::Capacity => cases::solo::capacity(effort.undisturbed()),
            Case::Renewal => cases::solo::renewal(effort),
            Case::Pair => cases::contended::pair(effort),
            Case::Crowd => cases::contended::crowd(effort),
            Case::Stopped => cases::contended::stopped(effort),
            Case::Register => cases::register::one_writer(effort),
            Case::Locks => cases::locks::all(effort),
            Case::Commands => cases::commands::whole_process(effort),
        };
        for mut table in tables {
            println!("{table}");
            if let (Some(directory), Some(plot)) = (&plots, &table.plot) {
                plot.draw(&table, directory)?;
            }
            targets.append(&mut table.targets);
        }
    }
    println!("| Target | Wanted | Measured | |\n|---|--:|--:|---|");
    targets.iter().for_each(|target| println!("{target}"));
    Ok(())
}
