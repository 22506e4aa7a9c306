//! `cts-cli flock`: flock(1), on the library's file lock. Scripts look for flock(1)'s messages, so
//! these are the same.

mod arguments;
mod options;
mod target;

use std::ffi::{OsStr, OsString};
use std::fmt::Display;
use std::io::{self, IsTerminal};
use std::os::unix::ffi::OsStrExt;
use std::time::{Duration, Instant};

use cts::Escaped;
use cts_command::{Failure, Outcome, print, say};
use nix::errno::Errno;
use nix::fcntl::OFlag;

pub use self::arguments::Arguments;
pub use self::options::parse;
use self::options::{integer, usage};
use self::target::Target;
use crate::sys::{child, signals};

pub fn run(arguments: Arguments) -> Outcome {
    let Arguments { nonblock, timeout, verbose, .. } = arguments;
    signals::restore_sigpipe();
    let (command, mut target) = operands(&arguments)?;

    let start = Instant::now();
    let timeout = if nonblock { Some(Duration::ZERO) } else { timeout };
    let is_locked = target.lock(&arguments, timeout)?;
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

/// The command, which may be empty, and what to lock.
fn operands(arguments: &Arguments) -> Outcome<(Vec<OsString>, Target)> {
    let is_writer = !arguments.shared && !arguments.unlock;
    let needs_write = is_writer && arguments.bytes().is_some();
    let access = if needs_write { OFlag::O_WRONLY } else { OFlag::O_RDONLY };
    Ok(match (arguments.fd, &arguments.words[..]) {
        (Some(fd), words) => (command(words)?, Target::inherited(fd)?),
        (None, []) => return Err(usage("requires file descriptor, file or directory")),
        (None, [number]) => {
            let fd = integer("bad file descriptor", &Escaped(number.as_bytes()).to_string())?;
            (Vec::new(), Target::inherited(fd)?)
        }
        (None, [path, words @ ..]) => (command(words)?, Target::open(path, access)?),
    })
}

/// The command that the words after the file's name stand for.
fn command(words: &[OsString]) -> Outcome<Vec<OsString>> {
    match words {
        [flag, script] if is_script_flag(flag) => Ok(child::in_shell(script.clone())),
        [flag, ..] if is_script_flag(flag) => {
            Err(usage(format!("{} requires exactly one command argument", flag.display())))
        }
        _ => Ok(words.to_vec()),
    }
}

fn is_script_flag(word: &OsStr) -> bool {
    word == "-c" || word == "--command"
}

fn execute(command: &[OsString], target: &Target, arguments: &Arguments) -> Outcome {
    signals::heed_sigchld();
    let exec = || {
        if arguments.close {
            target.close_on_exec();
        }
        let errno = errno(&child::exec(command));
        let code = if errno == Errno::ENOMEM { Failure::SYSTEM } else { Failure::UNAVAILABLE };
        failure(code, format!("failed to execute {}", Escaped(command[0].as_bytes())), errno)
    };
    if arguments.no_fork {
        return Err(exec());
    }
    Err(match child::fork_to(|| exec().report()).and_then(child::reap) {
        Ok(status) => Failure::quiet(child::exit_code(status)),
        Err(cause) => failure(Failure::SYSTEM, "fork failed", errno(&cause)),
    })
}

fn errno(cause: &io::Error) -> Errno {
    cause.raw_os_error().map_or(Errno::EINVAL, Errno::from_raw)
}

/// A failure as err(3) words it, with the C library's text for `errno`.
fn failure(code: u8, subject: impl Display, errno: Errno) -> Failure {
    let text = io::Error::from(errno).to_string();
    let text = text.split(" (os error").next().unwrap_or_default();
    Failure::new(code, format!("{subject}: {text}"))
}
