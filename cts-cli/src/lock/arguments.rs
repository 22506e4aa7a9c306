//! The command line of `cts-cli lock`. These comments are the help and the manual.

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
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
  cts-cli lock --permits 4 --take 2 --env CUDA_VISIBLE_DEVICES gpus ./train
  # Queue three runs in this order, and give each two hours
  for n in 1 2 3; do cts-cli lock --background --max-time 2h gpus ./train $n >$n.log 2>&1; done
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
/// It gets CTS_HOLDER_DIED=1 if the last holder of any of them died holding it.
///
/// Signals are passed on to the command. If one ends it, or it exits with 124 or 129 to 192, the
/// lock stays held until the processes that it started are gone. The exit code is the command's, or 128 plus that signal.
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
    /// Fail if the lock is missing, and do not create it
    #[arg(long)]
    pub no_create: bool,
    /// Also put the numbers of the permits in this variable; can be repeated
    #[arg(long, value_name = "NAME", value_parser = variable)]
    pub env: Vec<String>,
    /// When the command ends, send SIGTERM to all that it started, and SIGKILL 5 seconds later
    #[arg(long)]
    pub kill_leftovers: bool,
    /// This long after the grant, end the whole job in the same way, and exit 124
    #[arg(long, value_name = "SECS", value_parser = max_time, allow_negative_numbers = true)]
    pub max_time: Option<Duration>,
    /// Return once the job is queued, and print its PID; the job's output goes to no pipe
    #[arg(long)]
    pub background: bool,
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
    /// Give the command no descriptor of the lock
    #[arg(short = 'o', long)]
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

impl Arguments {
    /// This process's command line without the command.
    pub fn title(&self) -> Vec<OsString> {
        let mut words: Vec<_> = std::env::args_os().collect();
        words.truncate(words.len() - self.command.len());
        if let Some(script) = &self.script {
            words.retain(|word| !word.as_bytes().ends_with(script.as_bytes()));
        }
        words
    }
}

fn variable(name: &str) -> Result<String, &'static str> {
    let is_word = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    match name.bytes().next() {
        _ if name == "CTS_HOLDER_DIED" => Err("that variable has another meaning; name another"),
        Some(first) if is_word && !first.is_ascii_digit() => Ok(name.into()),
        _ => Err("expected the name of a variable, without a value, such as CUDA_VISIBLE_DEVICES"),
    }
}

fn max_time(text: &str) -> Result<Duration, &'static str> {
    match seconds(text)? {
        Duration::ZERO => Err("expected a time above 0; for no limit, leave the flag out"),
        time => Ok(time),
    }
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
