//! `--background`: the command returns, and a child of it goes on as the job.

use std::fs::File;
use std::io::{self, PipeWriter, Read, Write};
use std::os::fd::AsFd;

use cts_command::{Failure, Outcome};
use nix::sys::stat::{SFlag, fstat};
use nix::unistd::{dup2_stderr, dup2_stdin, dup2_stdout, setsid};

use crate::sys::{child, signals};

/// The job's line to the process that the user started, while that still waits.
pub struct Submitter(Option<PipeWriter>);

impl Submitter {
    pub const NONE: Self = Self(None);

    /// Returns only in the job. The parent ends once that is queued, or else as that does.
    pub fn fork() -> Outcome<Self> {
        let (mut reader, writer) = io::pipe().map_err(cannot_detach)?;
        let sigchld_was_ignored = signals::heed_sigchld();
        let Some(job) = child::fork().map_err(cannot_detach)? else {
            if sigchld_was_ignored {
                signals::ignore_sigchld();
            }
            // Neither Ctrl-C nor a logout is meant for it.
            let _ = setsid();
            return Ok(Self(Some(writer)));
        };
        drop(writer);
        Err(Failure::quiet(match reader.read_exact(&mut [0]) {
            Ok(()) => 0,
            Err(_) => child::exit_code(child::reap(job).map_err(cannot_detach)?),
        }))
    }

    pub fn is_waiting(&self) -> bool {
        self.0.is_some()
    }

    /// Prints the job's PID and lets the parent go, unless that is done. It fails if the parent was
    /// killed first, since the user then takes the job for cancelled.
    pub fn release(&mut self) -> Outcome {
        let Some(mut parent) = self.0.take() else { return Ok(()) };
        match io::stdout().write_all(format!("{}\n", std::process::id()).as_bytes()) {
            Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
                return Err(Failure::new(
                    Failure::OUTPUT,
                    format!("cannot write the PID: {cause}"),
                ));
            }
            _ => {}
        }
        leave_pipes().and_then(|()| parent.write_all(&[0])).map_err(cannot_detach)
    }
}

/// Whoever reads the PID from a pipe waits for its end, so the job must not keep that open.
fn leave_pipes() -> io::Result<()> {
    let is_pipe = |stream: &dyn AsFd| {
        fstat(stream).is_ok_and(|it| it.st_mode & SFlag::S_IFMT.bits() == SFlag::S_IFIFO.bits())
    };
    let nothing = File::options().read(true).write(true).open("/dev/null")?;
    dup2_stdin(&nothing)?;
    if is_pipe(&io::stderr()) {
        dup2_stderr(&nothing)?;
    }
    if is_pipe(&io::stdout()) {
        dup2_stdout(io::stderr())?;
    }
    Ok(())
}

fn cannot_detach(cause: io::Error) -> Failure {
    Failure::new(Failure::SYSTEM, format!("cannot put the job in the background: {cause}"))
}
