//! A member's or a guest's hold on its slot, or an observer's on the segment.

use std::sync::atomic::Ordering::Release;

use super::claim::Joining;
use super::mapped::Mapped;
use super::open::{Segment, SlotName};
use super::{header, space};
use crate::error::Result;
use crate::protocol::layout::Name;
use crate::protocol::memory::Memory;
use crate::protocol::timestamps::Process;
use crate::sys::{clock, notify};

/// What every handle on a timestamp system is inside.
pub struct Attachment {
    pub mapped: Mapped,
    pub process: Box<Process>,
}

impl Attachment {
    pub(super) fn new(mapped: Mapped, process: Box<Process>) -> Self {
        let place = &process.place;
        mapped.window.fault_in_if_locked(|| place.layout.required_bytes(place.roster));
        Self { mapped, process }
    }

    pub fn guest(segment: Segment) -> Result<Self> {
        let mapped = Mapped::new(segment)?;
        let process = mapped.occupy(mapped.segment.claim_guest()?, Name::ANONYMOUS)?;
        Ok(Self::new(mapped, process))
    }

    /// Attaches as the member `name`.
    pub fn member(segment: Segment, name: Name, joining: Joining<'_>) -> Result<Self> {
        if segment.layout.geometry.features.notify {
            // Under a limit of 0, the write that wakes the watchers would raise `SIGXFSZ`.
            space::check_length_limit(1)?;
        }
        let mapped = Mapped::new(segment)?;
        let slot = mapped.segment.claim_member(&name, joining)?;
        match mapped.segment.slot_name(slot)? {
            SlotName::Named(found) if found != name => evict(&mapped, slot, found)?,
            SlotName::Garbled => evict(&mapped, slot, Name::ANONYMOUS)?,
            _ => {}
        }
        let process =
            mapped.occupy(slot, name).map_err(|error| mapped.segment.blame_pins(error))?;
        set_name(&mapped, slot, Some(name));
        let attachment = Self::new(mapped, process);
        attachment.notify();
        Ok(attachment)
    }

    #[inline]
    pub fn label(&mut self, data: &[u8]) -> Result<()> {
        let (process, segment) = self.enter()?;
        if process.place.layout.geometry.features.times {
            process.set_time(clock::now());
        }
        process
            .labeling(segment, data)
            .map_err(|fault| segment.segment.blame_pins(fault.into()))?;
        self.notify();
        Ok(())
    }

    /// Withdraws the member's label from scans, then frees its slot for another name.
    pub fn forget(mut self) -> Result<()> {
        let (process, segment) = self.enter()?;
        process.forget(segment).map_err(|fault| segment.segment.blame_pins(fault.into()))?;
        set_name(&self.mapped, self.process.place.me, None);
        self.notify();
        Ok(())
    }

    /// The way in to every operation.
    #[inline]
    pub fn enter(&mut self) -> Result<(&mut Process, &Mapped)> {
        self.mapped.segment.refuse_fork()?;
        Ok((&mut self.process, &self.mapped))
    }

    /// Wakes the watchers, on a segment that was made to.
    #[inline]
    fn notify(&self) {
        #[cold]
        #[inline(never)]
        fn wake_watchers(segment: &Segment) {
            // If it fails, the change has happened all the same, and watchers find it by polling.
            let _ =
                segment.descriptor.file().map(|file| notify::wake_watchers(file, header::MAGIC[0]));
        }
        if self.process.place.layout.geometry.features.notify {
            wake_watchers(&self.mapped.segment);
        }
    }
}

/// Forgets the member of a claimed slot. The tombstone bears that member's own `name`, since
/// `latest` can return the data that it carries. A death in here leaves the member as it was, or
/// without a label and so the next to go, or gone.
#[inline(never)]
fn evict(mapped: &Mapped, slot: usize, name: Name) -> Result<()> {
    mapped.take_over(slot, name)?.forget(mapped)?;
    set_name(mapped, slot, None);
    Ok(())
}

fn set_name(mapped: &Mapped, slot: usize, name: Option<Name>) {
    let (layout, memory) = (&mapped.segment.layout, mapped.view());
    let tenancy = memory.load(layout.tenancy(slot));
    if (tenancy & 1 != 0) != name.is_some() {
        if let Some(name) = name {
            name.store(memory, layout.name(slot));
        }
        // Release: a death leaves the slot vacant, or with the whole name.
        memory.store(layout.tenancy(slot), tenancy.wrapping_add(1), Release);
    }
}

impl Drop for Attachment {
    fn drop(&mut self) {
        if !self.process.place.is_observer() {
            self.mapped.vacate(self.process.place.me);
        }
    }
}
