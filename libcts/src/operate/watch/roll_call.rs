//! Finding the dead. A death leaves no trace in the segment: only the kernel knows of it.
//!
//! The kernel answers for one member by going through the locks of all. So a roll call costs far
//! more than a look at the segment, and the time between two grows with the members.

use std::time::{Duration, Instant};

use crate::error::Result;
use crate::segment::Segment;

/// For each attached member, the time between the roll calls of a watcher that polls.
const PAUSE_PER_MEMBER: Duration = Duration::from_millis(1);

/// The same for one that hears of each close, however many those are.
const REST_PER_MEMBER: Duration = Duration::from_micros(15);

/// When to ask after a close, in milliseconds. The kernel reports the close just before it drops
/// the dying process's locks, and the watcher that it wakes can take that process's processor.
const AFTER_A_CLOSE: [u64; 5] = [0, 2, 12, 100, 2000];

#[derive(Default)]
pub struct RollCall {
    /// When the last one began, and about how many members it asked.
    last: Option<(Instant, u32)>,
    /// When a handle was last heard to close.
    closed: Option<Instant>,
    /// The slots that it found dead, each with its session.
    dead: Vec<(usize, u64)>,
}

impl RollCall {
    pub fn note_close(&mut self) {
        self.closed = Some(Instant::now());
    }

    /// The time until the next one. Without polling, only a close calls for one.
    pub fn time_left(&self, polls: bool) -> Duration {
        let Some((last, asked)) = self.last else { return Duration::ZERO };
        let due = if polls {
            last + PAUSE_PER_MEMBER * asked
        } else {
            let times = |closed| AFTER_A_CLOSE.map(|delay| closed + Duration::from_millis(delay));
            let next = self.closed.into_iter().flat_map(times).find(|&time| time > last);
            let Some(next) = next else { return Duration::MAX };
            next.max(last + REST_PER_MEMBER * asked)
        };
        due.saturating_duration_since(Instant::now())
    }

    /// Asks the kernel about each slot whose session is open, and returns whether one has died.
    pub fn finds_new_dead(
        &mut self,
        segment: &Segment,
        sessions: impl Iterator<Item = u64>,
    ) -> Result<bool> {
        let (start, mut asked, mut dead) = (Instant::now(), 0, Vec::new());
        for (slot, session) in sessions.enumerate().filter(|(_, session)| session & 1 != 0) {
            asked += 1;
            if !segment.is_held(slot)? {
                dead.push((slot, session));
            }
        }
        let has_news = dead.iter().any(|found| self.dead.binary_search(found).is_err());
        (self.last, self.dead) = (Some((start, asked)), dead);
        Ok(has_news)
    }
}
