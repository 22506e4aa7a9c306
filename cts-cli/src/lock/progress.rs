//! Waiting for a lock, and saying what is happening.

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use cts::{Escaped, OwnedGuard, Pending, Request, SharedLock, Take};
use cts_command::{Outcome, say, terminal, warn, words};
use nix::unistd::{Pid, getpgrp, getppid, tcgetpgrp};

use super::Arguments;
use super::background::Submitter;
use crate::{procfs, queue};

/// How long a wait on a terminal lasts before it shows, and between updates.
const TICK: Duration = Duration::from_secs(1);
/// An update reads about everybody ahead, so those far back wait this long for each of them.
const TIME_PER_REQUEST: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Audience {
    /// A script, which gets nothing.
    Nobody,
    /// A person, who gets one line that updates, and the reason for giving up.
    Terminal,
    /// A log, which gets a line for each change.
    Log,
}

pub struct Progress {
    lock: String,
    audience: Audience,
    start: Instant,
    timeout: Duration,
    /// The place and the holders that were last shown. On a terminal, that line is still open.
    shown: Option<(usize, Vec<u32>)>,
    /// Whether it has yet to look for an ancestor among the holders.
    may_be_nested: bool,
}

/// How a wait ends.
enum End {
    Granted(OwnedGuard),
    /// The time is up, and this is how things stand.
    Late(String),
    /// There is nothing more to say while it lasts.
    Silent,
}

impl Progress {
    pub fn new(arguments: &Arguments) -> Self {
        let &Arguments { verbose, background, nonblock, wait, timeout, .. } = arguments;
        let audience = match verbose {
            true => Audience::Log,
            false if !background && io::stderr().is_terminal() => Audience::Terminal,
            false => Audience::Nobody,
        };
        let timeout =
            if nonblock { Duration::ZERO } else { wait.or(timeout).unwrap_or(Duration::MAX) };
        Self {
            lock: arguments.lock.clone(),
            audience,
            start: Instant::now(),
            timeout,
            shown: None,
            // No ancestor waits for a job in the background.
            may_be_nested: !background && !timeout.is_zero(),
        }
    }

    /// As [`SharedLock::take`], within what is left of the timeout. It releases `submitter` once
    /// the request has a place in the queue, or the permits if it may not wait.
    pub fn acquire(
        &mut self,
        lock: &SharedLock,
        take: Take,
        submitter: &mut Submitter,
    ) -> Outcome<Option<OwnedGuard>> {
        let mut request = lock.request(take)?;
        let end = self.wait(&mut request, submitter);
        self.wipe();
        let guard = match end? {
            End::Granted(guard) => Some(guard),
            End::Silent => request.finish(Some(self.left()))?,
            End::Late(reason) => request.finish(Some(Duration::ZERO))?.or_else(|| {
                let (lock, waited) = (self.name(), self.waited());
                say(match self.timeout {
                    Duration::ZERO => format!("lock \"{lock}\" is taken: {reason}"),
                    _ => format!("gave up on lock \"{lock}\" after {waited}: {reason}"),
                });
                None
            }),
        };
        let Some(guard) = guard else { return Ok(None) };
        if let Err(failure) = submitter.release() {
            let _ = guard.hand_back();
            return Err(failure);
        }
        if self.audience == Audience::Log {
            let news = if guard.holder_died() { "; the last holder died" } else { "" };
            let (permits, waited) = (queue::numbers(guard.permits()), self.waited());
            say(format!("got lock \"{}\" after {waited}: permit {permits}{news}", self.name()));
        }
        Ok(Some(guard))
    }

    fn wait(&mut self, request: &mut Pending, submitter: &mut Submitter) -> Outcome<End> {
        let is_awaited = self.audience == Audience::Log || submitter.is_waiting();
        let mut period = if is_awaited { Duration::ZERO } else { TICK };
        loop {
            if let Some(guard) = request.poll(period.min(self.left()))? {
                return Ok(End::Granted(guard));
            }
            if request.overflow().is_none() && !self.timeout.is_zero() {
                submitter.release()?;
            }
            if !period.is_zero() && std::mem::take(&mut self.may_be_nested) {
                self.warn_if_nested(request);
            }
            if self.audience == Audience::Nobody {
                if !submitter.is_waiting() || self.left().is_zero() {
                    return Ok(End::Silent);
                }
                period = TICK;
                continue;
            }

            let ahead = request.ahead().unwrap_or_default();
            let (holders, waiters) =
                ahead.split_at(ahead.partition_point(|it| it.permit.is_some()));
            let situation = || {
                let place = match request.overflow() {
                    Some(overflow) => overflow.to_string(),
                    None => format!("number {} in the queue", waiters.len() + 1),
                };
                format!("{place}; {}", obstacle(&self.lock, holders, waiters))
            };
            if self.left().is_zero() {
                return Ok(End::Late(situation()));
            }
            let state = Some((waiters.len(), holders.iter().map(|holder| holder.pid).collect()));
            let line =
                || format!("waiting {} for \"{}\": {}", self.waited(), self.name(), situation());
            match self.audience {
                Audience::Log if state != self.shown => say(line()),
                Audience::Terminal => redraw(&line()),
                _ => {}
            }
            (self.shown, period) = (state, TICK.max(TIME_PER_REQUEST * ahead.len() as u32));
        }
    }

