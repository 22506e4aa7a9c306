//! The command and the processes that it started, as seen by the ancestor that adopts its orphans.

use std::collections::BTreeSet;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::Duration;

use nix::unistd::{Pid, getpgid, getpgrp, getpid, getsid};

use super::witness::Verdict;
use crate::procfs;
use crate::sys::child;
use crate::sys::signals::{self, Signal};

/// How often to look for survivors, since nothing announces that one has left the session.
const PACE: Duration = Duration::from_millis(200);

pub struct Family {
    command: Pid,
    /// How the command ended, once it has.
    status: Option<ExitStatus>,
    /// The signals that were meant for the job, and those of them that we sent.
    heard: BTreeSet<Signal>,
    passed_on: BTreeSet<Signal>,
}

impl Family {
    pub fn new(command: Pid, status: Option<ExitStatus>) -> Self {
        Self { command, status, heard: BTreeSet::new(), passed_on: BTreeSet::new() }
    }

    pub fn status(&self) -> Option<ExitStatus> {
        self.status
    }

    pub fn hear(&mut self, signal: Signal) {
        self.heard.insert(signal);
    }

    pub fn has_heard(&self, signal: Signal) -> bool {
        self.heard.contains(&signal)
    }

    /// Signals the command, or once that has ended, its survivors.
    pub fn pass_on(&mut self, Verdict { signal, reached_group }: Verdict) {
        let all = if self.status.is_none() { vec![self.command] } else { self.survivors() };
        for process in all {
            if !reached_group || getpgid(Some(process)) != Ok(getpgrp()) {
                self.passed_on.insert(signal);
                signals::send(process, signal);
            }
        }
    }

    /// Reaps children until the command has ended, stopped or continued, and returns which.
    pub fn next_change(&mut self) -> Option<ExitStatus> {
        let is_command = |&(child, _): &_| child == self.command && self.status.is_none();
        let (_, change) = std::iter::from_fn(child::next_change).find(is_command)?;
        if change.code().is_some() || change.signal().is_some() {
            self.status = Some(change);
        }
        // A shell that is killed tells none of its children.
        if let Some(signal) = change.signal().filter(|signal| self.passed_on.contains(signal)) {
            self.pass_on(Verdict { signal, reached_group: false });
        }
        Some(change)
    }

    /// Whether the command has ended, and whatever it leaves behind has no claim to the lock.
    pub fn is_over(&self) -> bool {
        let Some(status) = self.status else { return false };
        // A shell, or another `cts-cli lock`, says by its code that a signal ended its work.
        let was_cut_short = status.code().is_none_or(|code| self.has_heard(code - 128));
        // Children in our own group can be found even without /proc.
        !was_cut_short || !child::has_child_in_group(getpgrp()) && self.survivors().is_empty()
    }

    /// How soon [`is_over`](Self::is_over) may change without a `SIGCHLD`.
    pub fn pace(&self) -> Option<Duration> {
        self.status.map(|_| PACE)
    }

    /// Our descendants in our session, or in one that the command itself began.
    fn survivors(&self) -> Vec<Pid> {
        let (me, sessions) = (getpid(), [getsid(None), Ok(self.command)]);
        // A child counts until it is reaped, so that one which forks and exits during the search
        // hides nobody. Other zombies do not, since a daemon might never reap them.
        let survives = |&process: &Pid| match procfs::lineage(process).position(|it| it == me) {
            None | Some(0) => false,
            Some(1) => true,
            Some(_) => !procfs::is_zombie(process),
        };
        let in_session = |&process: &Pid| sessions.contains(&getsid(Some(process)));
        procfs::processes().filter(in_session).filter(survives).collect()
    }
}
