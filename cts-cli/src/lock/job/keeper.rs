//! The keeper's side.

use std::ffi::OsString;
use std::io;
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::Instant;

use cts::Bequest;
use nix::libc::{EINVAL, SIGCONT, SIGTSTP};
use nix::sys::prctl::set_child_subreaper;
use nix::unistd::{Pid, getpid, getppid};

use super::family::Family;
use super::line::{Line, Message};
use super::witness::{Ear, Witness, stops};
use crate::sys::child;
use crate::sys::signals::{self, Inbox};

/// Starts the command, and returns when the job is over.
pub fn run(words: &[OsString], bequest: &Bequest, inbox: &Inbox, line: Line, wrapper: Pid) {
    match start(words, bequest, inbox, &line) {
        Ok(command) => {
            let (family, witness) = (Family::new(command, None), Witness::default());
            Keeper { family, witness, line, wrapper, wrapper_is_stopped: false }.watch(inbox);
        }
        Err(cause) => line.send(Message::Failed(cause.raw_os_error().unwrap_or(EINVAL))),
    }
}

fn start(words: &[OsString], bequest: &Bequest, inbox: &Inbox, line: &Line) -> io::Result<Pid> {
    // An emulator may refuse. Then only the command itself keeps the lock.
    let _ = set_child_subreaper(true);
    let command = child::spawn(words, Some(bequest), || {
        // The command says so itself, or it might kill us first.
        line.send(Message::Started(getpid()));
        inbox.restore_settings()
    })?;
    // The command may have been too young to get these, so let the wrapper's copies be passed on.
    inbox.drain().for_each(drop);
    let kept = [line.if_alive().unwrap_or(inbox.as_fd()), inbox.as_fd()];
    child::settle_in_as_keeper(bequest, &kept.map(|fd| fd.as_raw_fd()));
    Ok(command)
}

struct Keeper {
    family: Family,
    witness: Witness,
    line: Line,
    wrapper: Pid,
    wrapper_is_stopped: bool,
}

impl Keeper {
    fn watch(&mut self, inbox: &Inbox) {
        let mut is_outlived = false;
        loop {
            self.relay_signals(inbox);
            while let Some(change) = self.family.next_change() {
                self.mirror(change);
            }
            if let Some(status) = self.family.status() {
                if self.family.is_over() {
                    return self.line.send(Message::Ended(status));
                } else if !std::mem::replace(&mut is_outlived, true) {
                    self.line.send(Message::Outlived(status));
                }
            }
            let timeouts = [self.witness.next_due(Instant::now()), self.family.pace()];
            inbox.sleep(self.line.if_alive(), timeouts.into_iter().flatten().min());
        }
    }

    fn relay_signals(&mut self, inbox: &Inbox) {
        // Taken first, so that no verdict falls due on a copy that has come but is still unread.
        let now = Instant::now();
        let mut hear = |signal, ear| {
            self.family.hear(signal);
            self.witness.hear(signal, ear, now);
        };
        while let Some(Message::Heard(signal)) = self.line.receive() {
            hear(signal, Ear::Wrapper);
        }
        inbox.drain().for_each(|(signal, _)| hear(signal, Ear::Keeper));
        for verdict in self.witness.verdicts(self.line.if_alive().is_some(), now) {
            self.family.pass_on(verdict);
        }
    }

    /// Has the wrapper stop and continue with the command, for that is all that a shell sees.
    fn mirror(&mut self, change: ExitStatus) {
        let stop = match change.stopped_signal() {
            Some(signal) if stops(signal) => Some(signal),
            // Some programs answer Ctrl-Z by tidying the screen and raising SIGSTOP.
            Some(_) if self.family.has_heard(SIGTSTP) => Some(SIGTSTP),
            _ => None,
        };
        if let Some(signal) = stop {
            self.line.send(Message::Stopped(signal));
        } else if self.wrapper_is_stopped && getppid() == self.wrapper {
            self.line.send(Message::Continued);
            signals::send(self.wrapper, SIGCONT);
        }
        self.wrapper_is_stopped = stop.is_some();
    }
}
