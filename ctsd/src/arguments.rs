//! The command line. These comments are the help and the manual.

use std::net::SocketAddr;
use std::time::Duration;

use clap::{Args, Parser, Subcommand};
use cts::Memory;
use cts_command::parse::{bytes, count, group, mode, seconds};
use cts_command::{Format, SelfDescription};

const ENDING: &str = "\
Examples:
  ctsd init jobs --slots 64
  ctsd list
  ctsd status jobs
  ctsd destroy jobs

Exit codes: 0 success, 64 usage or a bad name, 65 a damaged segment, 66 no such segment,
71 system error, 73 cannot create, 74 cannot write the output, 75 busy, 77 no permission.";

/// Create, inspect and supervise cts segments
///
/// A segment is a named piece of shared memory: the file /dev/shm/cts.NAME. It holds the data of
/// members, which are the names that publish in it, or else a lock or a decision. No daemon has to
/// run for it to work.
#[derive(Parser)]
#[command(name = "ctsd", version, after_long_help = ENDING)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Create a segment or a lock
    ///
    /// It lasts until it is destroyed or the host boots. Of its settings, only a lock's permits can
    /// be changed later, and what chmod and chgrp can change.
    #[command(after_long_help = "\
Examples:
  # A board for 100 workers, each of which publishes up to 4 KiB
  ctsd init jobs --slots 100 --data-size 4KB

  # A board for a monitor, with workers that are named after their PIDs
  ctsd init workers --times --notify --evict --mode 0644

  # A queue for four GPUs that everybody in the group gpu can join
  ctsd init gpus --lock --permits 4 --mode 0660 --group gpu --exist-ok")]
    Init(InitArguments),
    /// List the segments, locks and decisions of this host
    #[command(after_long_help = "\
Examples:
  # The names of the locks
  ctsd list --json | jq -r '.[] | select(.kind == \"lock\").name'")]
    List(Format),
    /// Show a segment's settings, and who is attached, has detached or has died
    ///
    /// It needs only read permission, and changes nothing.
    #[command(after_long_help = "\
Examples:
  ctsd status jobs

  # The members that died
  ctsd status jobs --json | jq -r '.members[] | select(.state == \"died\").member'")]
    Status {
        #[command(flatten)]
        segment: Segment,
        #[command(flatten)]
        format: Format,
    },
    /// Validate a segment, and exit 65 if it is damaged
    ///
    /// It is safe while the segment is in use. It scans as a guest, so it needs write permission.
    #[command(after_long_help = "\
Examples:
  ctsd check jobs || echo \"jobs needs attention\"")]
    Check {
        #[command(flatten)]
        segment: Segment,
        #[command(flatten)]
        format: Format,
    },
    /// Change how many permits a lock has, even while it is busy
    ///
    /// Holders keep what they have, and count against the new number until they release. A waiter
    /// for more than the new number fails.
    #[command(
        allow_negative_numbers = true,
        after_long_help = "\
Examples:
  # The host now has eight GPUs
  ctsd resize gpus 8"
    )]
    Resize {
        /// The lock
        lock: String,
        /// Its new number of permits, from 1 to 1024
        #[arg(value_name = "K", value_parser = count::<usize>)]
        permits: usize,
    },
    /// Take permits of a lock out of service
    ///
    /// A holder keeps its permit to the end. A request that cannot fit meanwhile keeps its place and
    /// holds up nobody. With `all`, running jobs end and the queue stands, in order.
    #[command(after_long_help = "\
Examples:
  # GPU 1 is broken
  ctsd disable gpus 1

  # Drain the host for a driver upgrade
  ctsd disable gpus all")]
    Disable(ServiceArguments),
    /// Bring disabled permits of a lock back into service
    #[command(after_long_help = "\
Examples:
  ctsd enable gpus 1
  ctsd enable gpus all")]
    Enable(ServiceArguments),
    /// Remove segments, locks or decisions, even damaged ones
    ///
    /// It goes on past any that it cannot remove, and exits with the code of the first.
    #[command(after_long_help = "\
