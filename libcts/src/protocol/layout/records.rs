//! The fixed-size records of format 1. [`layout`](super::layout) says where each one lies.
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
    /// FNV-1a of the bytes before this field.
    pub checksum: u64,
    pub reserved: [u64; 10],
    /// See [`Roster`](super::roster::Roster).
    pub roster: u32,
    pub more_reserved: [u32; 31],
}

/// The one cache line of a slot that its peers poll.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Signals {
    /// `c[p]`, a [`Head`](super::value::Head).
    pub c: u64,
    /// `r[p,i]` is bit `i`.
    pub r: [u64; 2],
    /// `w[p,i]` is bit `i`.
    pub w: [u64; 2],
    /// Bit `i` is the pair of `order[i,p]` that this slot reads.
    pub reading: [u64; 2],
    pub reserved: u64,
}

/// What every slot, a member's or a guest's, starts with.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct SlotRecord {
    pub signals: Signals,
    /// The member's name, while `tenancy` is odd. Being cold, it also keeps the counters below
    /// out of the pair of lines that a processor fetches with `signals`.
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
    /// How many symbols `≺` holds.
    pub issued_len: u32,
    /// Which of the two newcomers' orders is current.
    pub newcomer_side: u32,
    /// How many holders have found that the one before them died attached.
    pub deaths: u32,
    pub reserved: [u32; 20],
}

/// The start of a buffer. The label follows it, and the data starts on the next free line.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct BufferRecord {
    pub name: [u64; 8],
    pub len: u32,
    pub reserved: u32,
}

macro_rules! assert_layout {
    ($record:ty, $size:literal $(, $field:ident: $offset:literal)*) => {
        const _: () = {
            assert!(size_of::<$record>() == $size);
            $(assert!(offset_of!($record, $field) == $offset);)*
        };
    };
}
pub(super) use assert_layout;

assert_layout!(Header, 256, magic: 0, format: 8, kind: 12, members: 16, guests: 20, data_size: 24,
    ticks: 28, permits: 32, page_size: 36, checksum: 40, roster: 128);
assert_layout!(Signals, 64, c: 0, r: 8, w: 24, reading: 40);
assert_layout!(SlotRecord, 256, signals: 0, name: 64, labelings: 128, scans: 136, tenancy: 144,
    session: 152, pid: 160, issued_len: 164, newcomer_side: 168, deaths: 172);
assert_layout!(BufferRecord, 72, name: 0, len: 64);
