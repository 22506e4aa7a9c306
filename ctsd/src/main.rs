//! `ctsd`: creates, inspects and supervises segments.

mod arguments;
mod check;
mod inspect;
mod json;
mod serve;
mod survey;

use std::process::ExitCode;

use clap::CommandFactory;
use cts::Config;
use cts_command::{Outcome, print};

use crate::arguments::{Arguments, Command, InitArguments};

fn main() -> ExitCode {
    cts_command::run("ctsd", dispatch)
}

fn dispatch(Arguments { command }: Arguments) -> Outcome {
    match command {
        Command::Init(arguments) => Ok(init(arguments)?),
        Command::List(format) => print(inspect::list(&survey::all()?, format)),
        Command::Status { segment, format } => {
            print(inspect::status(&cts::status(&segment.name)?, format))
        }
        Command::Check { segment, format } => check::run(&segment.name, format),
        Command::Destroy { segment, force: false } => Ok(cts::destroy(&segment.name)?),
        Command::Destroy { segment, force: true } => Ok(cts::force_destroy(&segment.name)?),
        Command::Serve(arguments) => serve::run(arguments),
        Command::Repair { name } => serve::repair::run(&name),
        Command::Describe(description) => description.run(Arguments::command()),
    }
}

fn init(arguments: InitArguments) -> cts::Result<()> {
    let InitArguments { segment, slots, data_size, mode, ticks, exist_ok } = arguments;
    let config = slots.into_iter().fold(Config::new(), Config::slots);
    let config = data_size.into_iter().fold(config, Config::data_size);
    let config = mode.into_iter().fold(config, Config::mode);
    let config = ticks.into_iter().fold(config, Config::ticks);
    match exist_ok {
        true => config.create_if_missing(&segment.name).map(drop),
        false => config.create(&segment.name),
    }
}
