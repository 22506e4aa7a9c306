//! What `cts-cli` and `ctsd` share: exit codes, output and help. Not a stable interface.

#![doc(hidden)]

mod failure;
mod output;
mod self_description;
mod turn;

use std::io::Write;
use std::process::ExitCode;

pub use failure::{Failure, Outcome};
pub use output::{Format, json_line, print, table};
pub use self_description::SelfDescription;
pub use turn::{DEFAULT_PATIENCE, seconds, wait_turn};

/// Parses the arguments, runs `command`, and reports how it ended.
pub fn run<A: clap::Parser>(command: impl FnOnce(A) -> Outcome) -> ExitCode {
    let outcome = A::try_parse().map_or_else(misuse, |arguments| {
        command(arguments).map_err(|failure| failure.signed(A::command))
    });
    let Err(Failure { code, message }) = outcome else { return ExitCode::SUCCESS };
    if let Some(message) = message {
        // One write, so that the messages of parallel jobs do not mix.
        let _ = std::io::stderr().write_all(format!("{}\n", message.trim_end()).as_bytes());
    }
    code.into()
}

/// Prints the help that was asked for, or makes a usage error.
fn misuse(error: clap::Error) -> Outcome {
    // It quotes the user's arguments.
    let harmless = |c| if c != '\n' && cts::Escaped::is_unsafe(c) { '\u{fffd}' } else { c };
    let text: String = error.render().to_string().chars().map(harmless).collect();
    if error.use_stderr() { Err(Failure::new(Failure::USAGE, text)) } else { print(text) }
}
