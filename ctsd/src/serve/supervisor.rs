//! The rounds of `serve`: look, log and repair.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{fmt, thread};

use cts::{Escaped, Kind, Status};

use super::events::{self, Deaths, Event, Who};
use super::{log, repair};
use crate::survey::{self, Survey};

/// How late a round may be before the supervisor calls itself unhealthy.
const GRACE: Duration = Duration::from_secs(30);
/// How long to leave a segment alone after a repair has failed.
const RETRY: Duration = Duration::from_secs(60);

/// What the supervisor has seen and done in a segment, since it found it.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    pub deaths: Deaths,
    pub repairs: u64,
    pub failed_repairs: u64,
    last_failure: Option<Instant>,
}

pub type Tallies = BTreeMap<String, Tally>;

pub struct Supervisor {
    /// Empty for every segment.
    names: Vec<String>,
    interval: Duration,
    /// Locked only to copy or replace it.
    progress: Mutex<Progress>,
}

struct Progress {
    last_round: Instant,
    tallies: Tallies,
}

impl Supervisor {
    pub fn new(names: Vec<String>, interval: Duration) -> Self {
        let progress = Progress { last_round: Instant::now(), tallies: Tallies::new() };
        Self { names, interval, progress: Mutex::new(progress) }
    }

    /// A fresh look at the supervised segments.
    pub fn survey(&self) -> cts::Result<Survey> {
        if self.names.is_empty() { survey::all() } else { Ok(survey::of(&self.names)) }
    }

    pub fn tallies(&self) -> Tallies {
        self.progress().tallies.clone()
    }

    /// The time since the last round, if that is too long.
    pub fn overdue(&self) -> Option<Duration> {
        Some(self.progress().last_round.elapsed()).filter(|&time| time > self.interval + GRACE)
    }

    pub fn run(&self) -> ! {
        let (mut before, mut is_failing) = (Survey::new(), false);
        loop {
            match self.survey() {
                Ok(now) => {
                    let tallies = round(&before, &now, self.tallies());
                    *self.progress() = Progress { last_round: Instant::now(), tallies };
                    (before, is_failing) = (now, false);
                }
                Err(_) if is_failing => {}
                Err(error) => {
                    log(error);
                    is_failing = true;
                }
            }
            thread::sleep(self.interval);
        }
    }

    fn progress(&self) -> MutexGuard<'_, Progress> {
        self.progress.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn round(before: &Survey, now: &Survey, mut tallies: Tallies) -> Tallies {
    for name in before.keys().chain(now.keys()).collect::<BTreeSet<_>>() {
        let tally = tallies.entry(name.clone()).or_default();
        for event in events::between(before.get(name), now.get(name), &mut tally.deaths) {
            if let Event::Found(_) = event {
                (tally.repairs, tally.failed_repairs, tally.last_failure) = (0, 0, None);
            }
            report(name, event);
        }
        if let Some(Ok(status)) = now.get(name) {
            finish_writes(status, tally);
        }
    }
    tallies.retain(|name, _| now.contains_key(name));
    tallies
}

fn finish_writes(Status { info, members, .. }: &Status, tally: &mut Tally) {
    let is_needed = info.kind == Kind::Timestamps && members.iter().any(|slot| slot.interrupted);
    if !is_needed || tally.last_failure.is_some_and(|time| time.elapsed() < RETRY) {
        return;
    }
    match repair::in_child(&info.name) {
        Ok(repaired) => {
            for slot in members.iter().filter(|slot| repaired.contains(&slot.slot)) {
                tally.repairs += 1;
                report(&info.name, format_args!("finished the interrupted write of {}", Who(slot)));
            }
        }
        Err(cause) => {
            tally.failed_repairs += 1;
            tally.last_failure = Some(Instant::now());
            report(&info.name, format_args!("cannot finish an interrupted write: {cause}"));
        }
    }
}

fn report(segment: &str, news: impl fmt::Display) {
    log(format_args!("segment \"{}\": {news}", Escaped(segment.as_bytes())));
}

#[cfg(test)]
mod tests {
    use super::{Duration, GRACE, Supervisor};

    #[test]
    fn a_round_is_overdue_only_after_the_interval_and_the_grace() {
        let interval = Duration::from_secs(1);
        let supervisor = Supervisor::new(Vec::new(), interval);
        assert_eq!(supervisor.overdue(), None);
        supervisor.progress().last_round -= GRACE + 2 * interval;
        assert!(supervisor.overdue().is_some_and(|time| time > GRACE));
    }
}
