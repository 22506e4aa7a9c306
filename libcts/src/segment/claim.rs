//! Finding a slot and locking it.
//!
//! There is no lock on the segment as a whole, so a process that stops while attaching holds up
//! only its own name and one slot.

use std::time::{Duration, Instant};

use super::evict::{Eviction, Ranking};
use super::header::{Kind, damaged};
use super::liveness;
use super::open::{Segment, SlotName, not_found};
use crate::error::{Action, ErrorKind, REMEDY, Result, fail};
use crate::escape::Escaped;
use crate::protocol::layout::records::SlotRecord;
use crate::protocol::layout::{Geometry, Name};

/// How long to wait for a process that only passes through a slot: one that repairs it, tries it
/// for another name, or destroys the segment. Unless it is stopped, that takes microseconds.
pub(super) const TIME_FOR_A_PASSER: Duration = Duration::from_secs(10);

/// What becomes of a name that the segment does not have.
#[derive(Clone, Copy)]
pub enum Joining<'a> {
    Refused,
    /// It gets a vacant slot.
    IfVacant,
    /// It gets a vacant slot, or else that of the oldest member that nobody holds.
    Evicting(Ranking<'a>),
}

impl Segment {
    /// Locks the name of a member and a slot for it.
    pub fn claim_member(&self, name: &Name, joining: Joining<'_>) -> Result<usize> {
        let (segment, member) = (self.name, Escaped(name.as_bytes()));
        self.patiently(|| {
            if self.try_lock(liveness::name(name))? {
                return Ok(Some(()));
            }
            self.unless_being_destroyed(|| {
                self.blame_reader(ErrorKind::Busy, liveness::name(name))?;
                fail!(
                    Busy,
                    "member \"{member}\" of segment {segment} is held by a live handle; \
                     wait until that detaches, or use another name"
                )
            })
        })?;

        // While we hold the name, no other process adds it, and only an eviction removes it.
        self.patiently(|| {
            let used = self.roster()?.members();
            let mut vacant = Vec::new();
            for slot in 0..used {
                match SlotName::of(&self.record(slot)?) {
                    SlotName::Vacant => vacant.push(slot),
                    found if found == SlotName::Named(*name) => return self.claim_if(slot, found),
                    _ => {}
                }
            }
            if let Joining::Refused = joining {
                fail!(
                    NoSuchMember,
                    [segment.remedy(Action::Status)],
                    "segment {segment} has no member \"{member}\"; {REMEDY} lists its members"
                );
            }
            vacant.extend(used..self.layout.geometry.members);
            for &slot in &vacant {
                if let Some(slot) = self.claim_if(slot, SlotName::Vacant)? {
                    return Ok(Some(slot));
                }
            }
            match joining {
                Joining::Evicting(ranking) => match self.claim_oldest(ranking)? {
                    Eviction::Claimed(slot) => Ok(Some(slot)),
                    Eviction::TryAgain => Ok(None),
                    Eviction::AllAlive => self.unless_being_destroyed(|| self.full(name)),
                },
                _ if vacant.is_empty() => self.full(name),
                _ => Ok(None),
            }
        })
    }

    fn full<T>(&self, name: &Name) -> Result<T> {
        let (segment, member) = (self.name, Escaped(name.as_bytes()));
        let Geometry { members: slots, features, .. } = self.layout.geometry;
        let or_more = match slots < Geometry::MAX_MEMBERS {
            true => &format!("create a segment with more slots ({REMEDY})"),
            false => "use a second segment, since none has more",
        };
        if features.evict {
            fail!(
                Full,
                [Action::MoreSlots],
                "segment {segment} is full: its {slots} slots all have live members, and \
                 \"{member}\" is new; wait until one detaches, or {or_more}"
            );
        }
        fail!(
            Full,
            [Action::Forget, Action::MoreSlots],
            "segment {segment} is full: its {slots} slots all have members, and \
             \"{member}\" is new; free one with {REMEDY}, or {or_more}"
        )
    }

