//! A handle's slot: taking one, and leaving it.

use std::sync::atomic::Ordering::Relaxed;

use super::host::Linux;
use super::{Lock, Overflow, note, room};
use crate::error::{Error, ErrorKind, Result};
use crate::protocol::applications::lock::Queue;
use crate::protocol::memory::Memory;
use crate::protocol::timestamps::Process;
use crate::segment::liveness;
use crate::sys::cancel::Postponed;
use crate::sys::heir::Heirs;

/// A slot that has a request is free only if its process has died, and asking costs a system call.
/// So one look asks about so many of them, and the next about the following ones.
const PROBES: usize = 32;

/// A slot of the lock.
pub struct Slot {
    pub process: Box<Process>,
    pub queue: Queue,
    /// The processes that were [spawned](super::Guard::spawn) to keep the slot alive.
    pub heirs: Heirs,
}

impl Lock {
    /// Takes a slot in place of any that it has, after so many vain `looks`, or says why not.
    #[cold]
    pub(super) fn take_slot(&mut self, looks: usize) -> Result<Option<Overflow>> {
        self.in_the_entrance(|lock| {
            lock.vacate()?;
            let found = match lock.occupy(looks) {
                Err(error) if error.kind() == ErrorKind::NoSpace => match lock.has_company()? {
                    true => return Ok(Some(Overflow::NoRoom)),
                    // The last other handle may have left since we passed its slot.
                    false => lock.occupy(looks),
                },
                found => found,
            };
            let mut process = match found {
                Ok(Some(process)) => process,
                Ok(None) => return lock.why_no_slot().map(Some),
                Err(error) => return lock.wait_for_room(error).map(Some),
            };
            let host = Linux::new(&lock.mapped, &lock.canceller);
            let queue = Queue::take_over(&mut process, host)?;
            let place = &process.place;
            host.store(place.layout.user().of(place.me), note::user(), Relaxed);
            lock.canceller.aim_at(Some(place.me));
            lock.slot = Some(Box::new(Slot { process, queue, heirs: Heirs::default() }));
            Ok(None)
        })
    }

    fn occupy(&self, looks: usize) -> Result<Option<Box<Process>>> {
        let (segment, lobby) = (&self.mapped.segment, self.lobby());
        let used = segment.roster()?.members();
        let is_probed = |slot| slot / PROBES == looks % used.div_ceil(PROBES);
        let old = (0..used).filter(|&slot| is_probed(slot) || !lobby.ticket(slot).is_raised());
        let new = used..segment.layout.geometry.members;
        self.mapped.occupy_any(old.chain(new.take_while(|&slot| room::allows_slot(segment, slot))))
    }

    fn why_no_slot(&self) -> Result<Overflow> {
        let segment = &self.mapped.segment;
        // No destroyer is in the entrance, but another program's lock would pass for a queue.
        segment.patiently(|| Ok((!segment.is_locked(liveness::DESTROYER)?).then_some(())))?;
        let is_full = self.lobby().members() == segment.layout.geometry.members;
        Ok(if is_full { Overflow::Full } else { Overflow::NoRoom })
    }

    /// Passes on `error`, unless it is a lack of space that another handle ends by leaving.
    pub(super) fn wait_for_room(&self, error: Error) -> Result<Overflow> {
        match error.kind() == ErrorKind::NoSpace && self.has_company()? {
            true => Ok(Overflow::NoRoom),
            false => Err(error),
        }
    }

    /// Whether another handle has a slot.
    fn has_company(&self) -> Result<bool> {
        let segment = &self.mapped.segment;
        let [first, end] = [0, segment.layout.geometry.members].map(liveness::slot);
        segment.is_locked(first.start..end.start)
    }

    /// Leaves the slot, which has no request.
    #[cold]
    pub(super) fn leave_slot(&mut self) -> Result<()> {
        if self.slot.is_none() {
            return Ok(());
        }
        self.in_the_entrance(Self::vacate).and(self.release_slot())
    }

    fn vacate(&mut self) -> Result<()> {
        let Some(slot) = self.slot.as_ref().map(|slot| slot.process.place.me) else {
            return Ok(());
        };
        // If the lock has shrunk, the slot's record is a hole and must stay one.
        if self.mapped.segment.record(slot)?.session & 1 != 0 {
            self.mapped.vacate(slot);
        }
        self.release_slot()
    }

    fn release_slot(&mut self) -> Result<()> {
        self.canceller.aim_at(None);
        self.slot.take().map_or(Ok(()), |slot| self.mapped.release(slot.process.place.me))
    }

    /// Runs `work` while nobody shrinks or destroys the lock.
    fn in_the_entrance<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let _cancellation = Postponed::new();
        self.mapped.segment.enter()?;
        let outcome = work(self);
        self.mapped.segment.unlock(liveness::ENTRANCE).and(outcome)
    }
}
