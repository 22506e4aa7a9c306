//! What `cts-cli` and `ctsd` share: arguments, output, exit codes and help. Not a stable interface.

#![doc(hidden)]

mod access;
mod failure;
mod output;
pub mod parse;
mod self_description;
mod suggest;
pub mod terminal;
pub mod words;

use std::process::ExitCode;
use std::sync::OnceLock;
use std::time::Duration;

pub use access::warn_of_other_access;
pub use failure::{Failure, Outcome};
pub use output::{Format, json_line, print, say, seconds, table, warn};
pub use self_description::SelfDescription;

/// How long a command waits for a busy member or segment, unless told otherwise.
pub const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);

/// The name that signs each message.
static PROGRAM: OnceLock<&str> = OnceLock::new();

/// Parses the arguments, runs `command`, and reports how it ended.
pub fn run<A: clap::Parser>(program: &'static str, command: impl FnOnce(A) -> Outcome) -> ExitCode {
    run_after(0, program, command)
}

/// As [`run`], without the first `skipped` arguments.
pub fn run_after<A: clap::Parser>(
    skipped: usize,
    program: &'static str,
    command: impl FnOnce(A) -> Outcome,
) -> ExitCode {
    run_with(program, || {
        let parsed = A::try_parse_from(std::env::args_os().skip(skipped));
        parsed.map_or_else(|error| misuse(program, &error), command)
    })
}

/// Runs a `command` that parses its own arguments, and reports how it ended.
pub fn run_with(program: &'static str, command: impl FnOnce() -> Outcome) -> ExitCode {
    PROGRAM.get_or_init(|| program);
    match command() {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => failure.report().into(),
    }
}

/// Prints the help that was asked for, or makes a usage error.
fn misuse(program: &str, error: &clap::Error) -> Outcome {
    if let Some(advice) = suggest::mix_up(program, error) {
        return Err(Failure::new(Failure::USAGE, advice));
    }
    // It quotes the user's arguments.
    let harmless = |c| if c != '\n' && cts::Escaped::is_unsafe(c) { '\u{fffd}' } else { c };
    let text: String = error.render().to_string().chars().map(harmless).collect();
    if !error.use_stderr() {
        return print(text);
    }
    output::tell(text.trim_end());
    Err(Failure::quiet(Failure::USAGE))
}
