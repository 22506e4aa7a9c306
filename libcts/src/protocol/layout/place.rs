//! Where a process stands in a segment: its slot, and what it knows of the others.

use std::sync::atomic::Ordering::{Acquire, Release};

use super::extent::Extent;
use super::{Buffer, Format, Layout, Roster, Usage};
use crate::protocol::Fault;
use crate::protocol::memory::{Address, Column, Growable, Memory, Run};

/// A process's slot, and what it last saw of the others.
pub struct Place {
    pub layout: Layout,
    /// For an observer, a number that no slot has.
    pub me: usize,
    /// Whether scans borrow symbols, and pins last only while their reader is reading: format 3.
    pub borrows: bool,
    pub roster: Roster,
    pub at: Addresses,
    pub in_use: InUse,
    /// Mirrors how far this slot has gone into its tables. Format 1 does not count.
    pub used: Usage,
    /// How many buffers of each member are known to have memory, and to be mapped.
    buffers: Vec<u16>,
    extent: Extent,
}

/// What the roster leaves to be polled.
pub struct InUse {
    /// Each member's `c`.
    pub c: Run<u64>,
    /// The word of each member's `r` that has our bit, and the same for guests.
    pub r: Run<u64>,
    pub guests_r: Run<u64>,
    /// In format 3, each [reader](Layout::reader)'s flag.
    pub reading: Run<u8>,
}

impl InUse {
    fn new(layout: &Layout, me: usize, roster: Roster) -> Self {
        let (slots, members) = (&layout.slots, roster.members());
        let r = slots.r + me / 64 * 8;
        Self {
            c: slots.heads.column(0).run(members),
            r: slots.members.column(r).run(members),
            guests_r: slots.guests.column(r).run(roster.guests()),
            reading: Address::at(layout.dense().start).row(layout.geometry.guests + members),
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
    /// Makes the record of `slot` writable, which the roster includes already. An observer has none.
    pub fn new(
        segment: impl Growable,
        layout: &Layout,
        slot: Option<usize>,
    ) -> Result<Self, Fault> {
        let geometry = &layout.geometry;
        let me = slot.unwrap_or(geometry.slots());
        let mut place = Self {
            layout: *layout,
            me,
            borrows: geometry.format >= Format::Dense,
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
            buffers: Vec::new(),
            extent: Extent::new(layout),
        };
        place.buffers = place.table(geometry.members);
        if geometry.on_demand && slot.is_some() {
            place.extent.reserve(segment, layout, me, Usage::default())?;
        }
        place.attempt(segment, |place| {
            let memory = segment.memory();
            place.adopt(memory, memory.load(Roster::address()))
        })?;
        Ok(place)
    }

    #[inline]
    pub fn is_observer(&self) -> bool {
        self.me == self.layout.geometry.slots()
    }

    /// An empty private table, which can come to have `most` entries. It grows with an on-demand
    /// segment. A reserved one allows no allocation later, so there it has room for all.
    pub fn table<T>(&self, most: usize) -> Vec<T> {
        Vec::with_capacity(if self.layout.geometry.on_demand { 0 } else { most })
    }

    /// Catches up with the roster.
    #[inline]
    pub fn refresh(&mut self, memory: impl Memory) -> Result<(), Fault> {
        let word = memory.load(Roster::address());
        if word == self.roster.word { Ok(()) } else { self.adopt(memory, word) }
    }

    #[cold]
    fn adopt(&mut self, memory: impl Memory, word: u32) -> Result<(), Fault> {
        // The joiner reserved pages before it raised the roster; we touch them only after.
        memory.fence(Acquire);
        let geometry = &self.layout.geometry;
        let least =
            if self.is_observer() { self.roster } else { self.roster.with(self.me, geometry) };
        let roster = least.followed_by(word, geometry)?;
        self.reach(self.layout.least_size(roster))?;
        self.buffers.resize(roster.members(), 0);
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
            let start = self.layout.buffer(owner, last).name.offset();
            self.reach(start + self.layout.slots.buffers.buffer)?;
        }
        self.buffers[owner] = count as u16;
        Ok(count)
    }

    /// How far `slot` may have gone into its tables. That much has memory.
    pub fn usage_of(&mut self, memory: impl Memory, slot: usize) -> Result<Usage, Fault> {
        let layout = &self.layout;
        let declared = (layout.geometry.format != Format::Paper).then(|| Usage {
            readers: memory.load(layout.readers_used(slot)) as usize,
            lent: if self.borrows { memory.load(layout.lent_used(slot)) as usize } else { 0 },
            buffers: memory.load(layout.buffers_used(slot)) as usize,
            symbols: memory.load(layout.symbols_used(slot)) as usize,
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
        self.extent.hold(&self.layout, self.used)
    }

    /// Goes further into our own tables. The caller then touches what it has added.
    #[cold]
    pub fn extend(&mut self, memory: impl Memory, usage: Usage) -> Result<(), Fault> {
        if !usage.fits(self.layout.geometry.worst_among(self.roster.members())) {
            return Err(OVERUSED);
        }
        self.extent.hold(&self.layout, usage)?;
        let (layout, me, used) = (&self.layout, self.me, self.used);
        for (address, old, new) in [
            (layout.readers_used(me), used.readers, usage.readers),
            (layout.lent_used(me), used.lent, usage.lent),
            (layout.buffers_used(me), used.buffers, usage.buffers),
            (layout.symbols_used(me), used.symbols, usage.symbols),
        ] {
            if new != old {
                // Release: whoever sees the count sees the roster that allows it, and the pages.
                memory.store(address, new as u32, Release);
            }
        }
        self.used = usage;
        Ok(())
    }

    /// How far our own tables have memory.
    pub fn reserved(&self) -> Usage {
        self.extent.reserved
    }

    /// Makes sure that the first `end` bytes are mapped.
    pub fn reach(&mut self, end: usize) -> Result<(), Fault> {
        self.extent.reach(end)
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
    pub fn grow(&mut self, segment: impl Growable, fault: Fault) -> Result<(), Fault> {
        match fault {
            Fault::Outgrown => self.extent.grow(segment, &self.layout, self.me),
            _ => Err(fault),
        }
    }
}

const OVERUSED: Fault = Fault::Damaged("a slot declares more of its tables than it can need");