    /// A job that runs under the lock that it asks for may wait for ever, so even a script is told.
    fn warn_if_nested(&self, request: &mut Pending) {
        let path = format!("/dev/shm/cts.{}", self.lock.strip_prefix('/').unwrap_or(&self.lock));
        let ancestors: Vec<_> = procfs::lineage(getppid()).collect();
        // Listing a long queue is too slow for each of its waiters to do it.
        if !ancestors.iter().any(|&process| procfs::may_have_open(process, Path::new(&path))) {
            return;
        }
        let mut holders = request.ahead().unwrap_or_default();
        holders.retain(|holder| holder.permit.is_some());
        let mut pids = cts::local_pids(&self.lock, &holders).into_iter().flatten().flatten();
        if let Some(pid) = pids.find(|&pid| ancestors.contains(&Pid::from_raw(pid as i32))) {
            warn(format!(
                "this job waits for lock \"{}\", which its own ancestor, pid {pid}, holds; locks are \
                 not reentrant, so take it only once, or use --background",
                self.name()
            ));
        }
    }

    fn wipe(&mut self) {
        if self.shown.take().is_some() && self.audience == Audience::Terminal {
            redraw("");
        }
    }

    fn name(&self) -> Escaped<'_> {
        Escaped(self.lock.as_bytes())
    }

    /// Says why the lock is still held although the wrapper ends.
    pub fn outlived(&self, keeper: Pid) {
        if self.audience != Audience::Nobody {
            say(format!(
                "lock \"{}\" stays held until the processes that the command started have ended; \
                 `pgrep -aP {keeper}` lists them, and `kill {keeper}` ends them",
                self.name()
            ));
        }
    }

    fn left(&self) -> Duration {
        self.timeout.saturating_sub(self.start.elapsed())
    }

    fn waited(&self) -> String {
        words::duration(self.start.elapsed())
    }
}

/// What is in the way: disabled permits, and the oldest holder or else the first waiter.
fn obstacle(lock: &str, holders: &[Request], waiters: &[Request]) -> String {
    let disabled = cts::disabled(lock).ok().filter(|permits| !permits.is_empty());
    let disabled =
        disabled.map(|permits| format!("disabled permits: {}", queue::summary(&permits)));
    let Some(first) = holders.first().or(waiters.first()) else {
        return disabled.unwrap_or_else(|| "it is changing hands".into());
    };
    let disabled = disabled.map_or(String::new(), |text| text + "; ");
    let pid = cts::local_pids(lock, std::slice::from_ref(first)).ok().and_then(|pids| pids[0]);
    let pid = pid.map_or("no pid here".into(), |pid| format!("pid {pid}"));
    let time = words::duration(queue::age(first));
    let lead = match holders.len() {
        0 => format!("awaited for {time} by"),
        1 => format!("held for {time} by"),
        count => format!("{count} holders, one for {time}:"),
    };
    let user = first.uid.map_or(String::new(), |uid| words::user(uid) + ", ");
    let stopped = if first.stopped { ", stopped" } else { "" };
    format!("{disabled}{lead} {user}{pid}{stopped}: {}", Escaped(&first.command))
}

/// Replaces the terminal's current line, unless we are in the background or it cannot do that.
fn redraw(line: &str) {
    let in_background = tcgetpgrp(io::stderr()).is_ok_and(|group| group != getpgrp());
    if !in_background && std::env::var_os("TERM").is_none_or(|name| name != "dumb") {
        let line = terminal::clip(line, terminal::size(io::stderr()).columns - 1);
        let _ = io::stderr().write_all(format!("\r{line}\x1b[K").as_bytes());
    }
}
