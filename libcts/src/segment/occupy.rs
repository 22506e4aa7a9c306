//! Starting a process in a slot, and leaving it.

use std::sync::atomic::Ordering::Relaxed;

use super::mapped::Mapped;
use super::{liveness, space};
use crate::error::Result;
use crate::protocol::layout::Name;
use crate::protocol::memory::{Growable, Memory};
use crate::protocol::timestamps::Process;

impl Mapped {
    /// Takes over a slot that the caller has claimed, and makes just that slot's pages writable.
    pub fn take_over(&self, slot: usize, name: Name) -> Result<Box<Process>> {
        let layout = &self.segment.layout;
        self.enrol(slot)?;
        if !layout.geometry.on_demand {
            self.allow_writes(layout.area(slot))?;
        }
        let process = Process::take_over(self, layout, slot, name);
        process.map_err(|fault| space::named(&self.segment.name, fault))
    }

    /// Takes over a claimed slot for a handle, which [`vacate`](Self::vacate)s it in the end.
    pub fn occupy(&self, slot: usize, name: Name) -> Result<Box<Process>> {
        let process = self.take_over(slot, name)?;
        let (layout, memory) = (&self.segment.layout, self.view());
        memory.store(layout.pid(slot), std::process::id(), Relaxed);
        let session = layout.session(slot);
        if memory.load(session) & 1 != 0 {
            memory.store(
                layout.deaths(slot),
                memory.load(layout.deaths(slot)).wrapping_add(1),
                Relaxed,
            );
        }
        memory.store(session, memory.load(session).wrapping_add(1) | 1, Relaxed);
        Ok(process)
    }

    /// Occupies the lowest free slot of a lock or a decision, whose members have no names.
    ///
    /// Returns `None` if all are taken. Unless `thorough`, it passes over slots that look attached,
    /// and so over those of the dead.
    pub fn occupy_any(&self, thorough: bool) -> Result<Option<Box<Process>>> {
        let (segment, layout) = (&self.segment, &self.segment.layout);
        let roster = segment.roster()?;
        if !thorough {
            self.provide(roster, roster)?;
            self.map(layout.least_size(roster))?;
        }
        let looks_free = |&slot: &usize| {
            thorough || slot >= roster.members() || self.view().load(layout.session(slot)) & 1 == 0
        };
        let Some(slot) = segment.claim_any((0..layout.geometry.members).filter(looks_free))? else {
            return Ok(None);
        };
        self.occupy(slot, Name::ANONYMOUS)
            .map(Some)
            .or_else(|error| self.release(slot).and(Err(error)))
    }

    /// Records a clean detach. The slot is free once it is released, or the descriptor closes.
    pub fn vacate(&self, slot: usize) {
        if self.segment.refuse_fork().is_ok() {
            let (session, memory) = (self.segment.layout.session(slot), self.view());
            memory.store(session, (memory.load(session) | 1).wrapping_add(1), Relaxed);
        }
    }

    /// Gives up a claimed slot.
    pub fn release(&self, slot: usize) -> Result<()> {
        self.forbid_writes().and(self.segment.unlock(liveness::slot(slot)))
    }
}
