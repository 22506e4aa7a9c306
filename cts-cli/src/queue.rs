//! `cts-cli queue`.

use std::borrow::Cow;
use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::time::{Duration, SystemTime};

use cts::{ErrorKind, Escaped, FileLock, Request, Take};
use cts_command::{Failure, Format, Outcome, json_line, print, say, table, warn, words};
use serde::Serialize;

const EXAMPLES: &str = "\
Examples:
  # See who has the GPUs, and who is next
  cts-cli queue gpus
  # Count the waiters
  cts-cli queue gpus --json | jq 'map(select(.state == \"waiting\")) | length'
  # See who waits in `cts-cli flock`
  cts-cli queue ./data.db";

/// Show a lock's holders and waiters, or a file's waiters, in order
#[derive(clap::Args)]
#[command(after_long_help = EXAMPLES)]
pub struct Arguments {
    /// The lock, or the path of a file that is locked with `cts-cli flock`
    #[arg(value_name = "LOCK|FILE")]
    lock: OsString,
    #[command(flatten)]
    format: Format,
    /// Accepted as by every subcommand, and unused
    #[arg(short, long, hide = true)]
    segment: Option<String>,
}

/// What there is to show of a lock.
#[derive(Default)]
struct Listing {
    /// Each with the PID that ends it from here.
    requests: Vec<(Request, Option<u32>)>,
    disabled: Vec<usize>,
}

pub fn run(Arguments { lock, format, .. }: Arguments, timeout: Duration) -> Outcome {
    let listing = match list(lock.to_str().unwrap_or_default(), timeout) {
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::InvalidName) => {
            list_for_file(&lock, error, timeout)?
        }
        listing => listing?,
    };
    if format.json {
        return print(as_json(&listing.requests));
    }
    print(as_table(&listing))?;
    if listing.requests.iter().any(|(_, pid)| pid.is_none()) {
        say(
            "a request with PID none has no process that can be found from here; ask again as root, \
             outside any container",
        );
    }
    Ok(())
}

fn list(lock: &str, timeout: Duration) -> cts::Result<Listing> {
    let requests = cts::wait_while_busy(timeout, || cts::queue(lock))?;
    if let Ok(Some(overflow)) = cts::overflow(lock) {
        warn(overflow);
    }
    let pids = cts::local_pids(lock, &requests)?;
    Ok(Listing {
        requests: requests.into_iter().zip(pids).collect(),
        disabled: cts::disabled(lock)?,
    })
}

/// Those who wait for the file `name`. The error `no_lock` says why that is not a lock's name.
fn list_for_file(name: &OsStr, no_lock: cts::Error, timeout: Duration) -> Outcome<Listing> {
    let is_path = name.as_bytes().contains(&b'/');
    let file = match std::fs::metadata(name) {
        Ok(file) => file,
        Err(cause) if is_path && no_lock.kind() == ErrorKind::InvalidName => {
            let message = format!("{no_lock}; nor can a file be found there: {cause}");
            return Err(Failure::new(Failure::USAGE, message));
        }
        Err(_) => return Err(Failure::from(no_lock).suggest_near(&name.to_string_lossy())),
    };
    match list(&FileLock::queue_name(&file), timeout) {
        Ok(mut listing) => {
            // The holder of a file's queue is only the first of its waiters.
            for (request, _) in &mut listing.requests {
                (request.permit, request.permits, request.granted) = (None, Vec::new(), None);
            }
            Ok(listing)
        }
        Err(error) if error.kind() != ErrorKind::NotFound => Err(error.into()),
        Err(_) if is_path => Ok(Listing::default()),
        // A mistyped lock must not pass for an idle file.
        Err(_) => {
            let message = format!("{no_lock}; nobody waits for the file of that name");
            Err(Failure::new(Failure::NO_INPUT, message))
        }
    }
}

#[derive(Serialize)]
struct Object<'a> {
    state: &'static str,
    permit: Option<usize>,
    pid: u32,
    command: Cow<'a, str>,
    /// Seconds since 1970.
    arrived: f64,
    seconds: f64,
    uid: Option<u32>,
    permits: &'a [usize],
    take: Demand,
    stopped: bool,
    passed_over: bool,
    local_pid: Option<u32>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Demand {
    Count(usize),
    Word(&'static str),
}

fn as_json(requests: &[(Request, Option<u32>)]) -> String {
    let rounded = |time: Duration| time.as_millis() as f64 / 1000.0;
    let objects = requests.iter().map(|&(ref request, local_pid)| Object {
        state: state(request),
        permit: request.permit,
        pid: request.pid,
        command: String::from_utf8_lossy(&request.command),
        arrived: rounded(
            request.arrived.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default(),
        ),
        seconds: rounded(age(request)),
        uid: request.uid,
        permits: &request.permits,
        take: match request.take {
            Take::Count(count) => Demand::Count(count),
            _ => Demand::Word("all"),
        },
        stopped: request.stopped,
        passed_over: request.passed_over,
        local_pid,
    });
    json_line(&objects.collect::<Vec<_>>())
}

fn as_table(Listing { requests, disabled }: &Listing) -> String {
    let mut users = HashMap::new();
    let rows = requests.iter().map(|(request, pid)| {
        let stopped = if request.stopped { ", stopped" } else { "" };
        let passed_over = if request.passed_over { ", passed over" } else { "" };
        let permits = match (&request.permits[..], request.take) {
            ([], Take::ONE) => "-".into(),
            ([], take) => format!("wants {take}"),
            (permits, _) => summary(permits),
        };
        let user = |uid| users.entry(uid).or_insert_with(|| words::user(uid)).clone();
        [
            format!("{}{stopped}{passed_over}", state(request)),
            permits,
            pid.map_or("none".into(), |pid| pid.to_string()),
            request.uid.map_or("-".into(), user),
            words::duration(age(request)),
            Escaped(&request.command).to_string(),
        ]
    });
    let out_of_service = ["disabled", &summary(disabled), "-", "-", "-", "-"].map(String::from);
    let rows = rows.chain((!disabled.is_empty()).then_some(out_of_service));
    table(["STATE", "PERMIT", "PID", "USER", "TIME", "COMMAND"], rows)
}

/// As [`numbers`], unless that would be long.
pub fn summary(permits: &[usize]) -> String {
    if permits.len() > 8 { format!("{} of them", permits.len()) } else { numbers(permits) }
}

fn state(request: &Request) -> &'static str {
    if request.permit.is_some() { "holding" } else { "waiting" }
}

/// How long a request has been in its state.
pub fn age(request: &Request) -> Duration {
    request.granted.unwrap_or(request.arrived).elapsed().unwrap_or_default()
}

/// Permits as a list such as `0,2`.
pub fn numbers(permits: &[usize]) -> String {
    permits.iter().map(usize::to_string).collect::<Vec<_>>().join(",")
}
