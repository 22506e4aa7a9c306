//! The command and the processes that it started, as seen by the ancestor that adopts its orphans.

use std::collections::BTreeSet;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::{Duration, Instant};

use nix::libc::{SIGCONT, SIGKILL, SIGRTMAX, SIGTERM};
use nix::unistd::{Pid, getpgid, getpgrp, getpid, getsid};

use super::filter::{Relay, stops};
use super::orphans::Orphans;
use crate::procfs;
use crate::sys::child;
use crate::sys::signals::{self, Signal};

/// How often to check for survivors, since nothing announces that one has left the session.
const SURVEY_INTERVAL: Duration = Duration::from_millis(200);
/// How often to check for orphans while the command runs, since nothing announces an adoption.
const ADOPTION_INTERVAL: Duration = Duration::from_secs(1);
/// The time between SIGTERM and SIGKILL.
const GRACE: Duration = Duration::from_secs(5);
/// The exit code of timeout(1), and ours, when the time is up.
pub const TIMED_OUT: u8 = 124;

/// When the job's processes are ended for it.
#[derive(Clone, Copy)]
pub struct Limits {
    pub deadline: Option<Instant>,
    pub kills_leftovers: bool,
}

/// Something that the user is to be told.
#[derive(Clone, Copy)]
pub enum Notice {
    /// The command still ran at the deadline.
    TimedOut,
    /// This process did not allow the signal.
    Refused(Pid, Signal),
}

pub struct ProcessTree {
    command: Pid,
    /// How the command ended, once it has.
    status: Option<ExitStatus>,
    /// Those in which the command began.
    group: Pid,
    session: nix::Result<Pid>,
    limits: Limits,
    start: Instant,
    /// Once all have had SIGTERM, when SIGKILL follows.
    kill_time: Option<Instant>,
    /// The signals that were meant for the job, and those of them that we sent.
    received: BTreeSet<Signal>,
    passed_on: BTreeSet<Signal>,
    /// Those that have refused SIGKILL.
    unkillable: BTreeSet<Pid>,
    orphans: Orphans,
    notices: Vec<Notice>,
}

impl ProcessTree {
    pub fn new(command: Pid, status: Option<ExitStatus>, limits: Limits) -> Self {
        Self {
            command,
            status,
            group: getpgrp(),
            session: getsid(None),
            limits,
            start: Instant::now(),
            kill_time: None,
            received: BTreeSet::new(),
            passed_on: BTreeSet::new(),
            unkillable: BTreeSet::new(),
            orphans: Orphans::new(command),
            notices: Vec::new(),
        }
    }

    pub fn status(&self) -> Option<ExitStatus> {
        self.status
    }

    pub fn note(&mut self, signal: Signal) {
        self.received.insert(signal);
    }

    pub fn has_received(&self, signal: Signal) -> bool {
        self.received.contains(&signal)
    }

    /// Signals the command, or once that has ended, its survivors.
    pub fn pass_on(&mut self, Relay { signal, reached_group }: Relay) {
        let all = if self.status.is_none() { vec![self.command] } else { self.survivors() };
        for process in all {
            if !reached_group || getpgid(Some(process)) != Ok(self.group) {
                self.passed_on.insert(signal);
                self.send(process, signal);
            }
        }
    }

    fn send(&mut self, process: Pid, signal: Signal) {
        if !signals::send(process, signal) && (signal != SIGKILL || self.unkillable.insert(process))
        {
            self.notices.push(Notice::Refused(process, signal));
        }
    }

    /// Reaps children until the command has ended, stopped or continued, and returns which.
    pub fn next_change(&mut self) -> Option<ExitStatus> {
        let change = loop {
            let (child, change) = child::next_change()?;
            if child == self.command && self.status.is_none() {
                break change;
            } else if change.stopped_signal().is_some_and(stops) {
                self.orphans.note_job_control_stop(child);
            }
        };
        if change.code().is_some() || change.signal().is_some() {
            self.status = Some(change);
        }
        // A shell that is killed tells none of its children. Leftovers get SIGTERM in any case.
        if let Some(signal) = change.signal().filter(|signal| self.passed_on.contains(signal))
            && !(signal == SIGTERM && self.limits.kills_leftovers)
        {
            self.pass_on(Relay { signal, reached_group: false });
        }
        Some(change)
    }

