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
    let on_segment = |run: &dyn Fn() -> Outcome| run().map_err(|it| it.suggest_near(&segment));
    match command {
        Command::Label(arguments) => on_segment(&|| label::run(&segment, &arguments, patience)),
        Command::Scan(style) => on_segment(&|| {
            let watcher = style.state.then(|| cts::Watcher::open(&segment)).transpose()?;
            print(show::scan(guest()?, style.format, watcher.as_ref())?)
        }),
        Command::Latest(format) => on_segment(&|| print(show::latest(guest()?, format)?)),
        Command::Watch(arguments) => on_segment(&|| watch::run(&segment, arguments, timeout)),
        Command::Forget { member } => {
            on_segment(&|| Ok(wait_turn(patience, || cts::forget(&segment, &member))?))
        }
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
