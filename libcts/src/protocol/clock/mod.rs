//! What a label holds, how a symbol is renewed and lent, and how two labels compare.
//!
//! [`paper`] is the clock of format 1, and [`compact`] that of formats 2 and 3.

pub mod compact;
pub mod paper;

use crate::protocol::Fault;
use crate::protocol::layout::{Buffer, Head, Place, Symbol, Value};
use crate::protocol::memory::{Address, Memory};
use crate::protocol::traceable::{Lender, Reader};

/// A member's label, as a scan took it. Format 1 needs only its buffer.
#[derive(Clone, Copy)]
pub struct Label {
    /// The start of a buffer with its vector.
    buffer: Address<u64>,
    /// Labels of one class have been found to have equal symbols. Those of two may have.
    class: u32,
    /// The owner's value when it first used those symbols.
    symbol: Symbol,
    since: u32,
    sum: u32,
}

impl Default for Label {
    fn default() -> Self {
        Self { buffer: Address::at(0), class: 0, symbol: 0, since: 0, sum: 0 }
    }
}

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

    /// Takes the label of `member` from the `buffer` that its `head` names. It `continues` if it has
    /// the symbol of the last one noted, which has not been recycled since.
    fn note(
        &mut self,
        memory: impl Memory,
        labels: &mut [Label],
        member: usize,
        found: (Head, Buffer),
        continues: bool,
    );

    /// Tries to take a later label, under the symbol of the noted one, from a `buffer` that may be
    /// changing. If that fails or the buffer did change, the caller notes another.
    fn follow(memory: impl Memory, place: &Place, label: &mut Label, buffer: Buffer) -> bool;

    /// SCAN 2.1: whether the label of member `a` precedes that of member `b`. It gives up with
    /// [`Fault::Raced`] if a buffer that is not pinned has been rewritten.
    fn precedes(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        labels: &mut [Label],
        a: usize,
        b: usize,
    ) -> Result<bool, Fault>;
}
