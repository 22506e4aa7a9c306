//! `cts-cli`: labels, scans, locks and consensus for shell scripts.

#![cfg_attr(all(target_env = "gnu", not(test)), no_main)]

mod arguments;
mod flock;
mod label;
mod lock;
mod procfs;
mod queue;
mod show;
#[cfg(all(target_env = "gnu", not(test)))]
mod start;
mod sys;
mod watch;

use std::env::VarError;
use std::ffi::OsString;
use std::io::IsTerminal;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::ExitCode;

use clap::CommandFactory;
use cts_command::{DEFAULT_TIMEOUT, Failure, Outcome, print, warn};

use crate::arguments::{Arguments, Command};

fn main() -> ExitCode {
    let mut words = std::env::args_os();
    if words.next().is_some_and(|program| Path::new(&program).ends_with("flock")) {
        return run_flock("flock", "flock", std::env::args_os().collect());
    }
    // These two stand in for flock(1). Building the parser of all would add a tenth to their time.
    match words.next().unwrap_or_default().as_bytes() {
        b"flock" => {
            let words = std::iter::once("cts-cli".into()).chain(words);
            run_flock("cts-cli", "cts-cli flock", words.collect())
        }
        b"lock" => cts_command::run_after(1, "cts-cli", |lock: lock::Arguments| {
            let segment = lock.segment.clone();
            dispatch(Arguments { segment, timeout: None, command: Command::Lock(lock) })
        }),
        _ => cts_command::run("cts-cli", dispatch),
    }
}

fn run_flock(program: &'static str, name: &str, words: Vec<OsString>) -> ExitCode {
    cts_command::run_with(program, || flock::run(flock::parse(name, words)?))
}

fn dispatch(Arguments { segment, timeout, command }: Arguments) -> Outcome {
    let segment = choose_segment(segment, &command)?;
    let busy_timeout = timeout.unwrap_or(DEFAULT_TIMEOUT);
    let on_segment = |run: &dyn Fn() -> Outcome| run().map_err(|it| it.suggest_near(&segment));
    match command {
        Command::Label(arguments) => on_segment(&|| label::run(&segment, &arguments, busy_timeout)),
        Command::Scan(style) => on_segment(&|| show::run_scan(&segment, style, busy_timeout)),
        Command::Latest(style) => on_segment(&|| show::run_latest(&segment, style, busy_timeout)),
        Command::Watch(arguments) => on_segment(&|| watch::run(&segment, arguments, timeout)),
        Command::Forget { member } => on_segment(&|| {
            Ok(cts::wait_while_busy(busy_timeout, || cts::forget(&segment, &member))?)
        }),
        Command::Lock(arguments) => lock::run(arguments),
        Command::Flock(arguments) => flock::run(arguments),
        Command::Queue(arguments) => queue::run(arguments, busy_timeout),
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

/// The segment that was `given`, or else the default. Some commands name their own, and use none.
fn choose_segment(given: Option<String>, command: &Command) -> Outcome<String> {
    let subject = match command {
        Command::Lock(_) | Command::Queue(_) => Some("a lock"),
        Command::Flock(_) => Some("a file's lock"),
        Command::Propose { .. } => Some("a decision"),
        _ => None,
    };
    if let (Some(given), Some(subject)) = (&given, subject) {
        let given = cts::Escaped(given.as_bytes());
        warn(format!(
            "-s \"{given}\" is ignored: {subject} is in no segment, and only its own name counts"
        ));
    }
    match given.map_or_else(|| std::env::var("CTS_SEGMENT"), Ok) {
        Err(VarError::NotUnicode(_)) if subject.is_none() => Err(Failure::new(
            Failure::USAGE,
            "CTS_SEGMENT is not UTF-8; set it to a segment's name",
        )),
        segment => Ok(segment.unwrap_or_else(|_| "default".into())),
    }
}
