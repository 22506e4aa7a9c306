//! Format 2: tiers, so that the file's length and each mapping follow what is in use.
//!
//! The guests' records come first. Then a *tier* has some ranks and some buffers for every member,
//! side by side, and the first has their records too. Each further tier doubles a member's buffers
//! and quadruples its ranks. A reserved segment has everything in its first.
//!
//! ```text
//!  a member's part of the first tier
//! ┌───────────────────┬────────┬──────┬───────────┬───────┬───────────────────┐
//! │ ◀─ copylabel, for │ record │ r, w │ copylabel │ ranks │ buffers ─▶        │
//! │    members        │        │      │ of guests │       │                   │
//! └───────────────────┴────────┴──────┴───────────┴───────┴───────────────────┘
//! ```
//!
//! Both ends grow away from the record, so a member that uses little uses few pages.

use std::ops::Range;

use super::memory::{Address, LINE};
use super::records::{CompactBufferRecord, SlotRecord};
use super::slots::{Shelf, Slots, Spread};
use super::{Geometry, Symbol, Usage};

/// The current buffer, the next, and the pins of two readers that came at different times.
const FIRST_BUFFERS: usize = 6;
/// How many entries of `copylabel` get their memory at a time.
pub const READERS_AT_A_TIME: usize = 128;

/// The offsets that only format 2 has, in bytes.
#[derive(Clone, Copy, Debug)]
pub struct CompactLayout {
    members: usize,
    page: usize,
    worst: Usage,
    slots: Slots,
    /// From a record to the end of its masks.
    guests_copylabel: usize,
    first: Tier,
}

/// The symbols and the buffers of each member from one usage to another.
#[derive(Clone, Copy, Debug)]
struct Tier {
    from: Usage,
    to: Usage,
    ranks: Spread,
    buffers: Spread,
}

fn lines(bytes: usize) -> usize {
    bytes.next_multiple_of(LINE)
}

/// The distance between parts of `size` bytes that must not share a page. An odd number of pages
/// spreads them over the sets of a TLB, and one line more over those of a cache.
fn stride(size: usize, page: usize) -> usize {
    ((size.div_ceil(page) + 1) | 1) * page + LINE
}

impl CompactLayout {
    pub fn new(geometry: &Geometry, start: usize) -> Self {
        let (members, page, worst) = (geometry.members, geometry.page_size, geometry.worst());
        let data = size_of::<CompactBufferRecord>();
        let label = data + lines(geometry.data_size);
        let buffer = label + lines(4 * members);
        let to = match geometry.on_demand {
            false => worst,
            true => Usage {
                buffers: FIRST_BUFFERS.min(worst.buffers),
                symbols: (page / LINE).min(worst.symbols),
                ..worst
            },
        };

        let r = size_of::<SlotRecord>();
        let w = r + 8 * geometry.mask_words();
        let guests_copylabel = w + 8 * geometry.mask_words();
        let ranks = guests_copylabel + 8 * geometry.guests;
        let buffers = lines(ranks + 4 * to.symbols);

        let guests = Spread { start, stride: stride(guests_copylabel, page) };
        // What the first member uses first starts on a page.
        let (copylabel, early) = (lines(8 * members), lines(8 * members.min(READERS_AT_A_TIME)));
        let start = (guests.of(geometry.guests) + copylabel - early).next_multiple_of(page) + early;
        let size = copylabel + buffers + to.buffers * buffer;
        let records = Spread { start, stride: stride(size, page) };

        let (ranks, buffers) = (records.shifted(ranks), records.shifted(buffers));
        let shelf = Shelf { first: buffers, len: to.buffers, buffer, label, data };
        let slots = Slots { members: records, guests, r, w, shelf };
        let first = Tier { from: Usage::default(), to, ranks, buffers };
        Self { members, page, worst, slots, guests_copylabel, first }
    }

    pub(super) fn slots(&self) -> Slots {
        self.slots
    }

