//! A member's or a guest's hold on its slot.

use std::sync::atomic::Ordering::Release;

use super::mapped::Mapped;
use super::open::Segment;
use crate::error::Result;
use crate::protocol::layout::Name;
use crate::protocol::memory::Memory;
use crate::protocol::timestamps::Process;

/// What every handle on a timestamp system is inside.
pub struct Attachment {
    pub mapped: Mapped,
    pub process: Box<Process>,
}

impl Attachment {
    pub fn guest(segment: Segment) -> Result<Self> {
        let mapped = Mapped::new(segment)?;
        let process = mapped.occupy(mapped.segment.claim_guest()?, Name::ANONYMOUS)?;
        Ok(Self { mapped, process })
    }

    /// Attaches as the member `name`, which is added to the segment if it is new and `may_join`.
    pub fn member(segment: Segment, name: Name, may_join: bool) -> Result<Self> {
        let mapped = Mapped::new(segment)?;
        let process = mapped.occupy(mapped.segment.claim_member(&name, may_join)?, name)?;
        let attachment = Self { mapped, process };
        attachment.set_name(Some(name));
        Ok(attachment)
    }

    #[inline]
    pub fn label(&mut self, data: &[u8]) -> Result<()> {
        let (process, segment) = self.enter()?;
        Ok(process.labeling(segment, data)?)
    }

    /// Withdraws the member's label from scans, then frees its slot for another name.
    pub fn forget(mut self) -> Result<()> {
        let (process, segment) = self.enter()?;
        process.forget(segment)?;
        self.set_name(None);
        Ok(())
    }

    /// The way in to every operation.
    #[inline]
    pub fn enter(&mut self) -> Result<(&mut Process, &Mapped)> {
        self.mapped.segment.refuse_fork()?;
        Ok((&mut self.process, &self.mapped))
    }

    fn set_name(&self, name: Option<Name>) {
        let (place, memory) = (&self.process.place, self.mapped.view());
        let register = place.layout.tenancy(place.me);
        let tenancy = memory.load(register);
        if (tenancy & 1 != 0) != name.is_some() {
            if let Some(name) = name {
                name.store(memory, place.layout.name(place.me));
            }
            // Release: a death leaves the slot vacant, or with the whole name.
            memory.store(register, tenancy.wrapping_add(1), Release);
        }
    }
}

impl Drop for Attachment {
    fn drop(&mut self) {
        self.mapped.vacate(self.process.place.me);
    }
}