Examples:
  ctsd destroy jobs gpus

  # Even though it is in use
  ctsd destroy --force jobs")]
    Destroy {
        /// What to remove
        #[arg(value_name = "NAME", env = "CTS_SEGMENT", hide_env_values = true)]
        #[arg(default_value = "default")]
        names: Vec<String>,
        /// Remove them even while they are in use; their users' next call fails
        #[arg(short, long)]
        force: bool,
    },
    /// Remove the locks that nobody holds, waits for or has open, and print their names
    ///
    /// It spares those with a disabled permit, and those that you may not remove. A lock's settings
    /// go with it, even if it was made by `ctsd init --lock`, and so does the news that its last
    /// holder died.
    #[command(after_long_help = "\
Examples:
  # See what would go, then remove it
  ctsd prune --dry-run
  ctsd prune

  # Spare the lock that was set up at boot
  ctsd prune --keep gpus")]
    Prune {
        /// Only print their names
        #[arg(short = 'n', long)]
        dry_run: bool,
        /// Leave this lock alone; give it once for each
        #[arg(long, value_name = "LOCK")]
        keep: Vec<String>,
    },
    /// Log joins and deaths, finish dead members' writes, and serve /metrics and /healthz
    ///
    /// It is optional: nothing waits for it, and its death harms nobody. It runs in the foreground
    /// and logs to standard error. SIGTERM and SIGINT end it with 0.
    #[command(after_long_help = "\
Examples:
  # Supervise everything, with metrics for this host only
  ctsd serve

  # Supervise one segment, and look every five seconds
  ctsd serve jobs --interval 5s")]
    Serve(ServeArguments),
    /// Finish dead members' writes and print their slots, as a child of serve
    #[command(hide = true)]
    Repair { name: String },
    /// Print how busy a lock is, as a child of serve
    #[command(hide = true)]
    Load { name: String },
    #[command(flatten)]
    Describe(SelfDescription),
}

#[derive(Args)]
pub struct Segment {
    /// The segment
    #[arg(env = "CTS_SEGMENT", hide_env_values = true, default_value = "default")]
    pub name: String,
}

const NOT_FOR_A_LOCK: [&str; 7] =
    ["slots", "data_size", "memory", "ticks", "times", "notify", "evict"];

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct InitArguments {
    #[command(flatten)]
    pub segment: Segment,
    /// How many members it can have, up to 1024 [default: 16]
    #[arg(long, value_name = "N", value_parser = count::<usize>)]
    pub slots: Option<usize>,
    /// The most that a member can publish, up to 1MB [default: 256]
    ///
    /// A KB is 1024 bytes.
    #[arg(long, value_name = "BYTES", value_parser = bytes)]
    pub data_size: Option<usize>,
    /// When it takes memory: reserved or on-demand [default: by its slots]
    ///
    /// Reserved memory is taken as members attach, so that labels and scans never call the kernel.
    ///
    /// Memory on demand follows the load. It is the default above 120 slots.
    #[arg(long, value_name = "WHEN", value_parser = memory)]
    pub memory: Option<Memory>,
    /// Record when each label was made, so that each entry has an age
    #[arg(long)]
    pub times: bool,
    /// Let each label wake the watchers, with one system call
    #[arg(long)]
    pub notify: bool,
    /// When it is full, give a new name the slot of the dead or detached member with the oldest label
    #[arg(long)]
    pub evict: bool,
    /// Who may use it, whatever the umask; reading is enough to scan [default: 0600]
    #[arg(long, value_name = "OCTAL", value_parser = mode)]
    pub mode: Option<u32>,
    /// The group that the mode speaks of, by name or number [default: your own]
    #[arg(long, value_name = "GROUP", value_parser = group)]
    pub group: Option<u32>,
    /// Create a lock, for `cts-cli lock` and the like
    #[arg(long, conflicts_with_all = NOT_FOR_A_LOCK)]
    pub lock: bool,
    /// How many jobs the lock admits at a time, up to 1024 [default: 1]
    #[arg(long, value_name = "K", value_parser = count::<usize>, requires = "lock")]
    #[arg(conflicts_with_all = NOT_FOR_A_LOCK)]
    pub permits: Option<usize>,
    /// The version of its layout [default: $CTS_FORMAT, or else 3]
    ///
    /// Formats 1 and 2 are for programs built with a cts that knows no later one.
    #[arg(long, value_name = "1|2|3", value_parser = format)]
    pub format: Option<u32>,
    /// For tests: labels between the renewals of a member's symbol [default: 65536]
    ///
    /// Symbols are the recycled part of a timestamp. Fewer is slower, and keeps every guarantee.
    #[arg(long, value_name = "W", value_parser = count::<u32>)]
    pub ticks: Option<u32>,
    /// Succeed if it exists with the settings given here
    ///
    /// Another mode or group is a warning, but a wider mode is refused unless you or root own it.
    #[arg(long)]
    pub exist_ok: bool,
}

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct ServiceArguments {
    /// The lock
    pub lock: String,
    /// The permits' numbers, counted from 0 as in CTS_PERMIT, or `all`
    #[arg(value_name = "PERMIT", required = true, value_delimiter = ',', value_parser = permit)]
    pub permits: Vec<Permit>,
}

