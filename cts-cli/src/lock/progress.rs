//! Waiting for a lock, and saying what is happening.

use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

use cts::{Escaped, Guard, Lock, Request, Take};
use cts_command::{say, terminal, words};
use nix::unistd::{Pid, getpgrp, tcgetpgrp};

use crate::queue;

/// How long a wait on a terminal lasts before it shows, and between updates.
const TICK: Duration = Duration::from_secs(1);
/// A look reads about everybody ahead, so those far back wait this long for each of them.
const PACE: Duration = Duration::from_millis(20);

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
}

impl Progress {
    pub fn new(lock: &str, timeout: Option<Duration>, verbose: bool) -> Self {
        let audience = match verbose {
            true => Audience::Log,
            false if io::stderr().is_terminal() => Audience::Terminal,
            false => Audience::Nobody,
        };
        let (lock, timeout) =
            (Escaped(lock.as_bytes()).to_string(), timeout.unwrap_or(Duration::MAX));
        Self { lock, audience, start: Instant::now(), timeout, shown: None }
    }

    /// As [`Lock::take`], within what is left of the timeout.
    pub fn acquire<'a>(
        &mut self,
        lock: &'a mut Lock,
        take: Take,
    ) -> cts::Result<Option<Guard<'a>>> {
        if self.audience == Audience::Nobody {
            return lock.take(take, Some(self.left()));
        }
        let waited = self.wait(lock, take);
        if self.shown.take().is_some() && self.audience == Audience::Terminal {
            redraw("");
        }
        let guard = match waited? {
            None => lock.guard(),
            Some(reason) => lock.take(take, Some(Duration::ZERO))?.or_else(|| {
                say(match self.timeout {
                    Duration::ZERO => format!("lock \"{}\" is taken: {reason}", self.lock),
                    _ => format!(
                        "gave up on lock \"{}\" after {}: {reason}",
                        self.lock,
                        self.waited()
                    ),
                });
                None
            }),
        };
        if let Some(guard) = guard.as_ref().filter(|_| self.audience == Audience::Log) {
            let news = if guard.holder_died() { "; the last holder died" } else { "" };
            let (permits, waited) = (queue::numbers(guard.permits()), self.waited());
            say(format!("got lock \"{}\" after {waited}: permit {permits}{news}", self.lock));
        }
        Ok(guard)
    }

    /// Returns when the lock is held, or with how things stand when the time is up.
    fn wait(&mut self, lock: &mut Lock, take: Take) -> cts::Result<Option<String>> {
        let mut period = if self.audience == Audience::Log { Duration::ZERO } else { TICK };
        loop {
            if let Some(guard) = lock.poll(take, period.min(self.left()))? {
                std::mem::forget(guard);
                return Ok(None);
            }
            let ahead = lock.ahead().unwrap_or_default();
            let (holders, waiters) =
                ahead.split_at(ahead.partition_point(|it| it.permit.is_some()));
            let place = match lock.overflow() {
                Some(overflow) => overflow.to_string(),
                None => format!("number {} in the queue", waiters.len() + 1),
            };
            let situation = format!("{place}; {}", obstacle(holders, waiters));
            if self.left().is_zero() {
                return Ok(Some(situation));
            }
            let state = Some((waiters.len(), holders.iter().map(|holder| holder.pid).collect()));
            let line = format!("waiting {} for \"{}\": {situation}", self.waited(), self.lock);
            match self.audience {
                Audience::Log if state != self.shown => say(line),
                Audience::Terminal => redraw(&line),
                _ => {}
            }
            (self.shown, period) = (state, TICK.max(PACE * ahead.len() as u32));
        }
    }

    /// Says why the lock is still held although the wrapper ends.
    pub fn outlived(&self, keeper: Pid) {
        if self.audience != Audience::Nobody {
            say(format!(
                "lock \"{}\" stays held until the processes that the command started have ended; \
                 `pgrep -aP {keeper}` lists them",
                self.lock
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

/// Who is in the way: the oldest holder, or else the first waiter.
fn obstacle(holders: &[Request], waiters: &[Request]) -> String {
    let Some(first) = holders.first().or(waiters.first()) else {
        return "it is changing hands".into();
    };
    let time = words::duration(queue::age(first));
    let lead = match holders.len() {
        0 => format!("awaited for {time} by"),
        1 => format!("held for {time} by"),
        count => format!("{count} holders, one for {time}:"),
    };
    let user = first.uid.map_or(String::new(), |uid| words::user(uid) + ", ");
    let stopped = if first.stopped { ", stopped" } else { "" };
    format!("{lead} {user}pid {}{stopped}: {}", first.pid, Escaped(&first.command))
}

/// Replaces the terminal's current line, unless we are in the background or it cannot do that.
fn redraw(line: &str) {
    let in_background = tcgetpgrp(io::stderr()).is_ok_and(|group| group != getpgrp());
    if !in_background && std::env::var_os("TERM").is_none_or(|name| name != "dumb") {
        let line = terminal::clip(line, terminal::size(io::stderr()).columns - 1);
        let _ = io::stderr().write_all(format!("\r{line}\x1b[K").as_bytes());
    }
}
