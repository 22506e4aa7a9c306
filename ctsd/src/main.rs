//! `ctsd`: creates, inspects and supervises segments.

mod arguments;
mod check;
mod init;
mod inspect;
mod json;
mod remove;
mod serve;
mod service;
mod survey;

use std::process::ExitCode;

use clap::CommandFactory;
use cts_command::{Failure, Outcome, print};

use crate::arguments::{Arguments, Command, Segment};

fn main() -> ExitCode {
    cts_command::run("ctsd", dispatch)
}

fn dispatch(Arguments { command }: Arguments) -> Outcome {
    match command {
        Command::Init(arguments) => init::run(&arguments),
        Command::List(format) => print(inspect::list(&survey::all()?, format)),
        Command::Status { segment: Segment { name }, format } => {
            inspect::status(&name, format).map_err(|failure| failure.suggest_near(&name))
        }
        Command::Check { segment: Segment { name }, format } => {
            check::run(&name, format).map_err(|failure| failure.suggest_near(&name))
        }
        Command::Resize { lock, permits } => {
            cts::resize(&lock, permits).map_err(|error| Failure::from(error).suggest_near(&lock))
        }
        Command::Disable(arguments) => service::disable(&arguments),
        Command::Enable(arguments) => service::enable(&arguments),
        Command::Destroy { names, force } => remove::destroy(&names, force),
        Command::Prune { dry_run, keep } => remove::prune(dry_run, &keep),
        Command::Serve(arguments) => serve::run(arguments),
        Command::Repair { name } => serve::repair::run(&name),
        Command::Load { name } => serve::load::run(&name),
        Command::Describe(description) => description.run(Arguments::command()),
    }
}