    /// The tiers, up to the first whose end `is_enough`.
    fn tiers(&self, is_enough: impl Fn(Usage) -> bool) -> impl Iterator<Item = Tier> {
        std::iter::successors(Some(self.first), move |tier| {
            (!is_enough(tier.to) && tier.to != self.worst).then(|| self.tier_after(tier))
        })
    }

    /// The last of those.
    fn tier(&self, is_enough: impl Fn(Usage) -> bool) -> Tier {
        self.tiers(is_enough).last().unwrap_or(self.first)
    }

    fn tier_after(&self, last: &Tier) -> Tier {
        let from = last.to;
        let buffers = (2 * from.buffers).min(self.worst.buffers);
        let symbols = (4 * from.symbols).min(self.worst.symbols);
        let ranks_size = lines(4 * (symbols - from.symbols));
        let size = ranks_size + (buffers - from.buffers) * self.slots.shelf.buffer;
        let ranks = Spread { start: self.end_of(last), stride: stride(size, self.page) };
        Tier {
            from,
            to: Usage { buffers, symbols, ..from },
            ranks,
            buffers: ranks.shifted(ranks_size),
        }
    }

    /// Where the part of `slot` in `tier` ends.
    fn end_of_part(&self, tier: &Tier, slot: usize) -> usize {
        tier.buffers.of(slot) + (tier.to.buffers - tier.from.buffers) * self.slots.shelf.buffer
    }

    fn end_of(&self, tier: &Tier) -> usize {
        self.end_of_part(tier, self.members - 1).next_multiple_of(self.page)
    }

    pub(super) fn size(&self) -> usize {
        self.end_of(&self.tier(|_| false))
    }

    /// The record of `slot` with its masks, and a member's `copylabel` for guests.
    pub(super) fn record(&self, slot: usize) -> Range<usize> {
        match slot.checked_sub(self.members) {
            None => self.slots.members.of(slot)..self.first.ranks.of(slot),
            Some(guest) => {
                let start = self.slots.guests.of(guest);
                start..start + self.guests_copylabel
            }
        }
    }

    /// The part of `slot` in the first tier.
    pub(super) fn area(&self, slot: usize) -> Range<usize> {
        let record = self.record(slot);
        if slot >= self.members {
            return record;
        }
        record.start - 8 * self.members..self.end_of_part(&self.first, slot)
    }

    pub(super) fn footprint(&self, slot: usize, usage: Usage) -> Vec<Range<usize>> {
        let mut ranges = Vec::from_iter(Some(self.record(slot)));
        if slot >= self.members {
            return ranges;
        }
        ranges[0].start -= 8 * usage.readers;
        for Tier { from, to, ranks, buffers } in self.tiers(|end| usage.fits(end)) {
            let symbols = usage.symbols.clamp(from.symbols, to.symbols) - from.symbols;
            let count = usage.buffers.clamp(from.buffers, to.buffers) - from.buffers;
            ranges.push(ranks.of(slot)..ranks.of(slot) + 4 * symbols);
            ranges.push(buffers.of(slot)..buffers.of(slot) + count * self.slots.shelf.buffer);
        }
        ranges.retain(|range| !range.is_empty());
        ranges
    }

    #[inline]
    pub(super) fn copylabel(&self, owner: usize, reader: usize) -> Address<u64> {
        let record = self.slots.members.of(owner);
        Address::at(match reader.checked_sub(self.members) {
            None => record - 8 * (reader + 1),
            Some(guest) => record + self.guests_copylabel + 8 * guest,
        })
    }

    /// Where a buffer beyond the first tier starts.
    #[cold]
    pub(super) fn later_buffer(&self, owner: usize, index: usize) -> usize {
        let tier = self.tier(|end| index < end.buffers);
        tier.buffers.of(owner) + (index - tier.from.buffers) * self.slots.shelf.buffer
    }

    /// `rank[symbol]` of `owner`.
    pub fn rank(&self, owner: usize, symbol: Symbol) -> Address<u32> {
        let symbol = symbol as usize;
        let tier = self.tier(|end| symbol < end.symbols);
        Address::at(tier.ranks.of(owner)).nth(symbol - tier.from.symbols)
    }
}
