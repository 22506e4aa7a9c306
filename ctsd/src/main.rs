//! `ctsd`: creates, inspects and supervises segments.

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use cts_command::Outcome;

/// Create, inspect and supervise cts segments
#[derive(Parser)]
#[command(name = "ctsd", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Create a segment
    Init {
        #[arg(env = "CTS_SEGMENT", default_value = "default")]
        name: String,
    },
}

fn main() -> ExitCode {
    cts_command::run(|Arguments { command: Command::Init { name } }| -> Outcome {
        Ok(cts::Config::new().create(&name)?)
    })
}