#[derive(Clone, Copy)]
pub enum Permit {
    Number(usize),
    All,
}

#[derive(Args)]
pub struct ServeArguments {
    /// The segments to supervise [default: all]
    #[arg(value_name = "NAME")]
    pub names: Vec<String>,
    /// The IP address and port for HTTP, which has no authentication; port 0 picks a free one
    #[arg(long, value_name = "ADDR", value_parser = address, default_value = "127.0.0.1:9287")]
    pub listen: SocketAddr,
    /// The time between looks at the segments, from 10ms to 1h
    #[arg(long, value_name = "SECS", value_parser = interval, default_value = "0.5")]
    #[arg(allow_negative_numbers = true)]
    pub interval: Duration,
}

fn permit(text: &str) -> Result<Permit, &'static str> {
    match text {
        "all" => Ok(Permit::All),
        _ => text
            .parse()
            .map(Permit::Number)
            .map_err(|_| "expected a permit's number, from 0, or all"),
    }
}

fn memory(text: &str) -> Result<Memory, &'static str> {
    let named = [Memory::Reserved, Memory::OnDemand].into_iter().find(|it| it.to_string() == text);
    named.ok_or("expected reserved or on-demand")
}

fn format(text: &str) -> Result<u32, &'static str> {
    text.parse().map_err(|_| "expected 1, 2 or 3")
}

fn address(text: &str) -> Result<SocketAddr, &'static str> {
    text.replacen("localhost:", "127.0.0.1:", 1)
        .parse()
        .map_err(|_| "expected an IP address and a port, such as 127.0.0.1:9287 or [::1]:9287")
}

fn interval(text: &str) -> Result<Duration, &'static str> {
    let range = Duration::from_millis(10)..=Duration::from_secs(3600);
    let interval = seconds(text).ok().filter(|interval| range.contains(interval));
    interval.ok_or("expected a number of seconds from 0.01 to 3600")
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::{Arguments, Command, address};

    #[test]
    fn serve_stays_on_loopback_unless_told_otherwise() {
        let Command::Serve(serve) = Arguments::parse_from(["ctsd", "serve"]).command else {
            panic!("not serve");
        };
        assert_eq!(serve.listen.to_string(), "127.0.0.1:9287");
        assert_eq!(address("localhost:9287"), Ok(serve.listen));
        assert!(address(":9287").is_err() && address("9287").is_err());
    }
}
