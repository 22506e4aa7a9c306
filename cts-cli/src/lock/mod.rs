//! `cts-cli lock`.

mod arguments;
mod job;

use std::ffi::OsString;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::ExitStatusExt;
use std::time::{Duration, Instant};

use cts::{ErrorKind, Guard, Lock};
use cts_command::{Failure, Outcome};

pub use self::arguments::Arguments;
use self::job::Ending;
use crate::sys::{child, signals};

/// While it waits, a signal simply kills it, and it drops out of the queue as any dead waiter does.
pub fn run(arguments: Arguments, timeout: Option<Duration>) -> Outcome {
    let Arguments { lock: name, permits, nonblock, wait, script, command, .. } = arguments;
    let timeout = if nonblock { Duration::ZERO } else { wait.or(timeout).unwrap_or(Duration::MAX) };
    let shown = script.clone().unwrap_or_else(|| command.join(" ".as_ref()));
    let command = script.map_or(command, child::in_shell);
    if std::process::id() == 1 {
        signals::be_mortal();
    }

    let start = Instant::now();
    // Returns `None` if the lock did not come free in time.
    let attempt = || -> cts::Result<Option<Outcome>> {
        let mut lock = match permits {
            Some(permits) => Lock::open_with_permits(&name, permits),
            None => Lock::open(&name),
        }?;
        lock.set_command(shown.as_bytes());
        let guard = lock.acquire_timeout(timeout.saturating_sub(start.elapsed()))?;
        guard.map(|guard| run_under(guard, &command)).transpose()
    };
    loop {
        match attempt() {
            // Newcomers use the lock that has the name now, so queue for that one.
            Err(error) if error.kind() == ErrorKind::Unlinked => {}
            outcome => {
                return outcome?.unwrap_or(Err(Failure::quiet(arguments.conflict_exit_code)));
            }
        }
    }
}

/// Runs the command and gives the permit back. It fails only if the lock failed before the start.
fn run_under(guard: Guard<'_>, words: &[OsString]) -> cts::Result<Outcome> {
    guard.verify()?;
    child::export("CTS_PERMIT", Some(&guard.permit().to_string()));
    child::export("CTS_HOLDER_DIED", guard.holder_died().then_some("1"));

    let ending = job::run(words, &guard);
    let is_clean = match &ending {
        // Any destructor would end the keeper's hold with ours.
        Ok(Ending { is_outlived: true, .. }) => {
            std::process::exit(ending.map_or(0, Ending::pass_on).into())
        }
        Ok(ending) => ending.status.signal().is_none(),
        // Nothing ran, so news of an earlier death is still for the next holder to hear.
        Err(_) => !guard.holder_died(),
    };
    // The command has had its turn, so a lock destroyed meanwhile does not change its result.
    let _ = if is_clean { guard.release() } else { guard.abandon() };

    match ending.map_err(io::Error::downcast::<cts::Error>) {
        Ok(ending) => Ok(Err(Failure::quiet(ending.pass_on()))),
        Err(Ok(error)) => Err(error),
        Err(Err(cause)) => Ok(Err(child::cannot_run(&words[0], &cause))),
    }
}
