//! The command line. These comments are the help and the manual.

use std::ffi::OsString;
use std::time::Duration;

use clap::{Parser, Subcommand};
use cts_command::SelfDescription;
use cts_command::parse::seconds;

use crate::{flock, label, lock, queue, show, watch};

const ENDING: &str = "\
Examples:
  # A status board: each member publishes its latest data, and anyone reads them in order
  ctsd init jobs
  cts-cli -s jobs label worker-1 ready
  cts-cli -s jobs scan

  # Let two jobs run at a time, in the order in which they asked
  cts-cli lock --permits 2 gpus ./train.sh

Exit codes: 0 success, 1 nothing there or a lock conflict, 64 usage or a bad name,
65 oversized data or a damaged segment, 66 no such segment, 69 the command cannot be run,
71 system error, 73 cannot create, 74 cannot write the output, 75 busy or full, 77 no permission,
124 lock --max-time ended the job.";

/// Label, scan, lock and agree among the processes of one host
///
/// A segment is a named piece of shared memory, made by `ctsd init`. A member is a name in it that
/// publishes data, which is called labelling. A scan reads every member's latest data, oldest first.
/// A guest is a reader without a name.
#[derive(Parser)]
#[command(name = "cts-cli", version, args_override_self = true, after_long_help = ENDING)]
pub struct Arguments {
    /// The segment for label, scan, latest, watch and forget, as made by `ctsd init`
    /// [env: CTS_SEGMENT] [default: default]
    #[arg(short, long, global = true, value_name = "NAME", display_order = 100)]
    pub segment: Option<String>,

    /// How long to wait for a busy member or segment, such as 5s or 1m [default: 10s]; for lock
    /// and watch --next, the same as -w
    #[arg(long, global = true, value_name = "SECS", value_parser = seconds, display_order = 101)]
    #[arg(allow_negative_numbers = true)]
    pub timeout: Option<Duration>,

    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    Label(label::Arguments),
    /// Print each member's latest data, oldest first
    ///
    /// Each line is a name, a tab and the data. The state and then the age, each with a tab, can come
    /// before the data. A terminal gets the ages without --age, if the segment has them.
    /// Backslashes, control characters and bytes that are not UTF-8 are escaped.
    ///
    /// Like latest and watch, it needs only read permission.
    #[command(after_long_help = "\
Examples:
  # Who has been silent for longest
  cts-cli -s jobs scan | head -1

  # Who has been silent for over a minute, on a segment made with --times
  cts-cli -s jobs scan --age | awk -F '\\t' '$2 > 60 { print $1 }'

  # Everybody, with whether its process is still there
  cts-cli -s jobs scan --json --state")]
    Scan(show::Style),
    /// Print the newest data byte for byte, or exit 1 if there is none
    #[command(after_long_help = "\
Examples:
  # Share one configuration: any member writes it, and the last write wins
  cts-cli -s config label admin -f app.toml
  cts-cli -s config latest > current.toml")]
    Latest(show::EntryStyle),
    Watch(watch::Arguments),
    /// Remove a member, and free its slot for another name
    #[command(after_long_help = "\
Examples:
  cts-cli -s jobs forget worker-1")]
    Forget {
        /// The member
        member: String,
    },
    Lock(lock::Arguments),
    Flock(flock::Arguments),
    Queue(queue::Arguments),
    /// Propose a value, and print the one value that every proposer gets
    ///
    /// The decision is created if it is missing, and stands until `ctsd destroy DECISION`.
    #[command(after_long_help = "\
Examples:
  # Of all the scripts that run this line, exactly one migrates
  [ \"$(cts-cli propose migrator $$)\" = $$ ] && ./migrate.sh")]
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
