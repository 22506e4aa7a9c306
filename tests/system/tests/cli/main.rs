//! `cts-cli`, used as a script or a person at a terminal would use it.

mod background;
mod flock;
mod flock_order;
mod job;
mod keeper;
mod label;
mod limits;
mod lock;
mod lock_flags;
mod progress;
mod propose;
mod queue;
mod scan;
mod signals;
mod terminal;
mod usage;
mod watch;

use std::process::Command;

use cts_system::{Finished, Run, cli, products};

/// A command line for `cts-cli -s SEGMENT`.
fn on(segment: &str, arguments: &[&str]) -> Command {
    cli(&[&["-s", segment], arguments].concat())
}

/// The output of a `cts-cli -s SEGMENT` that must succeed and have nothing to complain of.
#[track_caller]
fn output(segment: &str, arguments: &[&str]) -> String {
    let finished = on(segment, arguments).finish();
    assert!(finished.output.stderr.is_empty(), "{finished:#?}");
    finished.expect_success()
}

#[track_caller]
fn json(text: &str) -> serde_json::Value {
    serde_json::from_str(text).unwrap_or_else(|cause| panic!("{cause}: {text}"))
}

/// Runs a line of shell, in which `$0` is `cts-cli` and `$1` is `name`.
fn shell(line: &str, name: &str) -> Finished {
    Command::new("sh").args(["-c", line]).arg(products().join("cts-cli")).arg(name).finish()
}

/// Runs `command` through `prefix`, with every signal's default action. A test run in the
/// background has inherited some as ignored.
fn with_default_signals(prefix: &[&str], command: &Command) -> Command {
    let mut wrapped = Command::new("env");
    wrapped.arg("--default-signal").args(prefix);
    wrapped.arg(command.get_program()).args(command.get_args()).env("SHELL", "/bin/sh");
    wrapped
}
