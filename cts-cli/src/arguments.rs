//! The command line. These comments are the help and the manual.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Parser, Subcommand};
use cts_command::parse::seconds;
use cts_command::{Format, SelfDescription};

use crate::{lock, queue};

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
    Lock(lock::Arguments),
    Queue(queue::Arguments),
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
