//! Formats 2 and 3: tiers, so that the file's length and each mapping follow what is in use.
//!
//! Format 3 starts with the *dense* pages, where every `reading` and then every `c` lie side by
//! side. The guests' records follow. Then a *tier* has some ranks and some buffers for every
//! member, and the first has their records too. Each further tier doubles a member's buffers and
//! quadruples its ranks. A reserved segment has everything in its first.
//!
//! ```text
//!  a member's part of the first tier
//! ┌───────────────────┬─────────┬────────┬──────┬───────────┬───────┬────────────┐
//! │ ◀─ copylabel, for │ ◀─ lent │ record │ r, w │ copylabel │ ranks │ buffers ─▶ │
//! │    members        │         │        │      │ of guests │       │            │
//! └───────────────────┴─────────┴────────┴──────┴───────────┴───────┴────────────┘
//! ```
//!
//! Both ends grow away from the record, so a member that uses little uses few pages. A guest has
//! only `lent`, the record and the masks. Format 2 has no `lent`.

use std::mem::offset_of;
use std::ops::Range;

use super::records::{CompactBufferRecord, SlotRecord};
use super::slots::{BufferArray, Slots, Stride};
use super::{Format, Geometry, Symbol, Usage};
use crate::protocol::memory::{Address, LINE};

/// The current buffer, the next, and the pins of two readers that came at different times.
const FIRST_BUFFERS: usize = 6;
/// How many entries of `copylabel` or of `lent` get their memory at a time.
pub const ENTRIES_AT_A_TIME: usize = 128;

/// The offsets that format 1 does not have, in bytes.
#[derive(Clone, Copy, Debug)]
pub struct CompactLayout {
    members: usize,
    page: usize,
    worst: Usage,
    slots: Slots,
    /// From a record to the end of its masks.
    guests_copylabel: usize,
    /// The size of a row `lent`.
    lent: usize,
    /// Where the dense pages end.
    dense_end: usize,
    first: Tier,
}

/// The symbols and the buffers of each member from one usage to another.
#[derive(Clone, Copy, Debug)]
struct Tier {
    from: Usage,
    to: Usage,
    ranks: Stride,
    buffers: Stride,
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

        let is_dense = geometry.format == Format::Dense;
        let heads = Stride { start: start + lines(geometry.slots()), step: size_of::<u64>() };
        let dense_end = if is_dense { heads.of(members).next_multiple_of(page) } else { start };
        let (copylabel, lent) = (lines(8 * members), lines(4 * worst.lent));

        // The first guest's record ends a page, which so has the start of its `lent` too.
        let guest = if is_dense { lines(guests_copylabel) } else { 0 };
        let guests = Stride {
            start: (dense_end + lent + guest).next_multiple_of(page) - guest,
            step: stride(lent + guests_copylabel, page),
        };
        // What the first member uses first starts a page.
        let early = lines(members.min(ENTRIES_AT_A_TIME) * if is_dense { 4 } else { 8 });
        let start = (guests.of(geometry.guests) + copylabel + lent - early).next_multiple_of(page);
        let size = copylabel + lent + buffers + to.buffers * buffer;
        let records = Stride { start: start + early, step: stride(size, page) };

        let (ranks, buffers) = (records.shifted(ranks), records.shifted(buffers));
        let slots = Slots {
            members: records,
            guests,
            heads: if is_dense { heads } else { records.shifted(offset_of!(SlotRecord, c)) },
            r,
            w,
            buffers: BufferArray { start: buffers, len: to.buffers, buffer, label, data },
        };
        let first = Tier { from: Usage::default(), to, ranks, buffers };
        Self { members, page, worst, slots, guests_copylabel, lent, dense_end, first }
    }

    pub(super) fn dense_end(&self) -> usize {
        self.dense_end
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
        let size = ranks_size + (buffers - from.buffers) * self.slots.buffers.buffer;
        let ranks = Stride { start: self.end_of(last), step: stride(size, self.page) };
        Tier {
            from,
            to: Usage { buffers, symbols, ..from },
            ranks,
            buffers: ranks.shifted(ranks_size),
        }
    }

    /// Where the part of `slot` in `tier` ends.
    fn end_of_part(&self, tier: &Tier, slot: usize) -> usize {
        tier.buffers.of(slot) + (tier.to.buffers - tier.from.buffers) * self.slots.buffers.buffer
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
            return record.start - self.lent..record.end;
        }
        record.start - self.lent - 8 * self.members..self.end_of_part(&self.first, slot)
    }

    pub(super) fn footprint(&self, slot: usize, usage: Usage) -> Vec<Range<usize>> {
        let record = self.record(slot);
        let middle = record.start - 4 * usage.lent..record.end;
        if slot >= self.members {
            return Vec::from_iter(Some(middle));
        }
        let copylabel = record.start - self.lent;
        let mut ranges = vec![copylabel - 8 * usage.readers..copylabel, middle];
        for Tier { from, to, ranks, buffers } in self.tiers(|end| usage.fits(end)) {
            let symbols = usage.symbols.clamp(from.symbols, to.symbols) - from.symbols;
            let count = usage.buffers.clamp(from.buffers, to.buffers) - from.buffers;
            ranges.push(ranks.of(slot)..ranks.of(slot) + 4 * symbols);
            ranges.push(buffers.of(slot)..buffers.of(slot) + count * self.slots.buffers.buffer);
        }
        ranges.retain(|range| !range.is_empty());
        ranges
    }

    #[inline]
    pub(super) fn copylabel(&self, owner: usize, reader: usize) -> Address<u64> {
        let record = self.slots.members.of(owner);
        Address::at(match reader.checked_sub(self.members) {
            None => record - self.lent - 8 * (reader + 1),
            Some(guest) => record + self.guests_copylabel + 8 * guest,
        })
    }

    /// Where a buffer beyond the first tier starts.
    #[cold]
    pub(super) fn later_buffer(&self, owner: usize, index: usize) -> usize {
        let tier = self.tier(|end| index < end.buffers);
        tier.buffers.of(owner) + (index - tier.from.buffers) * self.slots.buffers.buffer
    }

    /// `rank[symbol]` of `owner`.
    pub fn rank(&self, owner: usize, symbol: Symbol) -> Address<u32> {
        let symbol = symbol as usize;
        let tier = self.tier(|end| symbol < end.symbols);
        Address::at(tier.ranks.of(owner)).nth(symbol - tier.from.symbols)
    }
}
