//! `cts-cli lock`.

mod arguments;
mod job;
mod progress;

use std::ffi::OsString;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::ExitStatusExt;
use std::time::Duration;

use cts::{ErrorKind, Guard, Lock, LockConfig, Take};
use cts_command::{Failure, Outcome, warn_of_other_access};

pub use self::arguments::Arguments;
use self::progress::Progress;
use crate::queue;
use crate::sys::{child, signals};

/// While it waits, a signal simply kills it, and it drops out of the queue as any dead waiter does.
pub fn run(arguments: Arguments) -> Outcome {
    if std::process::id() == 1 {
        signals::be_mortal();
    }
    let timeout = if arguments.nonblock {
        Some(Duration::ZERO)
    } else {
        arguments.wait.or(arguments.timeout)
    };
    let mut progress = Progress::new(&arguments.lock, timeout, arguments.verbose);
    let mut lock = open(&arguments)?;
    match &arguments.script {
        Some(script) => lock.set_command(script.as_bytes()),
        None => lock.set_arguments(&arguments.command),
    }
    let command = arguments.script.map_or(arguments.command, child::in_shell);

    loop {
        let attempt = progress.acquire(&mut lock, arguments.take.unwrap_or(Take::ONE));
        match attempt
            .and_then(|guard| guard.map(|it| run_under(it, &command, &progress)).transpose())
        {
            Ok(Some(ending)) => {
                // Closed first, in the time that the keeper takes to exit.
                drop(lock);
                return Err(Failure::quiet(ending?.pass_on()));
            }
            Ok(None) => return Err(Failure::quiet(arguments.conflict_exit_code)),
            // Newcomers use the lock that has the name now, so queue for that one.
            Err(error) if error.kind() == ErrorKind::Unlinked => lock = lock.reopen()?,
            Err(error) => return Err(error.into()),
        }
    }
}

fn open(&Arguments { ref lock, permits, take, mode, group, .. }: &Arguments) -> Outcome<Lock> {
    // Create no lock that this very request would not fit.
    if let Some(Take::Count(count @ 2..)) = take {
        let remedy = match permits {
            Some(permits) if permits < count => Some("take fewer, or give more `--permits`"),
            None if cts::info(lock).is_err_and(|error| error.kind() == ErrorKind::NotFound) => {
                Some("give `--permits` to create it with more")
            }
            _ => None,
        };
        if let Some(remedy) = remedy {
            let permits = permits.unwrap_or(1);
            let cause = format!("cannot take {count} permits of a lock that would have {permits}");
            return Err(Failure::new(Failure::USAGE, format!("{cause}; {remedy}")));
        }
    }
    let config = permits.into_iter().fold(LockConfig::new(), LockConfig::permits);
    let config = mode.into_iter().fold(config, LockConfig::mode);
    let opened = match group.into_iter().fold(config, LockConfig::group).open(lock) {
        Err(error) if error.kind() == ErrorKind::InvalidName && lock.contains('/') => {
            let message = format!("{error}, or lock the file with `cts-cli flock`");
            return Err(Failure::new(Failure::USAGE, message));
        }
        opened => opened?,
    };
    warn_of_other_access(lock, mode, group);
    Ok(opened)
}

/// Runs the command and gives the permits back. It fails only if the lock failed before the start.
fn run_under(
    guard: Guard<'_>,
    words: &[OsString],
    progress: &Progress,
) -> cts::Result<Outcome<job::Ending>> {
    child::export("CTS_PERMIT", Some(&queue::numbers(guard.permits())));
    child::export("CTS_HOLDER_DIED", guard.holder_died().then_some("1"));
    let ending = guard.verify().map_err(io::Error::other).and_then(|()| job::run(words, &guard));
    let ending = match ending {
        Ok(ending) => ending,
        Err(cause) => {
            // Nothing ran, so news of an earlier death is still for the next holder to hear.
            let _ = guard.hand_back();
            return match cause.downcast::<cts::Error>() {
                Ok(error) => Err(error),
                Err(cause) => Ok(Err(child::cannot_run(&words[0], &cause))),
            };
        }
    };
    if let Some(keeper) = ending.keeper_of_survivors() {
        progress.outlived(keeper);
        // Closing the lock would end the keeper's hold with ours.
        std::process::exit(ending.pass_on().into());
    }
    // The command has had its turn, so a lock destroyed meanwhile does not change its result.
    let _ = if ending.status.signal().is_none() { guard.release() } else { guard.abandon() };
    Ok(Ok(ending))
}
