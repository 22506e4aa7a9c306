//! `cts-cli queue`.

use std::borrow::Cow;
use std::time::{Duration, SystemTime};

use cts::{Escaped, Request};
use cts_command::{Format, Outcome, json_line, print, table, wait_turn, words};
use serde::Serialize;

/// Show a lock's holders and waiters, in order
#[derive(clap::Args)]
pub struct Arguments {
    /// The lock
    lock: String,
    #[command(flatten)]
    format: Format,
}

pub fn run(Arguments { lock, format }: Arguments, patience: Duration) -> Outcome {
    print(render(&wait_turn(patience, || cts::queue(&lock))?, format))
}

#[derive(Serialize)]
struct Object<'a> {
    state: &'static str,
    permit: Option<usize>,
    pid: u32,
    command: Cow<'a, str>,
    /// Seconds since 1970.
    arrived: f64,
    /// How long it has been in this state.
    seconds: f64,
}

fn render(requests: &[Request], format: Format) -> String {
    let state = |request: &Request| if request.permit.is_some() { "holding" } else { "waiting" };
    let age = |request: &Request| {
        request.granted.unwrap_or(request.arrived).elapsed().unwrap_or_default()
    };
    if format.json {
        let rounded = |time: Duration| time.as_millis() as f64 / 1000.0;
        let objects = requests.iter().map(|request| Object {
            state: state(request),
            permit: request.permit,
            pid: request.pid,
            command: String::from_utf8_lossy(&request.command),
            arrived: rounded(
                request.arrived.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default(),
            ),
            seconds: rounded(age(request)),
        });
        return json_line(&objects.collect::<Vec<_>>());
    }
    let rows = requests.iter().map(|request| {
        [
            state(request).into(),
            request.permit.map_or("-".into(), |permit| permit.to_string()),
            request.pid.to_string(),
            words::duration(age(request)),
            Escaped(&request.command).to_string(),
        ]
    });
    table(["STATE", "PERMIT", "PID", "TIME", "COMMAND"], rows)
}
