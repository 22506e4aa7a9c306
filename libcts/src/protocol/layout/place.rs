//! Where a process stands in a segment, and how much of the segment it can touch.
//!
//! An on-demand segment grows between attempts. One that would go beyond the mapping, or beyond
//! the memory of its own slot, says here what it wants and gives up with [`Fault::Outgrown`], before
//! it has published anything. [`Place::attempt`] gets that, and starts it again. The
//! mapping and the slot only grow, so a process does this a bounded number of times in its life.

use std::sync::atomic::Ordering::{Acquire, Release};

use super::compact::ENTRIES_AT_A_TIME;
use super::{Buffer, Format, Layout, Roster, Usage};
use crate::protocol::Fault;
use crate::protocol::memory::{Address, Column, Growable, Memory, Run};

/// A process's slot, and what it last saw of the others.
pub struct Place {
    pub layout: Layout,
    pub me: usize,
    pub roster: Roster,
    pub at: Addresses,
    pub in_use: InUse,
    /// Mirrors how far this slot has gone into its tables. Format 1 does not count.
    pub used: Usage,
    /// How many buffers of each member are known to have memory, and to be mapped.
    buffers: Box<[u16]>,
    has: Extent,
    wants: Extent,
}

/// How much of the segment is mapped, and how much of the own slot has memory.
#[derive(Clone, Copy, Default)]
struct Extent {
    mapped: usize,
    room: Usage,
}

/// What the roster leaves to be polled.
pub struct InUse {
    /// Each member's `c`.
    pub c: Run<u64>,
    /// The word of each member's `r` that has our bit, and the same for guests.
    pub r: Run<u64>,
    pub guests_r: Run<u64>,
}

impl InUse {
    fn new(layout: &Layout, me: usize, roster: Roster) -> Self {
        let (slots, members) = (&layout.slots, roster.members());
        let r = slots.r + me / 64 * 8;
        Self {
            c: slots.heads.column(0).run(members),
            r: slots.members.column(r).run(members),
            guests_r: slots.guests.column(r).run(roster.guests()),
        }
    }
}

/// The addresses that every operation needs, worked out once.
pub struct Addresses {
    /// The word of each member's `w` that has our bit.
    pub w: Column<u64>,
    /// Our bit in a peer's masks.
    pub bit: u64,
    pub own_c: Address<u64>,
    pub labelings: Address<u64>,
    pub scans: Address<u64>,
}

impl Place {
    /// Makes the record of slot `me` writable. The roster includes it already.
    pub fn new(segment: impl Growable, layout: &Layout, me: usize) -> Result<Self, Fault> {
        let geometry = &layout.geometry;
        let mut place = Self {
            layout: *layout,
            me,
            roster: Roster::EMPTY,
            at: Addresses {
                w: layout.slots.members.column(layout.slots.w + me / 64 * 8),
                bit: 1 << (me % 64),
                own_c: layout.c(me),
                labelings: layout.labelings(me),
                scans: layout.scans(me),
            },
            in_use: InUse::new(layout, me, Roster::EMPTY),
            used: Usage::default(),
            buffers: vec![0; geometry.members].into(),
            has: Extent { mapped: usize::MAX, room: geometry.worst() },
            wants: Extent::default(),
        };
        if geometry.on_demand {
            place.has = Extent::default();
            place.take_room(segment)?;
        }
        Ok(place)
    }

    /// Catches up with the roster.
    #[inline]
    pub fn refresh(&mut self, memory: impl Memory) -> Result<(), Fault> {
        let word = memory.load(Roster::address());
        if word == self.roster.word { Ok(()) } else { self.adopt(memory, word) }
    }

    #[cold]
    pub fn adopt(&mut self, memory: impl Memory, word: u32) -> Result<(), Fault> {
        // The joiner reserved pages before it raised the roster; we touch them only after.
        memory.fence(Acquire);
        let geometry = &self.layout.geometry;
        let roster = self.roster.with(self.me, geometry).followed_by(word, geometry)?;
        self.reach(self.layout.least_size(roster))?;
        (self.roster, self.in_use) = (roster, InUse::new(&self.layout, self.me, roster));
        Ok(())
    }

    /// The buffer of `owner` that a head names, which we have acquired.
    #[inline(always)]
    pub fn buffer(
        &mut self,
        memory: impl Memory,
        owner: usize,
        index: usize,
    ) -> Result<Buffer, Fault> {
        if index < self.buffers[owner].into() || index < self.count_buffers(memory, owner)? {
            Ok(self.layout.buffer(owner, index))
        } else {
            Err(Fault::Damaged("a buffer number is out of range"))
        }
    }

    /// How many of the buffers of `owner` may be in use. We can read all of them.
    #[cold]
    pub fn count_buffers(&mut self, memory: impl Memory, owner: usize) -> Result<usize, Fault> {
        let count = self.usage_of(memory, owner)?.buffers;
        if let Some(last) = count.checked_sub(1) {
            self.reach(
                self.layout.buffer(owner, last).name.offset() + self.layout.slots.buffers.buffer,
            )?;
        }
        self.buffers[owner] = count as u16;
        Ok(count)
    }

