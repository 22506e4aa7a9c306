//! The command line. These comments are the help and the manual.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand, ValueHint};
use cts_command::{Format, SelfDescription, seconds};

const EXIT_CODES: &str = "\
Exit codes: 0 success, 1 nothing there or a lock conflict, 64 usage or a bad name,
65 oversized data or a damaged segment, 66 no such segment, 69 the command cannot be run,
71 system error, 73 cannot create, 74 cannot write the output, 75 busy or full, 77 no permission.";

/// Label, scan, lock and agree among the processes of one host
#[derive(Parser)]
#[command(name = "cts-cli", version, args_override_self = true, after_long_help = EXIT_CODES)]
pub struct Arguments {
    /// The segment for label, scan, latest, watch and forget, as made by `ctsd init`
    #[arg(short, long, global = true, value_name = "NAME", display_order = 100)]
    #[arg(env = "CTS_SEGMENT", hide_env_values = true, default_value = "default")]
    pub segment: String,

    /// How long to wait for a busy member or guest slot [default: 10]; for lock, the same as -w
    #[arg(long, global = true, value_name = "SECS", value_parser = seconds, display_order = 101)]
    #[arg(allow_negative_numbers = true)]
    pub timeout: Option<Duration>,

    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Publish data under a member's name, with a new timestamp
    Label {
        /// The member, which is added to the segment if it is new
        member: String,
        /// The data [default: none]; put `--` before it if it starts with a dash
        #[arg(allow_negative_numbers = true)]
        data: Option<OsString>,
        /// Read the data from a file, or from standard input for `-`
        #[arg(long, value_name = "PATH", conflicts_with = "data")]
        file: Option<PathBuf>,
    },
    /// Print each member's latest data, oldest first
    ///
    /// Each line is a name, a tab and the data. Backslashes, control characters and bytes that are
    /// not UTF-8 are escaped.
    Scan(Format),
    /// Print the newest data byte for byte, or exit 1 if there is none
    Latest(Format),
    /// Print the order now and at each change, until the segment is gone
    ///
    /// It shows the latest state, not every event: labels that come close together appear as one
    /// change. An empty line ends each scan; with --json each scan is one line.
    Watch(Format),
    /// Remove a member, and free its slot for another name
    Forget {
        /// The member
        member: String,
    },
    /// Run a command while holding a first-come-first-served lock
    ///
    /// The lock is created if it is missing, and stands until `ctsd destroy LOCK`.
    ///
    /// The command gets its permit's number, counted from 0, in CTS_PERMIT.
    ///
    /// It gets CTS_HOLDER_DIED=1 if that permit's last holder was ended by a signal.
    ///
    /// The exit code is the command's, or 128 plus the signal that ended it.
    #[command(override_usage = "cts-cli lock [OPTIONS] <LOCK> [--] <COMMAND>...
       cts-cli lock [OPTIONS] <LOCK> -c <STRING>")]
    Lock(LockArguments),
    /// Show a lock's holders and waiters, in order
    Queue {
        /// The lock
        lock: String,
        #[command(flatten)]
        format: Format,
    },
    /// Propose a value, and print the one value that every proposer gets
    ///
    /// The decision is created if it is missing, and stands until `ctsd destroy DECISION`.
    Propose {
        /// The decision
        decision: String,
        /// The value, of at most 4096 bytes
        #[arg(allow_negative_numbers = true)]
        value: OsString,
    },
    #[command(flatten)]
    Describe(SelfDescription),
}

#[derive(Args)]
pub struct LockArguments {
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
