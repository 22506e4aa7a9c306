//! A mapped segment, and starting a process in one of its slots.

use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::liveness;
use super::open::{Access, Segment};
use super::space::Pages;
use crate::error::{ErrorKind, Result};
use crate::protocol::layout::Layout;
use crate::protocol::layout::Name;
use crate::protocol::layout::Roster;
use crate::protocol::memory::Memory;
use crate::protocol::timestamps::Process;
use crate::sys::mapping::Mapping;

/// A segment and its mapping.
pub struct Mapped {
    pub segment: Segment,
    pub mapping: Arc<Mapping>,
}

impl Mapped {
    pub fn new(segment: Segment) -> Result<Self> {
        // A mapping keeps its description open, in forked children too. So it gets one of its
        // own, and the one that holds the locks still closes when this process dies.
        let descriptor = segment.reopen(Access::Write)?;
        let mapping = descriptor.file().and_then(|file| Mapping::new(file, segment.layout.size()));
        let mapping = Arc::new(mapping.map_err(segment.cannot("map"))?);
        Ok(Self { segment, mapping })
    }

    /// Takes over a slot that the caller has claimed, and makes just that slot's pages writable.
    pub fn take_over(&self, slot: usize, name: Name) -> Result<Box<Process>> {
        let layout = &self.segment.layout;
        self.enrol(slot)?;
        self.allow_writes(layout.area(slot), true)?;
        // It is larger than a page, so each move by value would fault in another of the stack.
        Ok(Box::new(Process::take_over(self.mapping.view(), *layout, slot, name)?))
    }

    /// Takes over a claimed slot for a handle, which [`vacate`](Self::vacate)s it in the end.
    pub fn occupy(&self, slot: usize, name: Name) -> Result<Box<Process>> {
        let process = self.take_over(slot, name)?;
        let (layout, memory) = (&self.segment.layout, self.mapping.view());
        memory.store(layout.pid().of(slot), std::process::id(), Relaxed);
        let session = layout.session().of(slot);
        if memory.load(session) & 1 != 0 {
            let deaths = layout.deaths().of(slot);
            memory.store(deaths, memory.load(deaths).wrapping_add(1), Relaxed);
        }
        memory.store(session, memory.load(session).wrapping_add(1) | 1, Relaxed);
        Ok(process)
    }

    /// Records a clean detach. The slot is free once the segment's descriptor closes.
    pub fn vacate(&self, slot: usize) {
        if self.segment.refuse_fork().is_ok() {
            let (session, memory) = (self.segment.layout.session().of(slot), self.mapping.view());
            memory.store(session, (memory.load(session) | 1).wrapping_add(1), Relaxed);
        }
    }

    /// Occupies the lowest free slot of a lock or a decision, whose members have no names.
    ///
    /// Returns `None` if the caller must wait for another process to leave. Unless `thorough`, it
    /// passes over slots that look attached, and so over those of the dead.
    pub fn occupy_any(&self, thorough: bool) -> Result<Option<Box<Process>>> {
        let Self { segment, mapping } = self;
        let (layout, used) = (&segment.layout, self.reserve(0)?.members());
        let looks_free = |&slot: &usize| {
            thorough || slot >= used || mapping.view().load(layout.session().of(slot)) & 1 == 0
        };
        let Some(slot) = segment.claim_any((0..layout.geometry.members).filter(looks_free))? else {
            return Ok(None);
        };
        self.occupy(slot, Name::ANONYMOUS).map(Some).or_else(|error| {
            segment.unlock(liveness::slot(slot))?;
            // The slots in use have their memory, and one of them will come free.
            if error.kind() == ErrorKind::NoSpace && used > 0 { Ok(None) } else { Err(error) }
        })
    }

    pub fn allow_writes(&self, pages: Range<usize>, allow: bool) -> Result<()> {
        self.mapping.allow_writes(pages, allow).map_err(self.segment.cannot("protect"))
    }

    /// Makes sure of the pages for at least `members`, and returns the roster.
    fn reserve(&self, members: usize) -> Result<Roster> {
        let segment = &self.segment;
        let roster = segment.roster()?;
        let pages = Pages::in_use(&segment.layout, members.max(roster.members()));
        let held = segment.metadata()?.blocks() * 512;
        // The slots in use have too few pages only in a sparse copy, or under a damaged roster.
        if members > roster.members() || held < pages.bytes() {
            pages.check_room(&segment.name, held)?;
            let file = segment.descriptor.file().map_err(segment.cannot("reserve memory for"))?;
            pages.reserve(&segment.name, file)?;
        }
        Ok(roster)
    }

    /// Raises the roster to include `slot`.
    fn enrol(&self, slot: usize) -> Result<()> {
        let (layout, memory) = (&self.segment.layout, self.mapping.view());
        let geometry = &layout.geometry;
        let mut roster = self.reserve(Roster::EMPTY.with(slot, geometry).members())?;
        if roster.with(slot, geometry) == roster {
            return Ok(());
        }
        self.allow_writes(layout.header(), true)?;
        // A swap fails only when another process has raised the roster, which cannot go on long.
        let raised = loop {
            if memory.compare_exchange(Layout::roster(), roster.0, roster.with(slot, geometry).0) {
                break Ok(());
            }
            match Roster(memory.load(Layout::roster())).checked(roster, geometry) {
                Ok(later) => roster = later,
                Err(fault) => break Err(fault.into()),
            }
        };
        self.allow_writes(layout.header(), false).and(raised)
    }
}