    /// Locks a guest slot. The guest of a lock keeps its attach lock, so that it does not shrink.
    pub fn claim_guest(&self) -> Result<usize> {
        if self.kind == Kind::Lock {
            self.enter()?;
        }
        let geometry = &self.layout.geometry;
        self.patiently(|| match self.claim_any(geometry.members..geometry.slots())? {
            Some(slot) => self.roster().map(|_| Some(slot)),
            None => self.unless_being_destroyed(|| {
                let [first, end] = [geometry.members, geometry.slots()].map(liveness::slot);
                self.blame_reader(ErrorKind::Busy, first.start..end.start)?;
                fail!(
                    Busy,
                    "all {} guest slots of segment {} are held by live handles; \
                     wait until one detaches, or attach as a member",
                    geometry.guests,
                    self.name
                )
            }),
        })
    }

    /// Shares the [attach lock](liveness::ATTACH) of a lock.
    pub fn enter(&self) -> Result<()> {
        self.patiently(|| Ok(self.try_share(liveness::ATTACH)?.then_some(())))
    }

    /// Locks the first of `slots` that nobody holds.
    pub fn claim_any(&self, slots: impl IntoIterator<Item = usize>) -> Result<Option<usize>> {
        for slot in slots {
            if self.try_lock(liveness::slot(slot))? {
                return Ok(Some(slot));
            }
        }
        Ok(None)
    }

    /// Locks `slot` if nobody holds it and its name, seen with the lock held, is `expected`.
    fn claim_if(&self, slot: usize, expected: SlotName) -> Result<Option<usize>> {
        let bytes = liveness::slot(slot);
        if !self.try_lock(bytes.clone())? {
            return Ok(None);
        }
        if self.slot_name(slot)? == expected {
            return Ok(Some(slot));
        }
        // A joiner raises the roster before it writes its name, so waiting would not help.
        if slot >= self.roster()?.members() {
            return Err(damaged(&self.name, "a slot that was never used has a member"));
        }
        self.unlock(bytes).map(|()| None)
    }

    /// Whose name a slot has, even one that has never been used.
    pub(super) fn slot_name(&self, slot: usize) -> Result<SlotName> {
        // An on-demand file ends before the slots that are far from ever having been used.
        let is_in_file =
            self.metadata()?.len() >= (self.layout.slot(slot) + size_of::<SlotRecord>()) as u64;
        Ok(if is_in_file { SlotName::of(&self.record(slot)?) } else { SlotName::Vacant })
    }

    /// A destroyer's lock makes everything look busy. In that case, asks to try again.
    fn unless_being_destroyed<T>(&self, busy: impl Fn() -> Result<Option<T>>) -> Result<Option<T>> {
        if self.is_locked(liveness::DESTROYER)? {
            return Ok(None);
        }
        self.roster().and_then(|_| busy())
    }

    /// Repeats `attempt` until it yields something.
    pub fn patiently<T>(&self, mut attempt: impl FnMut() -> Result<Option<T>>) -> Result<T> {
        let mut start = None;
        loop {
            match attempt() {
                Ok(Some(found)) => return Ok(found),
                Ok(None) => {}
                Err(error) if error.kind() == ErrorKind::Destroyed => {
                    return Err(not_found(&self.name));
                }
                Err(error) => return Err(error),
            }
            let waited = start.get_or_insert_with(Instant::now).elapsed();
            if waited > self.patience {
                // The users of a lock share some of its bytes.
                let is_lock = self.kind == Kind::Lock;
                let bytes = if is_lock { liveness::DESTROYER } else { liveness::EVERYTHING };
                self.blame_reader(ErrorKind::Timeout, bytes)?;
                fail!(
                    Timeout,
                    [self.name.remedy(Action::Check)],
                    "a stopped process is in the middle of attaching to, repairing, shrinking or \
                     destroying segment {}; continue it or kill it, or if there is none, run \
                     {REMEDY}",
                    self.name
                );
            }
            std::thread::sleep(
                (waited / 4).clamp(Duration::from_micros(100), TIME_FOR_A_PASSER / 200),
            );
        }
    }
}
