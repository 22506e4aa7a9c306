//! What happened to a segment between two looks.

use std::collections::BTreeMap;
use std::fmt;

use cts::{Escaped, Kind, SlotState, SlotStatus, Status};

use crate::survey;

/// It displays as the rest of a line that starts with the segment's name.
pub enum Event<'a> {
    Found(&'a Status),
    Unreadable(&'a cts::Error),
    Removed,
    Joined(&'a SlotStatus),
    Attached(&'a SlotStatus),
    Detached(&'a SlotStatus),
    Died(&'a SlotStatus),
    /// So many handles of a known member died, and each had a successor before this look.
    Restarted(&'a SlotStatus, u64),
    /// The same in a slot that has no name, or may have had another at the time.
    Inherited(&'a SlotStatus, u64),
    Forgotten(&'a SlotStatus),
}

type Look<'a> = Option<&'a cts::Result<Status>>;

/// The most deaths that each member slot has shown.
///
/// A single look shows one too few during a takeover, and nothing of a slot that is vacant.
pub type Deaths = BTreeMap<usize, u64>;

/// Also brings `deaths` up to date, so that each is reported once.
pub fn between<'a>(before: Look<'a>, now: Look<'a>, deaths: &mut Deaths) -> Vec<Event<'a>> {
    let [before, now] = [before, now].map(|look| look.filter(|&look| !survey::is_missing(look)));
    match (before, now) {
        (None, None) => vec![],
        (Some(_), None) => vec![Event::Removed],
        (Some(Err(old)), Some(Err(new))) if old.kind() == new.kind() => vec![],
        (_, Some(Err(error))) => vec![Event::Unreadable(error)],
        (Some(Ok(old)), Some(Ok(new))) if old.info.inode == new.info.inode => {
            among_members(&old.members, new, deaths)
        }
        (_, Some(Ok(new))) => {
            let removed = matches!(before, Some(Ok(_))).then_some(Event::Removed);
            deaths.clear();
            let members = among_members(&[], new, deaths);
            removed.into_iter().chain([Event::Found(new)]).chain(members).collect()
        }
    }
}

fn among_members<'a>(
    before: &'a [SlotStatus],
    now: &'a Status,
    deaths: &mut Deaths,
) -> Vec<Event<'a>> {
    let same = |slots: &'a [SlotStatus], member: &SlotStatus| {
        slots.iter().find(|other| other.slot == member.slot && other.name == member.name)
    };
    let forgotten = before.iter().filter(|old| same(&now.members, old).is_none());
    let mut events: Vec<_> = forgotten.map(Event::Forgotten).collect();
    for new in &now.members {
        let old = same(before, new);
        let is_new_handle = old.is_none_or(|old| old.attaches != new.attaches);
        let was_attached = old.is_some_and(|old| old.state == SlotState::Attached);

        let counted = deaths.entry(new.slot).or_default();
        let uncounted = new.deaths.saturating_sub(*counted);
        *counted += uncounted;
        let has_just_died = new.state == SlotState::Died && uncounted > 0;
        events.extend(match uncounted - u64::from(has_just_died) {
            0 => None,
            count if old.is_some() && new.name.is_some() => Some(Event::Restarted(new, count)),
            count => Some(Event::Inherited(new, count)),
        });
        // The users of locks and decisions come and go all the time. Only their deaths are news.
        if now.info.kind == Kind::Timestamps {
            events.extend(match new.state {
                _ if old.is_none() => Some(Event::Joined(new)),
                SlotState::Attached if is_new_handle => Some(Event::Attached(new)),
                SlotState::Detached if was_attached => Some(Event::Detached(new)),
                _ => None,
            });
        }
        if has_just_died {
            events.push(Event::Died(new));
        }
    }
    events
}

/// A member's name, or else its slot.
pub struct Who<'a>(pub &'a SlotStatus);

impl fmt::Display for Who<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0.name {
            Some(name) => write!(f, "member \"{}\"", Escaped(name.as_bytes())),
            None => write!(f, "the process in slot {}", self.0.slot),
        }
    }
}

impl fmt::Display for Event<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut with_pid = |slot, verb| write!(f, "{} {verb} (pid {})", Who(slot), slot.pid);
        match *self {
            Self::Joined(slot) => with_pid(slot, "joined"),
            Self::Attached(slot) => with_pid(slot, "attached"),
            Self::Detached(slot) => with_pid(slot, "detached"),
            Self::Died(slot) => with_pid(slot, "died"),
            Self::Restarted(slot, 1) => write!(f, "{} died and was restarted", Who(slot)),
            Self::Restarted(slot, count) => {
                write!(f, "{} died and was restarted {count} times", Who(slot))
            }
            Self::Inherited(slot, 1) => write!(f, "an earlier process in slot {} died", slot.slot),
            Self::Inherited(slot, count) => {
                write!(f, "{count} earlier processes in slot {} died", slot.slot)
            }
            Self::Forgotten(slot) => write!(f, "{} was forgotten", Who(slot)),
            Self::Found(Status { info, .. }) => write!(f, "found ({})", info.kind),
            Self::Unreadable(error) => write!(f, "cannot be read: {error}"),
            Self::Removed => f.write_str("removed"),
        }
    }
}
