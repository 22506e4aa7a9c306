//! Which byte locks on a segment's file mean what. They are part of the format.
//!
//! The offsets are only lock names: they have nothing to do with the bytes stored there.

use std::ops::Range;

use super::header::hash;
use crate::protocol::layout::Name;

/// Held while a segment is built under its temporary name.
pub const CREATOR: Range<i64> = 0..1;

/// Only a process that holds [`EVERYTHING`] has this byte.
pub const DESTROYER: Range<i64> = 1..2;

/// Held by an unforced `destroy`, which so proves that nobody is attached and keeps it that way.
pub const EVERYTHING: Range<i64> = 1..i64::MAX;

/// The *attach lock* of a lock: shared by those who take a slot of it, read it or change it, and
/// held alone by one who shrinks it.
pub const ATTACH: Range<i64> = 2..3;

/// Shared by the requests that wait for a place in a lock's queue, by the reason.
pub const WAITING_FOR_A_SLOT: Range<i64> = 3..4;
pub const WAITING_FOR_ROOM: Range<i64> = 4..5;

/// A slot is claimed by locking both of its bytes, and is alive while either is locked.
pub fn slot(slot: usize) -> Range<i64> {
    let start = 16 + 2 * slot as i64;
    start..start + 2
}

/// The byte of a slot that its holder keeps, and the one that it can hand to a child.
///
/// One who is about to claim a lock's slot first *reserves* it, by sharing the former. That keeps
/// others from claiming it, and is no sign of life.
pub fn parent_and_child(number: usize) -> [Range<i64>; 2] {
    let Range { start, end } = slot(number);
    [start..start + 1, start + 1..end]
}

/// Held by whoever uses, adds or forgets a member, so that one name never gets two slots and
/// different names never wait for each other.
pub fn name(name: &Name) -> Range<i64> {
    let start = (1 << 32) + (hash(name.as_bytes()) >> 2) as i64;
    start..start + 1
}
