//! `order[p,i]`: a list of many words that must still read as a regular register.
//!
//! Each is Simpson's four-slot register, which has one writer and one reader and makes neither
//! wait. There are two pairs of copies. The reader announces the pair that was written last; the
//! writer keeps to the other pair, and there to the copy that it did not write last.
//!
//! A renewal writes `order[p,i]` only for the slots in use, so a slot that joins later finds its
//! own never written. It reads the *newcomers' order* instead, the part that all readers share.
//! That has two copies, and one renewal at most can be under way without knowing of the joiner,
//! which writes the spare copy. Every later one writes the joiner's own register first. So if
//! that is still unwritten after the read, the read was whole.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use crate::protocol::Fault;
use crate::protocol::layout::{ORIGIN, PaperLayout, Place, Symbol};
use crate::protocol::memory::{Address, Memory};
use crate::protocol::traceable::Mask;

/// The writer's word of a four-slot register.
#[derive(Clone, Copy)]
struct Control(u32);

impl Control {
    /// For each pair, the bit that says which of its copies is the newer.
    const NEWER_COPY: [u32; 2] = [1, 2];
    const NEWER_PAIR: u32 = 4;
    const WRITTEN: u32 = 8;

    fn is_written(self) -> bool {
        self.0 & Self::WRITTEN != 0
    }

    fn newest_pair(self) -> bool {
        self.0 & Self::NEWER_PAIR != 0
    }

    /// Which of the four copies is the newest in `pair`.
    fn newest_copy(self, pair: bool) -> usize {
        let pair = usize::from(pair);
        2 * pair + usize::from(self.0 & Self::NEWER_COPY[pair] != 0)
    }

    fn after_writing(self, pair: bool) -> Self {
        let word = (self.0 ^ Self::NEWER_COPY[usize::from(pair)]) | Self::WRITTEN;
        Self(if pair { word | Self::NEWER_PAIR } else { word & !Self::NEWER_PAIR })
    }
}

/// LABELING 4.2: writes `symbols`, oldest first, in `order[me,reader]`.
///
/// A `SeqCst` fence separates any two writes of one register: the one after TRACEABLE-WRITE 3,
/// or the one in a takeover. It pairs with the fence in [`OrderReader::open`].
pub fn write(
    memory: impl Memory,
    place: &Place,
    layout: &PaperLayout,
    reader: usize,
    symbols: impl Iterator<Item = u16>,
) {
    let me = place.me;
    let pair = memory.load(layout.reading(reader).nth(me / 64)) & place.at.bit == 0;
    // Acquire: the reader has finished with the pair that it left.
    memory.fence(Acquire);
    let control = Control(memory.load(layout.order_control(me, reader))).after_writing(pair);
    store_list(memory, layout, layout.order(me, reader, control.newest_copy(pair)), symbols);
    // Release: a reader sent to this copy finds it whole.
    memory.store(layout.order_control(me, reader), control.0, Release);
}

/// Writes the newcomers' order. The caller has just written every known reader's own.
pub fn write_for_newcomers(
    memory: impl Memory,
    me: usize,
    layout: &PaperLayout,
    symbols: impl Iterator<Item = u16>,
) {
    let side = memory.load(layout.newcomer_side(me)) ^ 1;
    // Release: a reader that sees any of the stores below sees that it has an order of its own.
    memory.fence(Release);
    store_list(memory, layout, layout.newcomer_order(me, side), symbols);
    // Release: a reader sent to this copy finds it whole.
    memory.store(layout.newcomer_side(me), side, Release);
}

fn store_list(
    memory: impl Memory,
    layout: &PaperLayout,
    list: Address<u16>,
    symbols: impl Iterator<Item = u16>,
) {
    let mut len = 0;
    for symbol in symbols.take(layout.order_capacity()) {
        len += 1;
        memory.store(list.nth(len), symbol, Relaxed);
    }
    memory.store(list, len as u16, Relaxed);
}

/// The reading end of every `order[·,me]`.
pub struct OrderReader {
    /// Mirrors `reading`.
    reading: Mask,
}

impl OrderReader {
    pub fn take_over(memory: impl Memory, place: &Place, layout: &PaperLayout) -> Self {
        Self { reading: Mask::take_over(memory, place, layout.reading(place.me)) }
    }

    /// SCAN 2.1.2 and 2.1.3: whether `a ≺ b`, for two different symbols of `owner` in held labels.
    pub fn precedes(
        &mut self,
        memory: impl Memory,
        place: &Place,
        layout: &PaperLayout,
        owner: usize,
        (a, b): (Symbol, Symbol),
    ) -> Result<bool, Fault> {
        if a == ORIGIN || b == ORIGIN {
            return Ok(a == ORIGIN);
        }
        let load_control = || Control(memory.load(layout.order_control(owner, place.me)));

        let mut control = load_control();
        if !control.is_written() {
            let side = memory.load(layout.newcomer_side(owner));
            // Acquire: the copy is whole.
            memory.fence(Acquire);
            let answer = search(memory, layout, layout.newcomer_order(owner, side), (a, b));
            // Acquire: if a renewal wrote under that search, the load below finds it out.
            memory.fence(Acquire);
            control = load_control();
            if !control.is_written() {
                return answer;
            }
        }
        let list = self.open(memory, place, layout, owner, control);
        search(memory, layout, list, (a, b))
    }

    /// Returns a copy of `order[owner,me]`, no older than `control`, that stays as it is until
    /// the next call for that owner.
    fn open(
        &mut self,
        memory: impl Memory,
        place: &Place,
        layout: &PaperLayout,
        owner: usize,
        mut control: Control,
    ) -> Address<u16> {
        let me = place.me;
        let pair = control.newest_pair();
        if pair != self.reading.get(owner) {
            self.reading.toggle(owner);
            // Release: we have finished with the pair that we leave.
            memory.fence(Release);
            self.reading.share(memory);
            // Only one write can miss this announcement and still be unseen by the load below,
            // and that one goes to the other copy of the pair. A second would go to ours.
            memory.fence(SeqCst);
            control = Control(memory.load(layout.order_control(owner, me)));
        }
        // Acquire: the copy is whole.
        memory.fence(Acquire);
        layout.order(owner, me, control.newest_copy(pair))
    }
}

/// Whether `a` stands before `b` in a list, which must have both.
fn search(
    memory: impl Memory,
    layout: &PaperLayout,
    list: Address<u16>,
    (a, b): (Symbol, Symbol),
) -> Result<bool, Fault> {
    let len = usize::from(memory.load(list)).min(layout.order_capacity());
    let symbols = (1..=len).map(|i| Symbol::from(memory.load(list.nth(i))));
    let mut found = symbols.filter(|&symbol| symbol == a || symbol == b);
    match (found.next(), found.next()) {
        (Some(first), Some(second)) if first != second => Ok(first == a),
        _ => Err(Fault::Damaged("a label has a symbol that its owner's order does not place")),
    }
}
