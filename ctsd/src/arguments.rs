//! The command line. These comments are the help and the manual.

use std::net::SocketAddr;
use std::time::Duration;

use clap::{Args, Parser, Subcommand};
use cts_command::parse::{bytes, count, mode, seconds};
use cts_command::{Format, SelfDescription};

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
    /// List the segments, locks and decisions of this host
    List(Format),
    /// Show a segment's settings and the state of its slots
    ///
    /// It needs only read permission, and changes nothing.
    Status {
        #[command(flatten)]
        segment: Segment,
        #[command(flatten)]
        format: Format,
    },
    /// Validate a segment, and exit 65 if it is damaged
    ///
    /// It is safe while the segment is in use. It scans as a guest, so it needs write permission.
    Check {
        #[command(flatten)]
        segment: Segment,
        #[command(flatten)]
        format: Format,
    },
    /// Remove a segment, a lock or a decision, even a damaged one
    Destroy {
        #[command(flatten)]
        segment: Segment,
        /// Remove it even while handles are attached; their next call fails
        #[arg(short, long)]
        force: bool,
    },
    /// Log joins and deaths, finish dead members' writes, and serve /metrics and /healthz
    ///
    /// It is optional: nothing waits for it, and its death harms nobody. It runs in the foreground
    /// and logs to standard error. SIGTERM and SIGINT end it with 0.
    Serve(ServeArguments),
    /// Finish dead members' writes and print their slots, as a child of serve
    #[command(hide = true)]
    Repair { name: String },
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
    /// Labelings for each recycled symbol; 1 recycles every time, as in the paper [default: 65536]
    #[arg(long, value_name = "W", value_parser = count::<u32>)]
    pub ticks: Option<u32>,
    /// Succeed if it exists, unless it differs in a --slots, --data-size or --ticks given here
    #[arg(long)]
    pub exist_ok: bool,
}

#[derive(Args)]
pub struct ServeArguments {
    /// The segments to supervise [default: all]
    #[arg(value_name = "NAME")]
    pub names: Vec<String>,
    /// The IP address and port for HTTP, which has no authentication; port 0 picks a free one
    #[arg(long, value_name = "ADDR", value_parser = address, default_value = "127.0.0.1:9287")]
    pub listen: SocketAddr,
    /// The time between looks at the segments, from 0.01 to 3600
    #[arg(long, value_name = "SECS", value_parser = interval, default_value = "0.5")]
    #[arg(allow_negative_numbers = true)]
    pub interval: Duration,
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
