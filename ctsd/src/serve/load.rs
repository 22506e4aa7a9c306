//! How busy each lock is. Listing a queue maps the lock, so a [`child`] does it.

use std::collections::BTreeMap;
use std::time::{Duration, Instant, SystemTime};

use cts::{Kind, Status};
use cts_command::{Outcome, json_line, print};
use serde::{Deserialize, Serialize};

use super::child;
use crate::survey::{self, Survey};

/// The time for one lock and for all, so that one that is stuck leaves time for the others, and a
/// scrape is answered before its connection ends.
const TIME_FOR_ONE: Duration = Duration::from_secs(2);
const TIME_FOR_ALL: Duration = Duration::from_secs(6);

#[derive(Debug, Default, Deserialize, Serialize)]
pub struct Load {
    pub permits_held: usize,
    pub waiters: usize,
    pub oldest_wait: Duration,
    pub oldest_hold: Duration,
}

pub type Loads = BTreeMap<String, Load>;

/// The child's side.
pub fn run(lock: &str) -> Outcome {
    let requests = cts::queue(lock)?;
    let waiters = || requests.iter().filter(|request| request.granted.is_none());
    let age =
        |since: Option<SystemTime>| since.and_then(|it| it.elapsed().ok()).unwrap_or_default();
    print(json_line(&Load {
        permits_held: requests.iter().map(|request| request.permits.len()).sum(),
        waiters: waiters().count(),
        oldest_wait: age(waiters().map(|request| request.arrived).min()),
        oldest_hold: age(requests.iter().filter_map(|request| request.granted).min()),
    }))
}

/// The load of each lock in `survey`, but for those whose queue cannot be listed.
pub fn of_locks(survey: &Survey) -> Loads {
    let start = Instant::now();
    let measure = |status: &Status| {
        if survey::attached(status) == 0 {
            return Some(Load::default());
        }
        let limit = TIME_FOR_ALL.checked_sub(start.elapsed())?.min(TIME_FOR_ONE);
        serde_json::from_str(&child::run("load", &status.info.name, limit).ok()?).ok()
    };
    let locks = survey.values().flatten().filter(|status| status.info.kind == Kind::Lock);
    locks.filter_map(|status| Some((status.info.name.clone(), measure(status)?))).collect()
}
