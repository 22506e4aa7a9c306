//! The command line. These comments are the help and the manual.

use clap::{Args, Parser, Subcommand};
use cts_command::SelfDescription;

const EXIT_CODES: &str = "\
Exit codes: 0 success, 64 usage or a bad name, 65 a damaged segment, 66 no such segment,
71 system error, 73 cannot create, 74 cannot write the output, 75 busy, 77 no permission.";

/// Create, inspect and supervise cts segments
///
/// Segment NAME is the file /dev/shm/cts.NAME. No daemon has to run for it to work.
#[derive(Parser)]
#[command(name = "ctsd", version, after_long_help = EXIT_CODES)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Create a segment
    ///
    /// Its settings are fixed for its life. It lasts until it is destroyed or the host boots.
    Init(InitArguments),
    /// Remove a segment, a lock or a decision, even a damaged one
    Destroy {
        #[command(flatten)]
        segment: Segment,
        /// Remove it even while handles are attached; their next call fails
        #[arg(short, long)]
        force: bool,
    },
    #[command(flatten)]
    Describe(SelfDescription),
}

#[derive(Args)]
pub struct Segment {
    /// The segment
    #[arg(env = "CTS_SEGMENT", hide_env_values = true, default_value = "default")]
    pub name: String,
}

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct InitArguments {
    #[command(flatten)]
    pub segment: Segment,
    /// How many members it can have, up to 120 [default: 16]
    #[arg(long, value_name = "N", value_parser = count::<usize>)]
    pub slots: Option<usize>,
    /// The most that a label can carry, up to 1M; K is 1024 bytes [default: 256]
    #[arg(long, value_name = "BYTES", value_parser = bytes)]
    pub data_size: Option<usize>,
    /// Who may use it, whatever the umask; scanning needs write access too [default: 0600]
    #[arg(long, value_name = "OCTAL", value_parser = mode)]
    pub mode: Option<u32>,
    /// Labelings for each recycled symbol; 1 recycles every time, as the paper does [default: 65536]
    #[arg(long, value_name = "W", value_parser = count::<u32>)]
    pub ticks: Option<u32>,
    /// Succeed if it exists, unless it differs in a --slots, --data-size or --ticks given here
    #[arg(long)]
    pub exist_ok: bool,
}

fn count<T: std::str::FromStr>(text: &str) -> Result<T, &'static str> {
    text.parse().map_err(|_| "expected a whole number within the limits, such as 16")
}

fn bytes(text: &str) -> Result<usize, &'static str> {
    let (digits, unit) = text.split_at(text.trim_end_matches(char::is_alphabetic).len());
    let unit = match unit {
        "" => Some(1),
        "k" | "K" | "KiB" => Some(1 << 10),
        "m" | "M" | "MiB" => Some(1 << 20),
        _ => None,
    };
    let bytes = unit.and_then(|unit| digits.parse::<usize>().ok()?.checked_mul(unit));
    bytes.ok_or("expected a number of bytes up to 1M, such as 256 or 64K")
}

fn mode(text: &str) -> Result<u32, &'static str> {
    u32::from_str_radix(text.strip_prefix("0o").unwrap_or(text), 8)
        .map_err(|_| "expected permissions in octal, such as 0660")
}
