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

use super::Fault;
use super::layout::Place;
use super::layout::{ORIGIN, Symbol};
use super::memory::SlotSet;
use super::memory::{Address, Memory};

/// The writer's word of a four-slot register: bits 0 and 1 are the newest copy in each pair,
/// bit 2 is the newest pair, and bit 3 is set by the first write.
#[derive(Clone, Copy)]
pub struct Control(pub u32);

impl Control {
    pub fn is_written(self) -> bool {
        self.0 & 8 != 0
    }

    pub fn newest_pair(self) -> bool {
        self.0 & 4 != 0
    }

    /// Which of the four copies is the newest in `pair`.
    pub fn newest_copy(self, pair: bool) -> usize {
        2 * usize::from(pair) + (self.0 >> u32::from(pair) & 1) as usize
    }

    fn after_writing(self, pair: bool) -> Self {
        Self((self.0 & 3 ^ 1 << u32::from(pair)) | u32::from(pair) << 2 | 8)
    }
}

/// LABELING 4.2: writes `symbols`, oldest first, in `order[me,reader]`.
///
/// A `SeqCst` fence separates any two writes of one register: the one after TRACEABLE-WRITE 3,
/// or the one in a takeover. It pairs with the fence in [`OrderReader::open`].
pub fn write(
    memory: impl Memory,
    place: &Place,
    reader: usize,
    symbols: impl Iterator<Item = Symbol>,
) {
    let (layout, me) = (&place.layout, place.me);
    let pair = memory.load(layout.reading(me).of(reader)) & place.at.bit == 0;
    // Acquire: the reader has finished with the pair that it left.
    memory.fence(Acquire);
    let control = Control(memory.load(layout.order_control(me, reader))).after_writing(pair);
    store_list(memory, place, layout.order(me, reader, control.newest_copy(pair)), symbols);
    // Release: a reader sent to this copy finds it whole.
    memory.store(layout.order_control(me, reader), control.0, Release);
}

/// Writes the newcomers' order. The caller has just written every known reader's own.
pub fn write_for_newcomers(
    memory: impl Memory,
    place: &Place,
    symbols: impl Iterator<Item = Symbol>,
) {
    let (layout, me) = (&place.layout, place.me);
    let side = memory.load(layout.newcomer_side().of(me)) ^ 1;
    // Release: a reader that sees any of the stores below sees that it has an order of its own.
    memory.fence(Release);
    store_list(memory, place, layout.newcomer_order(side).of(me), symbols);
    // Release: a reader sent to this copy finds it whole.
    memory.store(layout.newcomer_side().of(me), side, Release);
}

fn store_list(
    memory: impl Memory,
    place: &Place,
    list: Address<u16>,
    symbols: impl Iterator<Item = Symbol>,
) {
    let mut len = 0;
    for symbol in symbols.take(place.layout.geometry.order_capacity()) {
        len += 1;
        memory.store(list.nth(len), symbol, Relaxed);
    }
    memory.store(list, len as u16, Relaxed);
}

/// The reading end of every `order[·,me]`.
pub struct OrderReader {
    /// Mirrors `reading`.
    reading: SlotSet,
}

impl OrderReader {
    pub fn take_over(memory: impl Memory, place: &Place) -> Self {
        Self { reading: place.own_mask(memory, place.layout.reading(0)) }
    }

    /// SCAN 2.1.2 and 2.1.3: whether `a ≺ b`, for two different symbols of `owner` in held labels.
    pub fn precedes(
        &mut self,
        memory: impl Memory,
        place: &Place,
        owner: usize,
        (a, b): (Symbol, Symbol),
    ) -> Result<bool, Fault> {
        if a == ORIGIN || b == ORIGIN {
            return Ok(a == ORIGIN);
        }
        let layout = &place.layout;
        let load_control = || Control(memory.load(layout.order_control(owner, place.me)));

        let mut control = load_control();
        if !control.is_written() {
            let side = memory.load(layout.newcomer_side().of(owner));
            // Acquire: the copy is whole.
            memory.fence(Acquire);
            let answer = search(memory, place, layout.newcomer_order(side).of(owner), (a, b));
            // Acquire: if a renewal wrote under that search, the load below finds it out.
            memory.fence(Acquire);
            control = load_control();
            if !control.is_written() {
                return answer;
            }
        }
        let list = self.open(memory, place, owner, control);
        search(memory, place, list, (a, b))
    }

    /// Returns a copy of `order[owner,me]`, no older than `control`, that stays as it is until
    /// the next call for that owner.
    fn open(
        &mut self,
        memory: impl Memory,
        place: &Place,
        owner: usize,
        mut control: Control,
    ) -> Address<u16> {
        let (layout, me) = (&place.layout, place.me);
        let pair = control.newest_pair();
        if pair != self.reading.contains(owner) {
            self.reading.toggle(owner);
            // Release: we have finished with the pair that we leave.
            memory.store(layout.reading(owner).of(me), self.reading.words()[owner / 64], Release);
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
    place: &Place,
    list: Address<u16>,
    (a, b): (Symbol, Symbol),
) -> Result<bool, Fault> {
    let len = usize::from(memory.load(list)).min(place.layout.geometry.order_capacity());
    let symbols = (1..=len).map(|i| memory.load(list.nth(i)));
    let mut found = symbols.filter(|&symbol| symbol == a || symbol == b);
    match (found.next(), found.next()) {
        (Some(first), Some(second)) if first != second => Ok(first == a),
        _ => Err(Fault::Damaged("a label has a symbol that its owner's order does not place")),
    }
}
