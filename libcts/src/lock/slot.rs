//! Taking a slot of a lock, and leaving it.
//!
//! Nobody shrinks a lock while a slot is held, or while somebody shares the
//! [attach lock](liveness::ATTACH) to take one. cts 0.1.0 heeds only the latter, so in
//! format 2 a handle keeps sharing it for as long as it has a slot.

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;

use crate::error::{Error, ErrorKind, Result};
use crate::lock::host::MappedLock;
use crate::lock::{note, quota, shrink};
use crate::protocol::applications::lock::host::Host;
use crate::protocol::applications::lock::reaper::{self, Claim};
use crate::protocol::applications::lock::request::Requester;
use crate::protocol::applications::lock::tuning::slots::{PROBES, SPARE};
use crate::protocol::layout::Name;
use crate::protocol::layout::control::Ability;
use crate::protocol::memory::Memory;
use crate::segment::{Segment, liveness};
use crate::sys::cancel::Postponed;
use crate::sys::child_holder::ChildHolders;

/// The owner of a slot whose handle has closed.
const NOBODY: u64 = 0;

/// Why requests wait for a place in a lock's queue. They get one in no particular order.
///
/// It displays as one line with the cause and the remedy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Overflow {
    /// Every slot has a handle.
    Full,
    /// The queue would have to grow into the last quarter of `/dev/shm`.
    NoRoom,
}

impl fmt::Display for Overflow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Full => {
                "further requests wait for a place, in no order, because the queue is full; \
                 start fewer at a time"
            }
            Self::NoRoom => {
                "further requests wait for a place, in no order, because /dev/shm has no room \
                 for a longer queue; free some, or enlarge it (a container's `--shm-size`)"
            }
        })
    }
}

/// What a handle wants a slot for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// It is being opened, and can do without.
    Open,
    /// It has a request, and may use what is kept back for that: the spare slots, and the last of
    /// `/dev/shm`.
    Request,
}

pub enum Attach {
    Done(Box<Slot>),
    Refused(Overflow),
}

/// A slot that a handle holds.
pub struct Slot {
    pub requester: Requester,
    /// The processes that were [spawned](crate::Guard::spawn) to keep the slot alive.
    pub child_holders: ChildHolders,
    is_spare: bool,
}

impl Slot {
    /// Takes a slot, or says why the handle must wait for one.
    #[cold]
    pub fn attach(lock: &MappedLock, purpose: Purpose) -> Result<Attach> {
        let _cancellation = Postponed::new();
        let mut outcome = try_attach(lock, purpose);
        if outcome.as_ref().is_err_and(is_no_space) && !lock.segment().has_other_members()? {
            // The others have left since we passed their slots, or have left too much behind.
            shrink::if_unused(lock)?;
            outcome = try_attach(lock, purpose);
        }
        match outcome {
            // Their slots have memory, and come free when they close.
            Err(error) if is_no_space(&error) && lock.segment().has_other_members()? => {
                Ok(Attach::Refused(Overflow::NoRoom))
            }
            outcome => outcome,
        }
    }

    /// Whether it serves only one request. A child that lives on would make a later request in
    /// this slot look alive.
    #[inline]
    pub fn is_for_one_request(&mut self) -> bool {
        self.is_spare || self.child_holders.any()
    }

    /// Leaves the slot, which has no request.
    #[cold]
    pub fn detach(self: Box<Self>, lock: &MappedLock) -> Result<()> {
        let (_cancellation, slot) = (Postponed::new(), self.requester.slot());
        lock.segment().refuse_fork()?;
        lock.canceller.aim_at(None);
        lock.mapped.vacate(slot);
        lock.mapped.view().store(lock.layout.owner.of(slot), NOBODY, Relaxed);
        lock.mapped.release(slot)?;
        match lock.layout.can(Ability::ShrinkInUse) {
            true => lock.segment().unlock(liveness::ATTACH),
            false => Ok(()),
        }
    }
}

pub fn is_no_space(error: &Error) -> bool {
    error.kind() == ErrorKind::NoSpace
}

