//! The command line of `cts-cli flock`, which is flock(1)'s. These comments are the help and the
//! manual. [`super::options`] reads it, unless flags of `cts-cli` come before `flock`.

use std::ffi::OsString;
use std::os::fd::RawFd;
use std::time::Duration;

use clap::{Parser, ValueHint};
use cts_command::parse::seconds;

use super::options::size;

const USAGE: &str = "cts-cli flock [OPTIONS] <FILE|DIRECTORY> <COMMAND>...
       cts-cli flock [OPTIONS] <FILE|DIRECTORY> -c <STRING>
       cts-cli flock [OPTIONS] <DESCRIPTOR>
       cts-cli flock [OPTIONS] --fd <DESCRIPTOR> <COMMAND>...";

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
#[derive(Parser, Default)]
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
    /// Take an open file description lock of fcntl(2); these wait in the kernel's order
    #[arg(long)]
    pub fcntl: bool,
    /// The first byte to lock; implies --fcntl [default: 0]
    #[arg(long, value_name = "N", value_parser = size)]
    pub start: Option<i64>,
    /// How many bytes to lock; implies --fcntl [default: 0, which is all that follow]
    #[arg(long, value_name = "N", value_parser = size)]
    pub length: Option<i64>,
    /// Lock this descriptor in place of a file, and run the command
    #[arg(long, value_name = "N")]
    pub fd: Option<RawFd>,
    /// Say how long the lock took, or why it failed
    #[arg(long)]
    pub verbose: bool,
    /// Stands in for the option of every other subcommand, whose -s is taken here. With the `=`,
    /// no prefix of its name can be typed.
    #[arg(long = "=segment", hide = true)]
    pub segment: Option<String>,
    /// What to lock, then the command and its arguments, or -c and a string for $SHELL
    #[arg(required_unless_present = "fd", trailing_var_arg = true, value_name = "FILE")]
    #[arg(value_hint = ValueHint::CommandWithArguments)]
    pub words: Vec<OsString>,
}

impl Arguments {
    /// The start and the length of a lock of fcntl(2).
    pub fn bytes(&self) -> Option<(i64, i64)> {
        let is_fcntl = self.fcntl || self.start.is_some() || self.length.is_some();
        is_fcntl.then(|| (self.start.unwrap_or(0), self.length.unwrap_or(0)))
    }
}
