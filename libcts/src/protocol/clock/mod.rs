//! What a label holds, how a symbol is renewed and lent, and how two labels compare.
//!
//! That is all in which the formats' algorithms differ. [`paper`] is format 1, and [`compact`] is
//! format 2.

pub mod compact;
pub mod paper;

use super::layout::{Buffer, Place, Symbol, Value};
use super::memory::Memory;
use super::traceable::{Lender, Reader};
use super::{Fault, layout, memory, traceable};

/// One process's part in the labels of a format.
pub trait Clock: Lender {
    /// How many bytes of data a scan may copy without a handshake. Since such a copy races with
    /// the writer, that much of any data is written as atomic words.
    const COPIED: usize;

    /// LABELING 1 to 4: returns a symbol that nobody uses, made newer than all that are in use.
    ///
    /// One that is cut short leaves nothing to finish.
    fn renew(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        current: Symbol,
    ) -> Result<Symbol, Fault>;

    /// LABELING 5 and 6: fills the label of our buffer `index` from each peer's current value and
    /// our `own` new one. The caller publishes it.
    fn compose(
        &mut self,
        memory: impl Memory,
        place: &Place,
        reader: &mut Reader,
        target: (usize, Buffer),
        own: Value,
    );

    /// Takes the label in `buffer`, which is held or is our own, as that of `member`.
    fn note(&mut self, memory: impl Memory, place: &Place, member: usize, buffer: Buffer);

    /// Tries to take a later label of `member`, under the symbol of the noted one, from a `buffer`
    /// that may be changing. If that fails or the buffer did change, the caller notes another.
    fn follow(&mut self, memory: impl Memory, member: usize, buffer: Buffer) -> bool;

    /// SCAN 2.1: whether the label taken for member `a` precedes that of member `b`.
    fn precedes(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        a: usize,
        b: usize,
    ) -> Result<bool, Fault>;
}

/// The entry for `member` of a table that grows within its first allocation, so that a process
/// pays for the members in use and not for the slots.
#[inline]
pub fn entry<T: Clone>(table: &mut Vec<T>, member: usize, blank: T) -> &mut T {
    if member >= table.len() {
        table.resize(member + 1, blank);
    }
    &mut table[member]
}