fn try_attach(lock: &MappedLock, purpose: Purpose) -> Result<Attach> {
    let segment = lock.segment();
    segment.enter()?;
    let outcome = lock.mapped.make_whole().and_then(|()| match claim_any(lock, purpose)? {
        Some(slot) => occupy(lock, slot).or_else(|error| lock.mapped.release(slot).and(Err(error))),
        None => why_none(lock).map(Attach::Refused),
    });
    if !(matches!(outcome, Ok(Attach::Done(_))) && lock.layout.can(Ability::ShrinkInUse)) {
        segment.unlock(liveness::ATTACH)?;
    }
    outcome
}

/// Each try is a system call that walks over every handle's lock, so the likeliest come first.
fn claim_any(lock: &MappedLock, purpose: Purpose) -> Result<Option<usize>> {
    let (segment, control) = (lock.segment(), lock.control());
    let slots = lock.layout.geometry.members;
    let end = if purpose == Purpose::Open { first_spare(lock) } else { slots };
    let used = segment.roster()?.members().min(end);

    let (closed, mut owned): (Vec<_>, Vec<_>) =
        (0..used).partition(|&slot| control.host.load(lock.layout.owner.of(slot)) == NOBODY);
    // Some owners have died or exited without closing. The clock picks which ones to probe.
    if owned.len() > PROBES {
        let start = control.host.now().subsec_nanos() as usize % owned.len();
        owned.rotate_left(start);
    }
    let (probed, others) = owned.split_at(PROBES.min(owned.len()));
    // Before a request is refused, it tries every idle slot, and a few more with a request: there may
    // be no waiter left to end those of the dead.
    let others = if purpose == Purpose::Request { others } else { &[] };
    let has_request = |slot: &&usize| control.ticket(**slot).is_raised();
    let (busy, idle) =
        (others.iter().filter(has_request), others.iter().filter(|it| !has_request(it)));
    let mut last_resort = busy.take(PROBES).chain(idle).copied();

    let claim_first = |slots: &mut dyn Iterator<Item = usize>| -> Result<Option<usize>> {
        for slot in slots {
            if reaper::claim(control, slot, |claim| set_claim(segment, slot, claim))? == Claim::Held
            {
                return Ok(Some(slot));
            }
        }
        Ok(None)
    };
    let may_grow_to = |slot| {
        quota::has_room_for_slot(segment, slot)
            || purpose == Purpose::Request && quota::has_few_requests(segment, lock.view())
    };
    match claim_first(&mut closed.iter().chain(probed).copied().chain(used..end))? {
        Some(slot) if slot < control.members() || may_grow_to(slot) => return Ok(Some(slot)),
        Some(slot) => segment.unlock(liveness::slot(slot))?,
        None => {}
    }
    claim_first(&mut last_resort)
}

fn first_spare(lock: &MappedLock) -> usize {
    lock.layout.geometry.members.saturating_sub(SPARE)
}

fn set_claim(segment: &Segment, slot: usize, claim: Claim) -> Result<Claim> {
    let [parent, _] = liveness::parent_and_child(slot);
    Ok(match claim {
        Claim::None => segment.unlock(parent).map(|()| Claim::None)?,
        Claim::Reserved if segment.try_share(parent)? => Claim::Reserved,
        Claim::Reserved => Claim::None,
        Claim::Held if segment.try_lock(liveness::slot(slot))? => Claim::Held,
        Claim::Held => Claim::Reserved,
    })
}

fn occupy(lock: &MappedLock, slot: usize) -> Result<Attach> {
    let process = lock.mapped.occupy_whole(slot, Name::ANONYMOUS)?;
    let requester = Requester::take_over(lock.control(), process)?;
    lock.mapped.view().store(lock.layout.owner.of(slot), note::owner(), Relaxed);
    lock.canceller.aim_at(Some(slot));
    let is_spare = slot >= first_spare(lock);
    Ok(Attach::Done(Box::new(Slot { requester, child_holders: ChildHolders::default(), is_spare })))
}

fn why_none(lock: &MappedLock) -> Result<Overflow> {
    let segment = lock.segment();
    // No destroyer has the attach lock, but another program's lock would pass for a full queue.
    segment.patiently(|| Ok((!segment.is_locked(liveness::DESTROYER)?).then_some(())))?;
    let is_full = lock.view().members() == lock.layout.geometry.members;
    Ok(if is_full { Overflow::Full } else { Overflow::NoRoom })
}
