//! `cts-cli flock`: flock(1), with a queue in front of the kernel's lock.

mod arguments;
mod queue;
mod target;

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::os::unix::ffi::OsStrExt;
use std::time::{Duration, Instant};

use cts::Escaped;
use cts_command::{Failure, Outcome, print, say};
use nix::libc::{LOCK_EX, LOCK_SH, LOCK_UN};

pub use self::arguments::Arguments;
pub use self::queue::name_for;
use self::target::Target;
use crate::sys::{child, signals};

pub fn run(arguments: Arguments) -> Outcome {
    let Arguments { shared, unlock, nonblock, timeout, verbose, ref words, .. } = arguments;
    signals::restore_sigpipe();
    let command = command(&words[1..])?;
    let mut target =
        if command.is_empty() { Target::inherited(&words[0]) } else { Target::open(&words[0]) }?;

    let start = Instant::now();
    let timeout = if nonblock { Some(Duration::ZERO) } else { timeout };
    let deadline = timeout.and_then(|timeout| start.checked_add(timeout));
    let is_locked = match (unlock, shared) {
        (true, _) => target.lock(LOCK_UN, None),
        (_, true) => queue::lock(&mut target, LOCK_SH, deadline),
        _ => queue::lock(&mut target, LOCK_EX, deadline),
    }?;
    // Scripts look for these words of flock(1)'s.
    if !is_locked {
        match timeout {
            Some(Duration::ZERO) if verbose => say("failed to get lock"),
            _ if verbose => say("timeout while waiting to get lock"),
            _ => {}
        }
        return Err(Failure::quiet(arguments.conflict_exit_code));
    }
    let mut report = String::new();
    if verbose {
        report = format!("flock: getting lock took {:.6} seconds\n", start.elapsed().as_secs_f64());
        if let Some(program) = command.first() {
            report += &format!("flock: executing {}\n", Escaped(program.as_bytes()));
        }
        // As from flock(1), a pipe or a file gets them after the command's output.
        if arguments.no_fork || io::stdout().is_terminal() {
            let _ = print(std::mem::take(&mut report));
        }
    }
    let outcome = if command.is_empty() { Ok(()) } else { execute(&command, &target, &arguments) };
    if !report.is_empty() {
        let _ = print(report);
    }
    outcome
}

/// The command that the words after the file's name stand for.
fn command(words: &[OsString]) -> Outcome<Vec<OsString>> {
    match words {
        [flag, strings @ ..] if flag == "-c" || flag == "--command" => match strings {
            [script] => Ok(child::in_shell(script.clone())),
            _ => {
                let message = format!("{} takes exactly one string; quote it", flag.display());
                Err(Failure::new(Failure::USAGE, message))
            }
        },
        _ => Ok(words.to_vec()),
    }
}

fn execute(command: &[OsString], target: &Target, arguments: &Arguments) -> Outcome {
    signals::heed_sigchld();
    let status = if arguments.no_fork {
        Err(child::exec(command))
    } else {
        let prepare = || if arguments.close { target.close_on_exec() } else { Ok(()) };
        child::spawn(command, None, prepare).and_then(child::reap)
    };
    let status = status.map_err(|cause| child::cannot_run(&command[0], &cause))?;
    Err(Failure::quiet(child::exit_code(status)))
}
