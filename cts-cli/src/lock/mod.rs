//! `cts-cli lock`.

mod arguments;
mod background;
mod job;
mod progress;

use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::ExitStatusExt;

use cts::{ErrorKind, Guard, Lock, LockConfig, OwnedGuard, SharedLock, Take};
use cts_command::{Failure, Outcome, warn_of_other_access};

pub use self::arguments::Arguments;
use self::background::Submitter;
use self::job::Job;
use self::progress::Progress;
use crate::sys::{child, files, signals};
use crate::{procfs, queue};

/// While it waits, a signal simply kills it, and it drops out of the queue as any dead waiter does.
pub fn run(arguments: Arguments) -> Outcome {
    files::reserve_standard_streams();
    if std::process::id() == 1 {
        signals::be_mortal();
    }
    let job = describe(&arguments)?;
    let mut submitter = if arguments.background { Submitter::fork()? } else { Submitter::NONE };
    let mut progress = Progress::new(&arguments);
    let lock = share(open(&arguments)?, &arguments)?;

    loop {
        let take = arguments.take.unwrap_or(Take::ONE);
        let Some(mut guard) = progress.acquire(&lock, take, &mut submitter)? else {
            return Err(Failure::quiet(arguments.conflict_exit_code));
        };
        let cause = match guard.with_guard(|guard| start(&job, guard, &arguments)) {
            Ok(ending) => return Err(Failure::quiet(finish(ending, guard, lock, &progress))),
            Err(cause) => cause.downcast::<cts::Error>(),
        };
        // Nothing ran, so news of an earlier death is still for the next holder to hear.
        let _ = guard.hand_back();
        match cause {
            // The next request goes to the lock that has the name now.
            Ok(error) if error.kind() == ErrorKind::Unlinked => {}
            Ok(error) => return Err(error.into()),
            Err(cause) => return Err(child::cannot_run(&job.words[0], &cause)),
        }
    }
}

fn describe(arguments: &Arguments) -> Outcome<Job> {
    let &Arguments { kill_leftovers, max_time, close, .. } = arguments;
    if (kill_leftovers || max_time.is_some()) && !procfs::is_ours() {
        let message = "--kill-leftovers and --max-time find the job's processes in /proc, which is \
                       missing or belongs to another PID namespace; mount this namespace's own";
        return Err(Failure::new(Failure::SYSTEM, message));
    }
    Ok(Job {
        words: arguments.script.clone().map_or_else(|| arguments.command.clone(), child::in_shell),
        title: arguments.title(),
        has_descriptor: !close,
        kills_leftovers: kill_leftovers,
        max_time,
    })
}

fn share(mut lock: Lock, arguments: &Arguments) -> cts::Result<SharedLock> {
    match &arguments.script {
        Some(script) => lock.set_command(script.as_bytes()),
        None => lock.set_arguments(&arguments.command),
    }
    let lock = SharedLock::from_lock(lock)?;
    Ok(if arguments.no_create { lock.without_creating() } else { lock })
}

fn open(arguments: &Arguments) -> Outcome<Lock> {
    let &Arguments { ref lock, permits, take, mode, group, no_create, .. } = arguments;
    // Create no lock that this very request would not fit.
    if let Some(Take::Count(count @ 2..)) = take {
        let remedy = match permits {
            Some(permits) if permits < count => Some("take fewer, or give more `--permits`"),
            None if !no_create
                && cts::info(lock).is_err_and(|error| error.kind() == ErrorKind::NotFound) =>
            {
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
    let config =
        permits.into_iter().fold(LockConfig::new().may_create(!no_create), LockConfig::permits);
    let config = mode.into_iter().fold(config, LockConfig::mode);
    let opened = match group.into_iter().fold(config, LockConfig::group).open(lock) {
        Err(error) if error.kind() == ErrorKind::InvalidName && lock.contains('/') => {
            let message = format!("{error}, or lock the file with `cts-cli flock`");
            return Err(Failure::new(Failure::USAGE, message));
        }
        opened => opened.map_err(|error| Failure::from(error).suggest_near(lock))?,
    };
    warn_of_other_access(lock, mode, group);
    Ok(opened)
}

/// Runs the job. It fails only if nothing ran.
fn start(job: &Job, guard: &Guard<'_>, arguments: &Arguments) -> io::Result<job::Ending> {
    let permits = queue::numbers(guard.permits());
    for name in arguments.env.iter().map(String::as_str).chain(["CTS_PERMIT"]) {
        child::export(name, Some(&permits));
    }
    child::export("CTS_HOLDER_DIED", guard.holder_died().then_some("1"));
    guard.verify().map_err(io::Error::other)?;
    job::run(job, guard)
}

/// Gives the permits back, and returns the exit code.
fn finish(ending: job::Ending, guard: OwnedGuard, lock: SharedLock, progress: &Progress) -> u8 {
    if let Some(keeper) = ending.keeper_of_survivors() {
        progress.outlived(keeper);
        // Closing the lock would end the keeper's hold with ours.
        std::mem::forget((guard, lock));
    } else {
        // The command has had its turn, so a lock destroyed meanwhile does not change its result.
        let _ = if ending.status.signal().is_none() { guard.release() } else { guard.abandon() };
        // Closed now, in the time that the keeper takes to exit.
        drop(lock);
    }
    ending.pass_on()
}
