//! What happened to a segment between two looks.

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
    Forgotten(&'a SlotStatus),
}

type Look<'a> = Option<&'a cts::Result<Status>>;

pub fn between<'a>(before: Look<'a>, now: Look<'a>) -> Vec<Event<'a>> {
    let [before, now] = [before, now].map(|look| look.filter(|&look| !survey::is_missing(look)));
    match (before, now) {
        (None, None) => vec![],
        (Some(_), None) => vec![Event::Removed],
        (Some(Err(old)), Some(Err(new))) if old.kind() == new.kind() => vec![],
        (_, Some(Err(error))) => vec![Event::Unreadable(error)],
        (Some(Ok(old)), Some(Ok(new))) if old.info.inode == new.info.inode => {
            among_members(&old.members, new)
        }
        (_, Some(Ok(new))) => {
            let removed = matches!(before, Some(Ok(_))).then_some(Event::Removed);
            removed.into_iter().chain([Event::Found(new)]).chain(among_members(&[], new)).collect()
        }
    }
}

fn among_members<'a>(before: &'a [SlotStatus], now: &'a Status) -> Vec<Event<'a>> {
    let same = |slots: &'a [SlotStatus], member: &SlotStatus| {
        slots.iter().find(|other| other.slot == member.slot && other.name == member.name)
    };
    let forgotten = before.iter().filter(|old| same(&now.members, old).is_none());
    let mut events: Vec<_> = forgotten.map(Event::Forgotten).collect();
    for new in &now.members {
        let old = same(before, new);
        let is_new_handle = old.is_none_or(|old| old.attaches != new.attaches);
        let was_attached = old.is_some_and(|old| old.state == SlotState::Attached);
        // The users of locks and decisions come and go all the time. Only their deaths are news.
        if now.info.kind == Kind::Timestamps {
            events.extend(match new.state {
                _ if old.is_none() => Some(Event::Joined(new)),
                SlotState::Attached if is_new_handle => Some(Event::Attached(new)),
                SlotState::Detached if was_attached => Some(Event::Detached(new)),
                _ => None,
            });
        }
        if new.state == SlotState::Died && (is_new_handle || was_attached) {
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
            Self::Forgotten(slot) => write!(f, "{} was forgotten", Who(slot)),
            Self::Found(Status { info, .. }) => write!(f, "found ({})", info.kind),
            Self::Unreadable(error) => write!(f, "cannot be read: {error}"),
            Self::Removed => f.write_str("removed"),
        }
    }
}
