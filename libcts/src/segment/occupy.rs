//! Starting a process in a slot, and leaving it.

use std::os::unix::fs::FileExt;
use std::sync::atomic::Ordering::Relaxed;

use super::mapped::Mapped;
use super::{liveness, space};
use crate::error::Result;
use crate::protocol::layout::Name;
use crate::protocol::layout::records::SlotRecord;
use crate::protocol::memory::Memory;
use crate::protocol::timestamps::Process;
use crate::protocol::traceable::stop_reading;

impl Mapped {
    /// Takes over a slot that the caller has claimed, and makes just that slot's pages writable.
    pub fn take_over(&self, slot: usize, name: Name) -> Result<Box<Process>> {
        self.make_whole()?;
        self.start_process(slot, name)
    }

    fn start_process(&self, slot: usize, name: Name) -> Result<Box<Process>> {
        let layout = &self.segment.layout;
        self.enrol(slot)?;
        self.allow_writes(layout.dense())?;
        if !layout.geometry.on_demand {
            self.allow_writes(layout.area(slot))?;
        }
        let process = Process::take_over(self, layout, slot, name);
        process.map_err(|fault| space::named(&self.segment.name, fault))
    }

    /// Takes over a claimed slot for a handle, which [`vacate`](Self::vacate)s it in the end.
    pub fn occupy(&self, slot: usize, name: Name) -> Result<Box<Process>> {
        self.make_whole()?;
        self.occupy_whole(slot, name)
    }

    /// The same, for a caller that has [made sure of the pages](Self::make_whole) already.
    pub fn occupy_whole(&self, slot: usize, name: Name) -> Result<Box<Process>> {
        let process = self.start_process(slot, name)?;
        let (layout, memory) = (&self.segment.layout, self.view());
        memory.store(layout.pid(slot), std::process::id(), Relaxed);
        let session = layout.session(slot);
        if memory.load(session) & 1 != 0 {
            self.count_death(slot);
        }
        memory.store(session, memory.load(session).wrapping_add(1) | 1, Relaxed);
        Ok(process)
    }

    /// Counts a death in our own `slot`.
    pub fn count_death(&self, slot: usize) {
        let (deaths, memory) = (self.segment.layout.deaths(slot), self.view());
        memory.store(deaths, memory.load(deaths).wrapping_add(1), Relaxed);
    }

    /// Occupies the first free one of `slots` in a decision, whose members have no names.
    pub fn occupy_any(&self, slots: impl Iterator<Item = usize>) -> Result<Option<Box<Process>>> {
        let Some(slot) = self.segment.claim_any(slots)? else {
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
            stop_reading(memory, &self.segment.layout, slot);
            memory.store(session, (memory.load(session) | 1).wrapping_add(1), Relaxed);
        }
    }

    /// [Wipes](Self::wipe) the slots, of which nobody holds any. The first goes on with the
    /// attaches and the deaths of them all, which a monitor has perhaps not seen yet.
    pub fn start_afresh(&self) -> Result<()> {
        let segment = &self.segment;
        let mut sum: SlotRecord = bytemuck::Zeroable::zeroed();
        for slot in 0..segment.roster()?.members() {
            let record = segment.record(slot)?;
            let is_open = record.session & 1;
            sum.session = sum.session.wrapping_add(record.session).wrapping_add(is_open);
            sum.deaths = sum.deaths.wrapping_add(record.deaths).wrapping_add(is_open as u32);
        }
        self.wipe()?;
        self.enrol(0)?;
        let (bytes, offset) = (bytemuck::bytes_of(&sum), segment.layout.slot(0) as u64);
        let written = segment.descriptor.file().and_then(|file| file.write_all_at(bytes, offset));
        written.map_err(segment.cannot("shrink"))
    }

    /// Gives up a claimed slot.
    pub fn release(&self, slot: usize) -> Result<()> {
        self.forbid_writes().and(self.segment.unlock(liveness::slot(slot)))
    }
}
