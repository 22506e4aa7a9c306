//! The command line of `cts-cli lock`. These comments are the help and the manual.

use std::ffi::OsString;
use std::time::Duration;

use clap::{Parser, ValueHint};
use cts::{Lock, Take};
use cts_command::parse::{group, mode, seconds};

const USAGE: &str = "cts-cli lock [OPTIONS] <LOCK> [--] <COMMAND>...
       cts-cli lock [OPTIONS] <LOCK> -c <STRING>";

const EXAMPLES: &str = "\
Examples:
  # Deploy one at a time, and give up after five minutes
  cts-cli lock -w 5m deploy ./deploy.sh
  # Take two of four GPUs
  cts-cli lock --permits 4 --take 2 gpus -c 'CUDA_VISIBLE_DEVICES=$CTS_PERMIT exec ./train'
  # Let up to 64 readers in together, and a writer alone
  cts-cli lock --permits 64 index ./search
  cts-cli lock --permits 64 --take all index ./rebuild
  # Share a new lock with every user, and log the wait
  cts-cli lock --mode 0666 --verbose printer lp report.pdf";

/// Run a command while holding a first-come-first-served lock
///
/// The lock is created if it is missing, and stands until `ctsd destroy LOCK`.
///
/// The command gets the numbers of its permits, counted from 0, in CTS_PERMIT: 0, or 0,2.
///
/// It gets CTS_HOLDER_DIED=1 if the last holder of any of them was ended by a signal.
///
/// Signals are passed on to the command. If one ends it, the lock stays held until the processes
/// that it started are gone. The exit code is the command's, or 128 plus that signal.
#[derive(Parser)]
#[command(override_usage = USAGE, after_long_help = EXAMPLES, args_override_self = true)]
pub struct Arguments {
    /// Let K commands run at a time, up to 1024 [default: the lock's own, or 1 for a new lock]
    #[arg(long, value_name = "K")]
    pub permits: Option<usize>,
    /// Take N permits at once, or all of them [default: 1]
    #[arg(long, value_name = "N|all", value_parser = take, allow_negative_numbers = true)]
    pub take: Option<Take>,
    /// The permissions of a new lock, whatever the umask [default: 0600]
    #[arg(long, value_name = "OCTAL", value_parser = mode)]
    pub mode: Option<u32>,
    /// The group of a new lock, by name or number
    #[arg(long, value_parser = group)]
    pub group: Option<u32>,
    /// Log the wait to standard error: the place in the queue, who holds, and how it ended
    #[arg(long)]
    pub verbose: bool,
    /// Fail rather than wait
    #[arg(short, long, visible_alias = "nb", alias = "nonblocking")]
    pub nonblock: bool,
    /// Fail after waiting this long
    #[arg(short, long, value_name = "SECS", value_parser = seconds, allow_negative_numbers = true)]
    pub wait: Option<Duration>,
    /// The same as -w
    #[arg(long, value_name = "SECS", value_parser = seconds, allow_negative_numbers = true)]
    pub timeout: Option<Duration>,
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
                  use --permits to let several commands run at a time, or `cts-cli flock`"),
    }
}

fn take(text: &str) -> Result<Take, &'static str> {
    match text.parse() {
        Ok(count @ 1..=Lock::MAX_PERMITS) => Ok(Take::Count(count)),
        _ if text == "all" => Ok(Take::All),
        _ => Err("expected a number of permits from 1 to 1024, or all"),
    }
}
