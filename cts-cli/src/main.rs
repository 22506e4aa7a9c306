//! `cts-cli`: labels, scans, locks and consensus for shell scripts.

#![cfg_attr(all(target_env = "gnu", not(test)), no_main)]

mod arguments;
mod label;
mod lock;
mod queue;
mod show;
#[cfg(all(target_env = "gnu", not(test)))]
mod start;
mod sys;
mod watch;

use std::io::IsTerminal;
use std::os::unix::ffi::OsStrExt;
use std::process::ExitCode;

use clap::CommandFactory;
use cts_command::{DEFAULT_PATIENCE, Outcome, print, wait_turn};

use crate::arguments::{Arguments, Command};

fn main() -> ExitCode {
    cts_command::run("cts-cli", dispatch)
}

fn dispatch(Arguments { segment, timeout, command }: Arguments) -> Outcome {
    let patience = timeout.unwrap_or(DEFAULT_PATIENCE);
    let guest = || wait_turn(patience, || cts::Guest::attach(&segment));
    match command {
        Command::Label { member, data, file } => {
            label::run(&segment, &member, data, file, patience)
        }
        Command::Scan(format) => print(show::scan(guest()?, format)?),
        Command::Latest(format) => print(show::latest(guest()?, format)?),
        Command::Watch(format) => watch::run(&segment, format, patience),
        Command::Forget { member } => Ok(wait_turn(patience, || cts::forget(&segment, &member))?),
        Command::Lock(arguments) => lock::run(arguments, timeout),
        Command::Queue(arguments) => queue::run(arguments, patience),
        Command::Propose { decision, value } => {
            let decided = cts::propose(&decision, value.as_bytes())?;
            match std::io::stdout().is_terminal() {
                true => print(format!("{}\n", cts::Escaped(&decided))),
                false => print([&decided[..], b"\n"].concat()),
            }
        }
        Command::Describe(description) => description.run(Arguments::command()),
    }
}
