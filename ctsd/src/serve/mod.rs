//! `ctsd serve`: an optional supervisor.
//!
//! One thread looks at the segments, one accepts clients, each client has its own, and the main
//! thread waits for a signal. None waits for another, so a stuck client or a full log pipe stalls
//! only the thread that it feeds. This process never maps a segment: see [`child`].

mod child;
mod events;
mod http;
pub mod load;
mod metrics;
pub mod repair;
mod supervisor;

use std::io::{self, Write};
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::{fmt, thread};

use cts::ErrorKind;
use cts_command::{Failure, Outcome};
use nix::sys::signal::{SigSet, Signal};

use self::http::Response;
use self::supervisor::Supervisor;
use crate::arguments::ServeArguments;
use crate::survey;

pub fn run(ServeArguments { names, listen, interval }: ServeArguments) -> Outcome {
    // A segment may be created later, but a bad name stays bad.
    let mut errors = survey::of(&names).into_values().filter_map(Result::err);
    if let Some(error) = errors.find(|error| error.kind() == ErrorKind::InvalidName) {
        return Err(error.into());
    }
    let cannot_start = |cause: io::Error| {
        Failure::new(Failure::SYSTEM, format!("cannot start: {cause}; check `ulimit -u`"))
    };
    // Threads inherit the mask, so these signals reach only the wait below.
    let endings = SigSet::from_iter([Signal::SIGTERM, Signal::SIGINT]);
    endings.thread_block().map_err(|errno| cannot_start(errno.into()))?;

    let (address, listener) = TcpListener::bind(listen)
        .and_then(|listener| Ok((listener.local_addr()?, listener)))
        .map_err(|cause| cannot_listen(listen, cause))?;
    let supervisor = Arc::new(Supervisor::new(names, interval));
    let observed = Arc::clone(&supervisor);
    let serve = move || http::serve(listener, move |path| respond(&observed, path));
    let supervise = move || {
        log(format_args!("listening on http://{address}"));
        supervisor.run()
    };
    thread::Builder::new().spawn(serve).map_err(cannot_start)?;
    thread::Builder::new().spawn(supervise).map_err(cannot_start)?;
    endings.wait().map(drop).map_err(|errno| cannot_start(errno.into()))
}

fn respond(supervisor: &Supervisor, path: &str) -> Response {
    match path {
        "/metrics" => match supervisor.survey() {
            Ok(survey) => {
                Response::ok(metrics::CONTENT_TYPE, metrics::render(survey, supervisor.tallies()))
            }
            Err(error) => Response::text(http::UNAVAILABLE, error),
        },
        "/healthz" => match supervisor.overdue() {
            None => Response::text(http::OK, "ok"),
            Some(time) => Response::text(
                http::UNAVAILABLE,
                format_args!("no look at the segments has finished for {} s", time.as_secs()),
            ),
        },
        _ => Response::text(http::NOT_FOUND, "there are only /metrics and /healthz"),
    }
}

/// Writes one line, whole. The journal or whatever else reads it adds the time.
fn log(line: impl fmt::Display) {
    let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}

fn cannot_listen(address: SocketAddr, cause: io::Error) -> Failure {
    let (code, remedy) = match cause.kind() {
        io::ErrorKind::AddrInUse => (Failure::BUSY, "another port"),
        io::ErrorKind::PermissionDenied => (Failure::NO_PERMISSION, "a port above 1023"),
        _ => (Failure::SYSTEM, "an address of this host"),
    };
    Failure::new(code, format!("cannot listen on {address}: {cause}; give `--listen` {remedy}"))
}
