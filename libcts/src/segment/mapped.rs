//! A mapped segment, and how it grows and shrinks.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use super::open::{Access, Segment};
use super::space::{self, Pages};
use crate::error::Result;
use crate::protocol::Fault;
use crate::protocol::layout::Roster;
use crate::protocol::layout::control::{self, Ability};
use crate::protocol::layout::records::Header;
use crate::protocol::memory::{Growable, Memory};
use crate::sys::cancel::Postponed;
use crate::sys::fork;
use crate::sys::mapping::{Mapping, View};
use crate::sys::window::{Key, Mappings, Window};

/// A segment and its mapping.
pub struct Mapped {
    pub segment: Segment,
    pub window: Window,
}

impl Mapped {
    pub fn new(segment: Segment) -> Result<Self> {
        let layout = &segment.layout;
        let len = space::length_for(layout, layout.least_size(Roster::EMPTY));
        let key = Key {
            identity: segment.identity,
            size: layout.size(),
            shared: layout.shared().end,
            is_writable: segment.access == Access::Write,
        };
        let mappings = match Mappings::find(key) {
            Some(mappings) => Ok(mappings),
            None => Mappings::new(key, segment.reopen(segment.access)?, len),
        };
        let window = mappings.and_then(|mappings| Window::new(mappings, len));
        Ok(Self { window: window.map_err(segment.cannot("map"))?, segment })
    }

    #[inline]
    pub fn view(&self) -> View<'_> {
        self.window.view()
    }

    /// Lets stores to the pages with these `bytes` through.
    pub fn allow_writes(&self, bytes: Range<usize>) -> Result<()> {
        let pages = Pages::of(&self.segment.layout, Vec::from_iter(Some(bytes)));
        let allow = |pages: &Range<usize>| self.window.allow_writes(pages.clone());
        pages.ranges().iter().try_for_each(allow).map_err(self.segment.cannot("protect"))
    }

    /// Makes our slot read-only again. This comes before it is unlocked.
    pub(super) fn forbid_writes(&self) -> Result<()> {
        self.segment.refuse_fork()?;
        self.window.forbid_writes().map_err(self.segment.cannot("protect"))
    }

    /// Makes sure that the slots in use have their pages.
    ///
    /// They lack some in a sparse copy, under a damaged roster, and after a shrink that was cut
    /// short. The file's size cannot tell, so this reserves them all, unless a member is attached
    /// who must have done so. In a lock of format 2 that proves nothing: cts 0.1.0 shrinks
    /// under open handles.
    pub fn make_whole(&self) -> Result<()> {
        let (segment, geometry) = (&self.segment, &self.segment.layout.geometry);
        let can_shrink_in_use = geometry.permits > 0 && Ability::ShrinkInUse.is_in(geometry.format);
        if !can_shrink_in_use && segment.has_other_members()? {
            return Ok(());
        }
        let pages = Pages::required(&segment.layout, segment.roster()?);
        pages.check_room(&segment.name, segment.bytes_used()?)?;
        self.reserve_pages(&pages)
    }

    /// The same for a lock's control block alone. No shrink frees that, so it needs no room.
    pub fn reserve_control_block(&self) -> Result<()> {
        let layout = &self.segment.layout;
        let bytes = control::footprint(&layout.geometry, self.segment.roster()?.members());
        self.reserve_pages(&Pages::of(layout, Vec::from_iter(Some(bytes))))
    }

    /// Raises the roster of a [whole](Self::make_whole) segment to include `slot`.
    pub(super) fn enrol(&self, slot: usize) -> Result<()> {
        let (segment, layout) = (&self.segment, &self.segment.layout);
        let (roster, geometry) = (segment.roster()?, &layout.geometry);
        if roster.with(slot, geometry) == roster {
            return Ok(());
        }
        let pages = Pages::required(layout, roster.with(slot, geometry));
        pages.check_room(&segment.name, segment.bytes_used()?)?;
        self.reserve_pages(&pages.beyond(&Pages::required(layout, roster)))?;
        self.change_roster(|word| Ok(roster.followed_by(word, geometry)?.with(slot, geometry).word))
    }

    fn reserve_pages(&self, pages: &Pages) -> Result<()> {
        let segment = &self.segment;
        let file = segment.descriptor.file().map_err(segment.cannot("reserve memory for"))?;
        pages.reserve(&segment.layout, file).map_err(|fault| space::named(&segment.name, fault))
    }

    /// Gives back the memory of all slots, which are then as if they had never been used.
    ///
    /// Nobody may be attached, or attach meanwhile.
    pub fn wipe(&self) -> Result<()> {
        let (segment, cannot) = (&self.segment, self.segment.cannot("shrink"));
        // In this order a death leaves slots that count as used, and are in their initial state.
        let file = segment.descriptor.file().map_err(&cannot)?;
        space::free_from(file, segment.layout.control_block().end).map_err(&cannot)?;
        self.change_roster(|word| Ok(word & Roster::DESTROYED))?;
        self.reserve_pages(&Pages::required(&segment.layout, Roster::EMPTY))
    }

    fn change_roster(&self, change: impl Fn(u32) -> Result<u32, Fault>) -> Result<()> {
        let file = self.segment.descriptor.file();
        Ok(file
            .and_then(|file| change_roster(file, change))
            .map_err(self.segment.cannot("map"))??)
    }
}