    /// How far `owner` may have gone into its tables. That much has memory.
    pub fn usage_of(&mut self, memory: impl Memory, owner: usize) -> Result<Usage, Fault> {
        let layout = &self.layout;
        let declared = (layout.geometry.format != Format::Paper).then(|| Usage {
            readers: memory.load(layout.readers_used(owner)) as usize,
            lent: 0,
            buffers: memory.load(layout.buffers_used(owner)) as usize,
            symbols: memory.load(layout.symbols_used(owner)) as usize,
        });
        // Acquire: the owner may have seen a later roster than our last, but none later than the
        // one that we load now. It has also reserved what it declares.
        memory.fence(Acquire);
        self.refresh(memory)?;
        let worst = self.layout.geometry.worst_among(self.roster.members());
        match declared {
            Some(usage) if !usage.fits(worst) => Err(OVERUSED),
            _ => Ok(declared.unwrap_or(worst)),
        }
    }

    /// Takes on what the slot's earlier holders have used.
    pub fn inherit(&mut self, memory: impl Memory) -> Result<(), Fault> {
        self.used = match self.layout.geometry.format {
            Format::Paper => self.layout.geometry.worst(),
            _ => self.usage_of(memory, self.me)?,
        };
        self.make_room(self.used)
    }

    /// Goes further into our own tables. The caller then touches what it has added.
    #[cold]
    pub fn extend(&mut self, memory: impl Memory, usage: Usage) -> Result<(), Fault> {
        if !usage.fits(self.layout.geometry.worst_among(self.roster.members())) {
            return Err(OVERUSED);
        }
        self.make_room(usage)?;
        let (layout, me) = (&self.layout, self.me);
        for (address, count) in [
            (layout.readers_used(me), usage.readers),
            (layout.buffers_used(me), usage.buffers),
            (layout.symbols_used(me), usage.symbols),
        ] {
            // Release: whoever sees the count sees the roster that allows it, and the pages.
            memory.store(address, count as u32, Release);
        }
        self.used = usage;
        Ok(())
    }

    /// How far our own tables have memory.
    pub fn room(&self) -> Usage {
        self.has.room
    }

    /// Makes sure that the first `end` bytes are mapped.
    pub fn reach(&mut self, end: usize) -> Result<(), Fault> {
        if end <= self.has.mapped {
            return Ok(());
        }
        self.wants.mapped = end;
        Err(Fault::Outgrown)
    }

    fn make_room(&mut self, usage: Usage) -> Result<(), Fault> {
        let (room, worst) = (self.has.room, self.layout.geometry.worst());
        if usage.fits(room) {
            return Ok(());
        }
        self.wants.room = Usage {
            readers: usage
                .readers
                .next_multiple_of(ENTRIES_AT_A_TIME)
                .clamp(room.readers, worst.readers),
            lent: 0,
            buffers: usage.buffers.max(room.buffers),
            symbols: usage.symbols.next_power_of_two().clamp(room.symbols, worst.symbols),
        };
        Err(Fault::Outgrown)
    }

    /// Runs `operation`, and again after each time that it has outgrown the segment.
    #[inline(always)]
    pub fn attempt<T>(
        &mut self,
        segment: impl Growable,
        mut operation: impl FnMut(&mut Self) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        match operation(self) {
            Ok(result) => Ok(result),
            Err(fault) => Ok(self.retry(segment, fault, operation)?),
        }
    }

    #[cold]
    #[inline(never)]
    fn retry<T>(
        &mut self,
        segment: impl Growable,
        mut fault: Fault,
        mut operation: impl FnMut(&mut Self) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        loop {
            self.grow(segment, fault)?;
            match operation(self) {
                Ok(result) => return Ok(result),
                Err(another) => fault = another,
            }
        }
    }

    /// Gets what an attempt lacked when it gave up with `fault`, or else passes that on.
    #[cold]
    fn grow(&mut self, segment: impl Growable, fault: Fault) -> Result<(), Fault> {
        if fault != Fault::Outgrown {
            return Err(fault);
        }
        let grown = match self.wants.room.fits(self.has.room) {
            true => segment.map(self.wants.mapped).map(|mapped| self.has.mapped = mapped),
            false => self.take_room(segment),
        };
        self.wants = Extent::default();
        grown
    }

    fn take_room(&mut self, segment: impl Growable) -> Result<(), Fault> {
        // Neighbouring ranges are reserved as one, since each costs system calls.
        let ranges = self.layout.footprint(self.me, self.wants.room);
        let page = self.layout.geometry.page_size;
        for group in ranges.chunk_by(|range, next| next.start < range.end + page) {
            let bytes = group[0].start..group[group.len() - 1].end;
            segment.reserve(bytes.clone())?;
            if bytes.end > self.has.mapped {
                self.has.mapped = segment.map(bytes.end)?;
            }
        }
        self.has.room = self.wants.room;
        Ok(())
    }
}

const OVERUSED: Fault = Fault::Damaged("a member uses more of its slot than it can need");
