//! The command line of `cts-cli flock`, which is flock(1)'s. These comments are the help and the
//! manual.

use std::ffi::OsString;
use std::time::Duration;

use clap::{Parser, ValueHint};
use cts_command::parse::seconds;

const USAGE: &str = "cts-cli flock [OPTIONS] <FILE|DIRECTORY> <COMMAND>...
       cts-cli flock [OPTIONS] <FILE|DIRECTORY> -c <STRING>
       cts-cli flock [OPTIONS] <DESCRIPTOR>";

const EXAMPLES: &str = "\
Examples:
  # Back up one at a time, in the order of asking
  cts-cli flock /run/lock/backup ./backup.sh
  # Read beside other readers, but after a writer that asked first
  cts-cli flock -s data.db -c 'grep -c error data.db'
  # Hold a lock for the rest of a script
  exec 9>/run/lock/deploy; cts-cli flock -w 1m 9 || exit
  # See who waits
  cts-cli queue /run/lock/backup
  # Serve the scripts that call flock in order too
  ln -s \"$(command -v cts-cli)\" ~/.local/bin/flock

Exit codes: the command's, or 128 plus its signal; 1 or that of -E on a conflict, 64 usage,
65 a bad descriptor, 66 the file cannot be opened, 69 the command cannot be run, 71 system error,
73 the file cannot be created.";

const KINDS: [&str; 3] = ["shared", "exclusive", "unlock"];

/// Lock a file as flock(1) does, and serve those who wait in order
///
/// It takes the arguments of flock(1) and gives its exit codes, also when it is called through a
/// link named flock. The lock is the kernel's, so it works beside any other user of flock(2).
#[derive(Parser)]
#[command(name = "flock", version, override_usage = USAGE, after_long_help = EXAMPLES)]
#[command(infer_long_args = true, args_override_self = true)]
pub struct Arguments {
    /// Take a shared lock, as a reader does
    #[arg(short, long, overrides_with_all = KINDS)]
    pub shared: bool,
    /// Take an exclusive lock, as a writer does; this is the default
    #[arg(short = 'x', visible_short_alias = 'e', long, overrides_with_all = KINDS)]
    pub exclusive: bool,
    /// Drop the lock of a descriptor
    #[arg(short, long, overrides_with_all = KINDS)]
    pub unlock: bool,
    /// Fail rather than wait
    #[arg(short, long, visible_alias = "nb", alias = "nonblocking")]
    pub nonblock: bool,
    /// Fail after waiting this long
    #[arg(short = 'w', long, visible_alias = "wait", value_name = "SECS", value_parser = seconds)]
    #[arg(allow_negative_numbers = true)]
    pub timeout: Option<Duration>,
    /// The exit code when -n or -w fails
    #[arg(short = 'E', long, value_name = "CODE", default_value_t = 1)]
    #[arg(allow_negative_numbers = true)]
    pub conflict_exit_code: u8,
    /// Keep the lock from the command, so that what it leaves behind does not hold on
    #[arg(short = 'o', long, conflicts_with = "no_fork")]
    pub close: bool,
    /// Become the command, and do not wait for it
    #[arg(short = 'F', long)]
    pub no_fork: bool,
    /// Say how long the lock took, or why it failed
    #[arg(long)]
    pub verbose: bool,
    /// Stands in for the option of every other subcommand, whose -s is taken here
    #[arg(long = "ignored-segment", hide = true)]
    pub segment: Option<String>,
    /// What to lock, then the command and its arguments, or -c and a string for $SHELL
    #[arg(required = true, trailing_var_arg = true, value_name = "FILE")]
    #[arg(value_hint = ValueHint::CommandWithArguments)]
    pub words: Vec<OsString>,
}