    /// Sends the signals that are due, and returns what has happened since the last call.
    pub fn enforce(&mut self) -> Vec<Notice> {
        let now = Instant::now();
        let is_late = self.limits.deadline.is_some_and(|deadline| deadline <= now);
        let has_leftovers = self.limits.kills_leftovers && self.status.is_some();
        match self.kill_time {
            None if has_leftovers || is_late && !self.is_over() => {
                self.notices.extend(self.status.is_none().then_some(Notice::TimedOut));
                self.kill_time = Some(now + GRACE);
                // What they start from now on is taken to be part of their tidying up.
                for process in descendants() {
                    self.send(process, SIGTERM);
                    signals::send(process, SIGCONT);
                }
            }
            None => self.tend_orphans(),
            Some(time) if time <= now => {
                descendants().into_iter().for_each(|process| self.send(process, SIGKILL));
            }
            Some(_) => {}
        }
        std::mem::take(&mut self.notices)
    }

    fn tend_orphans(&mut self) {
        // A short job that leaves nothing behind reads nothing in /proc.
        let is_due = self.status.is_some() || self.start.elapsed() >= ADOPTION_INTERVAL;
        // Once we have left the session, the kernel sees to them.
        if is_due
            && child::has_children()
            && getsid(None) == self.session
            && self.orphans.may_have_changed()
        {
            let survivors = self.survivors();
            self.orphans.hang_up_stopped(survivors);
        }
    }

    /// Whether the job's processes have been told to end, and none has refused SIGKILL.
    pub fn ends_soon(&self) -> bool {
        self.kill_time.is_some() && self.unkillable.is_empty()
    }

    /// Whether the command has ended, and whatever it leaves behind has no claim to the lock.
    pub fn is_over(&self) -> bool {
        match self.status {
            None => false,
            Some(_) if self.kill_time.is_some() => !child::has_children(),
            // Children in the command's group can be found even without /proc.
            Some(status) if was_cut_short(status) => {
                !child::has_child_in_group(self.group) && self.survivors().is_empty()
            }
            Some(_) => true,
        }
    }

    /// How soon there may be something to do without a `SIGCHLD`.
    pub fn next_due(&self) -> Duration {
        if self.status.is_some() || self.kill_time.is_some() {
            return SURVEY_INTERVAL;
        }
        let left = self.limits.deadline.map(|it| it.saturating_duration_since(Instant::now()));
        left.map_or(ADOPTION_INTERVAL, |left| left.min(ADOPTION_INTERVAL))
    }

    /// Our descendants in the command's first session, or in one that the command itself began.
    fn survivors(&self) -> Vec<Pid> {
        let sessions = [self.session, Ok(self.command)];
        // A child counts until it is reaped, so that one which forks and exits during the search
        // hides nobody. Other zombies do not, since a daemon might never reap them.
        let survives = |&process: &Pid| match generation(process) {
            None | Some(0) => false,
            Some(1) => true,
            Some(_) => !procfs::is_zombie(process),
        };
        let in_session = |&process: &Pid| sessions.contains(&getsid(Some(process)));
        procfs::processes().filter(in_session).filter(survives).collect()
    }
}

/// Whether a signal ended the command, or it says by its code that one ended its work, as a shell,
/// timeout(1) and another `cts-cli lock` do.
fn was_cut_short(status: ExitStatus) -> bool {
    let says_so = |code| code == i32::from(TIMED_OUT) || (1..=SIGRTMAX()).contains(&(code - 128));
    status.code().is_none_or(says_so)
}

/// Our descendants, in whatever session.
fn descendants() -> Vec<Pid> {
    if !child::has_children() {
        return Vec::new();
    }
    procfs::processes().filter(|&process| generation(process) > Some(0)).collect()
}

/// 0 for this process, 1 for a child, and so on.
fn generation(process: Pid) -> Option<usize> {
    let me = getpid();
    procfs::lineage(process).position(|it| it == me)
}
