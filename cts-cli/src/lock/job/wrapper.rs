//! The wrapper's side.

use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::{Duration, Instant};

use cts::Guard;
use cts_command::{say, warn};
use nix::libc::{SI_KERNEL, SIGALRM, SIGHUP, SIGINT};
use nix::sys::prctl::set_child_subreaper;
use nix::unistd::{Pid, getpid, getsid};

use super::Job;
use super::channel::{Channel, Message};
use super::filter::{Relay, stops};
use super::keeper::{self, Brief};
use super::tree::{Limits, Notice, ProcessTree, TIMED_OUT};
use crate::sys::child;
use crate::sys::signals::{self, Inbox};

/// How long the wrapper stays for processes that outlive a killed command. Most are gone by then,
/// and the others should not keep a prompt or a script waiting.
const SURVIVOR_WAIT: Duration = Duration::from_secs(1);

/// How a command ended.
pub struct Ending {
    pub status: ExitStatus,
    is_outlived: bool,
    wrapper: Wrapper,
}

struct Wrapper {
    inbox: Inbox,
    keeper: Pid,
    limits: Limits,
    has_timed_out: bool,
    saw_ctrl_c: bool,
}

/// Starts a job that shares `guard`'s hold on the lock, and stands in for it until it ends.
/// It fails only if nothing ran.
pub fn run(job: &Job, guard: &Guard<'_>) -> io::Result<Ending> {
    let deadline = job.max_time.and_then(|time| Instant::now().checked_add(time));
    let limits = Limits { deadline, kills_leftovers: job.kills_leftovers };
    let ([ours, theirs], me) = (Channel::pair()?, getpid());
    let mut ours = Some(ours);
    // Should the keeper be killed, the command falls to us.
    if set_child_subreaper(true).is_err() && (job.kills_leftovers || deadline.is_some()) {
        warn(
            "this system cannot adopt orphans, so processes whose parent has ended will be missed",
        );
    }
    child::set_command_line(&job.title);
    let wrapper = guard.share_hold(|shared| {
        let inbox = Inbox::open()?;
        let keeper = child::fork_to(|| {
            drop(ours.take());
            keeper::run(Brief { job, limits, shared: &shared, inbox: &inbox, wrapper: me }, theirs);
            0
        })?;
        Ok(Wrapper { inbox, keeper, limits, has_timed_out: false, saw_ctrl_c: false })
    })?;
    wrapper.follow(ours.expect("only the keeper's copy is taken"))
}

impl Wrapper {
    fn follow(mut self, mut channel: Channel) -> io::Result<Ending> {
        let (mut command, mut outlived) = (None, None::<(ExitStatus, Instant)>);
        // A container ends with its first process, and would take the survivors with it.
        let is_first = getpid().as_raw() == 1;
        while channel.if_alive().is_some() {
            let mut left = None;
            if let Some((status, since)) = outlived.filter(|_| !is_first) {
                left = SURVIVOR_WAIT.checked_sub(since.elapsed());
                if left.is_none() {
                    return Ok(Ending { status, is_outlived: true, wrapper: self });
                }
            }
            self.inbox.sleep(channel.if_alive(), left);
            self.signals().iter().for_each(|relay| channel.send(Message::Received(relay.signal)));
            if is_first {
                reap_strangers([Some(self.keeper), command]);
            }
            while let Some(message) = channel.receive() {
                match message {
                    Message::Started(process) => command = Some(process),
                    Message::Failed(errno) => {
                        let _ = child::reap(self.keeper);
                        return Err(io::Error::from_raw_os_error(errno));
                    }
                    // If the command has continued, either we find that message, or the keeper's
                    // SIGCONT comes after our stop.
                    Message::Stopped(signal) => self.inbox.suffer(signal, || channel.has_news()),
                    Message::Notice(notice) => self.tell(notice),
                    Message::Outlived(status) => outlived = Some((status, Instant::now())),
                    Message::Ended(status) => {
                        return Ok(Ending { status, is_outlived: false, wrapper: self });
                    }
                    Message::Continued | Message::Received(_) => {}
                }
            }
        }

        let keepers_end = child::reap(self.keeper)?;
        let status = match command {
            Some(command) if child::is_child(command) => self.take_over(command, None),
            Some(command) => {
                let status = outlived.map_or(keepers_end, |(status, _)| status);
                self.take_over(command, Some(status))
            }
            None => keepers_end,
        };
        Ok(Ending { status, is_outlived: false, wrapper: self })
    }

    /// Does the work of a keeper that was killed, as well as one process can.
    fn take_over(&mut self, command: Pid, status: Option<ExitStatus>) -> ExitStatus {
        let mut tree = ProcessTree::new(command, status, self.limits);
        loop {
            for relay in self.signals() {
                tree.note(relay.signal);
                tree.pass_on(relay);
            }
            while let Some(change) = tree.next_change() {
                if let Some(signal) = change.stopped_signal().filter(|&signal| stops(signal)) {
                    self.inbox.suffer(signal, || false);
                }
            }
            tree.enforce().into_iter().for_each(|notice| self.tell(notice));
            match tree.status() {
                Some(status) if tree.is_over() => return status,
                _ => self.inbox.sleep(None, Some(tree.next_due())),
            }
        }
    }

    fn tell(&mut self, notice: Notice) {
        match notice {
            Notice::TimedOut if std::mem::replace(&mut self.has_timed_out, true) => {}
            Notice::TimedOut => say("the job has reached its --max-time, and is being ended"),
            Notice::Refused(process, signal) => say(format!(
                "cannot pass {} on to process {process}, which runs as another user; signal it as \
                 that user or as root",
                signals::name(signal)
            )),
        }
    }

    /// The signals that have come for the job. Alone, we know only the terminal's for the group's.
    fn signals(&mut self) -> Vec<Relay> {
        let mut relays = Vec::new();
        for (signal, info) in self.inbox.drain() {
            let from_terminal = info.ssi_code == SI_KERNEL && !matches!(signal, SIGHUP | SIGALRM);
            self.saw_ctrl_c |= from_terminal && signal == SIGINT;
            if info.ssi_pid as i32 != self.keeper.as_raw() {
                relays.push(Relay { signal, reached_group: from_terminal });
            }
        }
        relays
    }
}

/// The first process of a container is given everybody's orphans.
fn reap_strangers(ours: [Option<Pid>; 2]) {
    while let Some(stranger) = child::zombie().filter(|&zombie| !ours.contains(&Some(zombie))) {
        let _ = child::reap(stranger);
    }
}

impl Ending {
    /// The keeper, if it goes on holding the lock for processes that the command started.
    pub fn keeper_of_survivors(&self) -> Option<Pid> {
        self.is_outlived.then_some(self.wrapper.keeper)
    }

    /// Returns the command's exit code, 128 plus its signal, or 124 if its time ran out.
    ///
    /// If Ctrl-C killed the command, this process dies of it too, which a shell also reports as
    /// 130. Bash takes a mere exit for a handled Ctrl-C, and would go on with its script or loop.
    /// A session's leader has no such shell above it.
    pub fn pass_on(mut self) -> u8 {
        if !self.is_outlived {
            let _ = child::reap(self.wrapper.keeper);
        }
        if self.status.signal() == Some(SIGINT) && getsid(None) != Ok(getpid()) {
            self.wrapper.signals();
            if self.wrapper.saw_ctrl_c {
                self.wrapper.inbox.suffer(SIGINT, || false);
            }
        }
        if self.wrapper.has_timed_out { TIMED_OUT } else { child::exit_code(self.status) }
    }
}
