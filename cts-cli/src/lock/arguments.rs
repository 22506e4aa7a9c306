//! The command line of `cts-cli lock`. These comments are the help and the manual.

use std::ffi::OsString;
use std::time::Duration;

use clap::{Args, ValueHint};
use cts_command::parse::seconds;

/// Run a command while holding a first-come-first-served lock
///
/// The lock is created if it is missing, and stands until `ctsd destroy LOCK`.
///
/// The command gets its permit's number, counted from 0, in CTS_PERMIT.
///
/// It gets CTS_HOLDER_DIED=1 if that permit's last holder was ended by a signal.
///
/// The exit code is the command's, or 128 plus the signal that ended it.
#[derive(Args)]
#[command(override_usage = "cts-cli lock [OPTIONS] <LOCK> [--] <COMMAND>...
       cts-cli lock [OPTIONS] <LOCK> -c <STRING>")]
pub struct Arguments {
    /// Let K commands run at a time, up to 120 [default: the lock's own, or 1 for a new lock]
    #[arg(long, value_name = "K")]
    pub permits: Option<usize>,
    /// Fail rather than wait
    #[arg(short, long, visible_alias = "nb", alias = "nonblocking")]
    pub nonblock: bool,
    /// Fail after waiting this long
    #[arg(short, long, value_name = "SECS", value_parser = seconds, allow_negative_numbers = true)]
    pub wait: Option<Duration>,
    /// The exit code when -n or -w fails
    #[arg(short = 'E', long, value_name = "CODE", default_value_t = 1)]
    #[arg(allow_negative_numbers = true)]
    pub conflict_exit_code: u8,
    /// Accepted as flock(1) accepts it: every lock is exclusive
    #[arg(short = 'x', short_alias = 'e', long, hide = true)]
    pub exclusive: bool,
    /// Accepted as flock(1) accepts it: the command's children never keep the lock
    #[arg(short = 'o', long, hide = true)]
    pub close: bool,
    /// Accepted as by every subcommand, and unused
    #[arg(short, long, hide = true, value_name = "NAME", value_parser = not_a_shared_lock)]
    pub segment: Option<String>,
    /// Run this string with $SHELL -c
    #[arg(short = 'c', long = "command", value_name = "STRING", conflicts_with = "command")]
    pub script: Option<OsString>,
    /// The lock's name, which is not a path
    pub lock: String,
    /// The command and its arguments
    #[arg(required_unless_present = "script", trailing_var_arg = true)]
    #[arg(value_hint = ValueHint::CommandWithArguments)]
    pub command: Vec<OsString>,
}

/// Someone who knows flock(1) writes `lock -s LOCK nice rm x` for a shared lock. Taking `-s LOCK`
/// for a segment would run `rm x` under a lock called `nice`.
fn not_a_shared_lock(name: &str) -> Result<String, &'static str> {
    match cts::info(name) {
        Ok(info) if info.kind == cts::Kind::Timestamps => Ok(name.into()),
        _ => Err("-s names a segment, and does not ask for a shared lock as in flock(1); \
                  use --permits to let several commands run at a time"),
    }
}
