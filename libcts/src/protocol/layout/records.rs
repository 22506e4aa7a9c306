//! The fixed-size records. [`Layout`](super::Layout) says where each one lies.
//!
//! Fields are in the host's byte order. Reserved fields are written as zero and never checked,
//! so that a later release can use them without a new format.

use std::mem::offset_of;

use bytemuck::{Pod, Zeroable};

/// The first bytes of a segment. Only `roster` changes after creation.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Header {
    pub magic: [u8; 8],
    pub format: u32,
    /// 1 for timestamps, 2 for a lock, 3 for a decision.
    pub kind: u32,
    pub members: u32,
    pub guests: u32,
    pub data_size: u32,
    pub ticks: u32,
    pub permits: u32,
    pub page_size: u32,
    /// FNV-1a of the bytes before this field, and of those of the next three that the format has.
    pub checksum: u64,
    /// 1 or 0. Reserved in format 1.
    pub on_demand: u32,
    /// From format 3 on: features that a program must know to use the segment.
    pub required_features: u32,
    /// From format 3 on: features that a program may ignore.
    pub optional_features: u32,
    pub reserved: [u32; 17],
    /// See [`Roster`](super::Roster).
    pub roster: u32,
    pub more_reserved: [u32; 31],
}

/// What every slot, a member's or a guest's, starts with.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct SlotRecord {
    /// Formats 1 and 2: `c[p]`, a [`Head`](super::Head).
    pub c: u64,
    /// Format 1: `r[p,i]` is bit `i`. Later formats have wider masks, after the record.
    pub r: [u64; 2],
    /// Format 1: `w[p,i]` is bit `i`.
    pub w: [u64; 2],
    /// Format 1: bit `i` is the pair of `order[i,p]` that this slot reads.
    pub reading: [u64; 2],
    pub unused: u64,
    /// The member's name, while `tenancy` is odd. Being cold, it also keeps the counters below
    /// out of the pair of lines that a processor fetches with `c`.
    pub name: [u64; 8],
    /// Finished writes. Its lowest bit tells a successor whether the last one was interrupted.
    pub labelings: u64,
    pub scans: u64,
    /// Counts up as names come and go: odd while the slot has one.
    pub tenancy: u64,
    /// Counts up as handles come and go: odd from an attach to a clean detach.
    pub session: u64,
    /// The last holder's process ID in its own namespace. For display only.
    pub pid: u32,
    /// How many symbols were in use at the last renewal. In format 1, the length of `≺`.
    pub symbols_in_use: u32,
    /// Format 1: which of the two newcomers' orders is current.
    pub newcomer_side: u32,
    /// How many holders have found that the one before them died attached.
    pub deaths: u32,
    /// From format 2 on: the slot's [`Usage`](super::Usage).
    pub readers_used: u32,
    pub buffers_used: u32,
    pub symbols_used: u32,
    pub lent_used: u32,
    pub reserved: [u32; 16],
}

/// The start of a buffer in format 1. The label follows, then the data on the next free line.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct BufferRecord {
    pub name: [u64; 8],
    pub len: u32,
    pub reserved: u32,
}

/// The start of a buffer in later formats. The data follows, then the symbols on the next free line.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct CompactBufferRecord {
    pub name: [u64; 8],
    pub len: u32,
    /// The owner's tick when it first used these symbols.
    pub since: u32,
    /// The sum of the ticks that the labeling saw, its own included.
    pub sum: u32,
    pub unused: u32,
    /// Format 3: the owner's whole value when it first used these symbols, or 0 while they change.
    pub edition: u64,
    /// With [`times`](super::Features::times): when the label was made, in nanoseconds.
    pub time: u64,
    pub reserved: [u64; 4],
}

macro_rules! assert_layout {
    ($record:ty, $size:literal $(, $field:ident: $offset:literal)*) => {
        const _: () = {
            assert!(size_of::<$record>() == $size);
            $(assert!(offset_of!($record, $field) == $offset);)*
        };
    };
}

assert_layout!(Header, 256, magic: 0, format: 8, kind: 12, members: 16, guests: 20, data_size: 24,
    ticks: 28, permits: 32, page_size: 36, checksum: 40, on_demand: 48, required_features: 52,
    optional_features: 56, roster: 128);
assert_layout!(SlotRecord, 256, c: 0, r: 8, w: 24, reading: 40, name: 64, labelings: 128,
    scans: 136, tenancy: 144, session: 152, pid: 160, symbols_in_use: 164, newcomer_side: 168,
    deaths: 172, readers_used: 176, buffers_used: 180, symbols_used: 184, lent_used: 188);
assert_layout!(BufferRecord, 72, name: 0, len: 64);
assert_layout!(CompactBufferRecord, 128, name: 0, len: 64, since: 68, sum: 72, edition: 80,
    time: 88);