/// Changes the roster through a mapping of its own, so the shared one never has it writable.
pub(super) fn change_roster(
    file: &File,
    change: impl Fn(u32) -> Result<u32, Fault>,
) -> io::Result<Result<(), Fault>> {
    // A child forked meanwhile would keep the mapping, and with it the caller's locks.
    fork::excluded(|| {
        let header = Mapping::writable(file, size_of::<Header>())?;
        // A swap fails only when another process has raised the roster, which cannot go on long.
        loop {
            let word = header.view().load(Roster::address());
            match change(word) {
                Ok(new) if !header.view().compare_exchange(Roster::address(), word, new) => {}
                outcome => return Ok(outcome.map(drop)),
            }
        }
    })
}

impl Growable for &Mapped {
    #[inline]
    fn memory(self) -> impl Memory {
        self.view()
    }

    #[cold]
    fn map(self, end: usize) -> Result<usize, Fault> {
        let _cancellation = Postponed::new();
        let file = self.segment.descriptor.file().and_then(|file| file.metadata());
        let len = file.map_err(space::system)?.len() as usize;
        if len < end || self.segment.layout.size() < end {
            return Err(Fault::Damaged("a slot in use lies beyond the end of the file"));
        }
        let mapped = self.window.widen(space::length_for(&self.segment.layout, end));
        Ok(mapped.map_err(space::system)?.min(len))
    }

    #[cold]
    fn reserve(self, bytes: Range<usize>) -> Result<(), Fault> {
        let _cancellation = Postponed::new();
        let pages = Pages::of(&self.segment.layout, Vec::from_iter(Some(bytes)));
        let file = self.segment.descriptor.file().map_err(space::system)?;
        pages.reserve(&self.segment.layout, file)?;
        let allow = |pages: &Range<usize>| self.window.allow_writes(pages.clone());
        pages.ranges().iter().try_for_each(allow).map_err(space::system)
    }

    /// The kernel's copy is no data race of this program's.
    fn read_unpinned(self, offset: usize, bytes: &mut [u8]) -> Result<(), Fault> {
        let _cancellation = Postponed::new();
        let file = self.segment.descriptor.file();
        file.and_then(|file| file.read_exact_at(bytes, offset as u64)).map_err(space::system)
    }
}

impl Drop for Mapped {
    fn drop(&mut self) {
        // If this fails the pages stay writable, which costs only protection.
        let _ = self.forbid_writes();
    }
}
