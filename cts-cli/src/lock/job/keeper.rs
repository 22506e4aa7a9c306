//! The keeper's side.

use std::cell::Cell;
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
use crate::procfs::{self, Pending};
use crate::sys::child;
use crate::sys::signals::{self, Inbox, Signal};

/// Starts the command, and returns when the job is over.
pub fn run(words: &[OsString], bequest: &Bequest, inbox: &Inbox, line: Line, wrapper: Pid) {
    match start(words, bequest, inbox, &line) {
        Ok((command, signals)) => {
            let (family, witness) = (Family::new(command, None), Witness::default());
            let mut keeper = Keeper { family, witness, line, wrapper, wrapper_is_stopped: false };
            signals.into_iter().for_each(|it| keeper.hear(it, Ear::Keeper, Instant::now()));
            keeper.watch(inbox);
        }
        Err(cause) => line.send(Message::Failed(cause.raw_os_error().unwrap_or(EINVAL))),
    }
}

/// Returns the command, and the signals that we have had since it began.
fn start(
    words: &[OsString],
    bequest: &Bequest,
    inbox: &Inbox,
    line: &Line,
) -> io::Result<(Pid, Vec<Signal>)> {
    // An emulator may refuse. Then only the command itself keeps the lock.
    let _ = set_child_subreaper(true);
    // A signal that is older than the command has not reached it. We forget our copies of those, so
    // that the wrapper's are passed on. Only the command can tell them apart: it may have got far
    // by the time that we run again.
    let (pending, older) = (Pending::open(), Cell::new(None));
    let command = child::spawn(words, Some(bequest), || {
        older.set(pending.now());
        // The command says so itself, or it might kill us first.
        line.send(Message::Started(getpid()));
        inbox.restore_settings()
    })?;
    drop(pending);
    let is_newer = |signal: &Signal| older.get().is_some_and(|bits| bits & 1 << (signal - 1) == 0);
    let newer = inbox.drain().map(|(signal, _)| signal).filter(is_newer).collect();
    let kept = [line.if_alive().unwrap_or(inbox.as_fd()), inbox.as_fd()];
    child::settle_in_as_keeper(bequest, &kept.map(|fd| fd.as_raw_fd()));
    Ok((command, newer))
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
        let wrapper_is_behind =
            || self.line.if_alive().is_some() && procfs::is_behind(self.wrapper);
        self.witness.wait_longer_if(wrapper_is_behind, now);
        while let Some(Message::Heard(signal)) = self.line.receive() {
            self.hear(signal, Ear::Wrapper, now);
        }
        inbox.drain().for_each(|(signal, _)| self.hear(signal, Ear::Keeper, now));
        for verdict in self.witness.verdicts(self.line.if_alive().is_some(), now) {
            self.family.pass_on(verdict);
        }
    }

    fn hear(&mut self, signal: Signal, ear: Ear, now: Instant) {
        self.family.hear(signal);
        self.witness.hear(signal, ear, now);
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
