//! The keeper's side.

use std::io::{self, Read};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::Instant;

use cts::SharedHold;
use cts_command::Failure;
use nix::libc::{EINVAL, SI_KERNEL, SIGCONT, SIGTSTP};
use nix::sys::prctl::set_child_subreaper;
use nix::unistd::{Pid, getpid, getppid, setsid};

use super::Job;
use super::channel::{Channel, Message};
use super::filter::{Receiver, SignalFilter, stops};
use super::tree::{Limits, Notice, ProcessTree};
use crate::procfs;
use crate::sys::child;
use crate::sys::signals::{self, Inbox, Signal};

/// What a keeper gets from its wrapper.
pub struct Brief<'a> {
    pub job: &'a Job,
    pub limits: Limits,
    pub shared: &'a SharedHold,
    pub inbox: &'a Inbox,
    pub wrapper: Pid,
}

/// Starts the command, and returns when the job is over.
pub fn run(brief: Brief<'_>, channel: Channel) {
    let (inbox, command, early_signals) = match start(&brief, &channel) {
        Ok(started) => started,
        Err(cause) => return channel.send(failed(&cause)),
    };
    let kept = [channel.if_alive().unwrap_or(inbox.as_fd()), inbox.as_fd()];
    child::become_keeper(brief.shared, &kept.map(|fd| fd.as_raw_fd()));
    // SIGSTOP to the whole group must not put off the deadline.
    let _alarm = brief.limits.deadline.map(signals::continue_at);

    let mut keeper = Keeper {
        tree: ProcessTree::new(command, None, brief.limits),
        filter: SignalFilter::default(),
        channel,
        wrapper: brief.wrapper,
        wrapper_is_stopped: false,
    };
    early_signals.into_iter().for_each(|it| keeper.note(it, Receiver::Keeper, Instant::now()));
    keeper.watch(&inbox);
}

/// Returns our own inbox, the command, and the signals that came before that could run.
fn start(brief: &Brief<'_>, channel: &Channel) -> io::Result<(Inbox, Pid, Vec<Signal>)> {
    let &Brief { job, shared, .. } = brief;
    // An emulator may refuse. Then only the command itself keeps the lock.
    let _ = set_child_subreaper(true);
    let (inbox, (mut gate, latch)) = (brief.inbox.for_child()?, io::pipe()?);
    let mut latch = Some(latch);
    let command = child::fork_to(|| {
        drop(latch.take());
        // The command says so itself, in case we are killed first.
        channel.send(Message::Started(getpid()));
        let _ = gate.read(&mut [0]);
        channel.send(failed(&match inbox.restore_settings() {
            Ok(()) if job.has_descriptor => child::exec_sharing(&job.words, shared),
            Ok(()) => child::exec(&job.words),
            Err(cause) => cause,
        }));
        Failure::UNAVAILABLE
    })?;
    // A signal to the group has reached the command only if it came after the fork. The command
    // still blocks them all, so in that case our copy merges with its own.
    let early_signals: Vec<_> = inbox.drain().map(|(signal, _)| signal).collect();
    for &signal in &early_signals {
        signals::send(command, signal);
    }
    drop(latch);
    Ok((inbox, command, early_signals))
}

fn failed(cause: &io::Error) -> Message {
    Message::Failed(cause.raw_os_error().unwrap_or(EINVAL))
}

struct Keeper {
    tree: ProcessTree,
    filter: SignalFilter,
    channel: Channel,
    wrapper: Pid,
    wrapper_is_stopped: bool,
}

impl Keeper {
    fn watch(&mut self, inbox: &Inbox) {
        let (mut is_outlived, mut is_alone) = (false, false);
        loop {
            self.relay_signals(inbox);
            while let Some(change) = self.tree.next_change() {
                self.mirror(change);
            }
            for notice in self.tree.enforce() {
                self.channel.send(Message::Notice(notice));
                if let Notice::TimedOut = notice {
                    self.continue_wrapper();
                }
            }
            if let Some(status) = self.tree.status() {
                if self.tree.is_over() {
                    return self.channel.send(Message::Ended(status));
                } else if !self.tree.ends_soon() && !std::mem::replace(&mut is_outlived, true) {
                    self.channel.send(Message::Outlived(status));
                }
            }
            // Without a wrapper, ours is the PID to signal. Outside the group, we know that each
            // signal is for us to pass on.
            if self.channel.if_alive().is_none() && !std::mem::replace(&mut is_alone, true) {
                let _ = setsid();
            }
            let timeouts = [self.filter.next_due(Instant::now()), Some(self.tree.next_due())];
            inbox.sleep(self.channel.if_alive(), timeouts.into_iter().flatten().min());
        }
    }

    fn relay_signals(&mut self, inbox: &Inbox) {
        // Taken first, so that nothing falls due while a copy of it has come but is still unread.
        let now = Instant::now();
        let wrapper_is_behind =
            || self.channel.if_alive().is_some() && procfs::is_behind(self.wrapper);
        self.filter.wait_longer_if(wrapper_is_behind, now);
        while let Some(Message::Received(signal)) = self.channel.receive() {
            self.note(signal, Receiver::Wrapper, now);
        }
        for (signal, info) in inbox.drain() {
            if self.channel.if_alive().is_some() {
                self.note(signal, Receiver::Keeper, now);
            } else if info.ssi_code != SI_KERNEL {
                // We stand in for the wrapper. The kernel's signals, as on a hangup, are the group's.
                self.note(signal, Receiver::Wrapper, now);
            }
        }
        self.filter.due(now).into_iter().for_each(|relay| self.tree.pass_on(relay));
    }

    fn note(&mut self, signal: Signal, receiver: Receiver, now: Instant) {
        self.tree.note(signal);
        self.filter.note(signal, receiver, now);
    }

    /// Has the wrapper stop and continue with the command, for that is all that a shell sees.
    fn mirror(&mut self, change: ExitStatus) {
        let stop = match change.stopped_signal() {
            Some(signal) if stops(signal) => Some(signal),
            // Some programs answer Ctrl-Z by tidying the screen and raising SIGSTOP.
            Some(_) if self.tree.has_received(SIGTSTP) => Some(SIGTSTP),
            _ => None,
        };
        if let Some(signal) = stop {
            self.channel.send(Message::Stopped(signal));
        } else if self.wrapper_is_stopped {
            self.continue_wrapper();
        }
        self.wrapper_is_stopped = stop.is_some();
    }

    fn continue_wrapper(&self) {
        if getppid() == self.wrapper {
            self.channel.send(Message::Continued);
            signals::send(self.wrapper, SIGCONT);
        }
    }
}
