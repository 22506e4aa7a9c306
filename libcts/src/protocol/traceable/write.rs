//! TRACEABLE-WRITE, by reference, and finishing one that a death cut short.
//!
//! The store to `c` is the moment a label happens. Before it, only a free buffer has changed.
//! After it, statements 4 to 6 are a function of `c` and the readers' `r`, and running them twice
//! does no harm, so a successor simply runs them again.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use super::Fault;
use super::buffers::Buffers;
use super::layout::Place;
use super::layout::{Head, Loan, Value};
use super::memory::Memory;
use super::memory::SlotSet;
use super::memory::news;

/// The writing half of a member.
pub struct Writer {
    /// Mirrors `c[me]`.
    pub head: Head,
    pub buffers: Buffers,
    /// Mirrors `labelings`.
    finished: u64,
    /// Mirrors `w[me,·]`.
    w: SlotSet,
    /// `w[me,i]` again, spread over a whole word, to compare with `r[i,me]` without shifting.
    answered: [u64; SlotSet::CAPACITY],
    /// Mirrors `copylabel[me,·]`.
    pins: [Head; SlotSet::CAPACITY],
    /// The readers whose loans already name just the symbols of the current label.
    settled: SlotSet,
}

impl Writer {
    /// Rebuilds the writer from its registers, and finishes an interrupted write.
    pub fn take_over(memory: impl Memory, place: &mut Place) -> Result<Self, Fault> {
        let (layout, me) = (place.layout, place.me);
        let head = Head(memory.load(layout.c().of(me)));
        let w = place.own_mask(memory, layout.w(0));
        let mut pins = [Head::INITIAL; SlotSet::CAPACITY];
        place.refresh(memory)?;
        for reader in layout.slots(place.roster) {
            pins[reader] = Head(memory.load(layout.copylabel(reader).of(me)));
        }
        for head in pins.into_iter().chain([head]) {
            place.check_buffer(memory, head.buffer().max(head.old_buffer()))?;
        }
        let mut writer = Self {
            head,
            buffers: Buffers::new(layout.geometry.buffers(), head, &pins),
            finished: memory.load(layout.labelings().of(me)),
            w,
            answered: std::array::from_fn(|reader| if w.contains(reader) { !0 } else { 0 }),
            pins,
            settled: SlotSet::EMPTY,
        };
        if head.is_unfinished(writer.finished) {
            writer.finish(memory, place, &mut true);
            // That may have pinned the old buffer, which had been counted as free.
            writer.buffers = Buffers::new(layout.geometry.buffers(), head, &writer.pins);
        }
        Ok(writer)
    }

    /// Publishes `head`, whose buffer the caller has filled (statements 1 and 2).
    ///
    /// It clears `new_symbols`, which says whether the label's symbols may differ from the last's.
    #[inline(always)]
    pub fn traceable_write(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        head: Head,
        new_symbols: &mut bool,
    ) {
        // Statement 3. Release: whoever sees it sees the buffer, and the order of its symbols.
        memory.store(place.at.own_c, head.0, Release);
        // Pairs with the fence after TRACEABLE-READ 2: a reader that took the old `c` shows in
        // the roster and in its `r` below, and gets its pin before the old label can be reused.
        memory.fence(SeqCst);
        self.head = head;
        self.finish(memory, place, new_symbols);
        self.buffers.advance(head.old_buffer());
    }

    /// Statements 4 to 6.
    #[inline(always)]
    fn finish(&mut self, memory: impl Memory, place: &mut Place, new_symbols: &mut bool) {
        // The label has happened, so a bad roster is for the next operation to report.
        let _ = place.refresh(memory);

        // Statement 4.1.
        let Place { at, in_use, .. } = &*place;
        let is_asking = |r: u64, answered: &u64| (r ^ answered) & at.bit != 0;
        let mut asking = news(memory.cells(in_use.r), &self.answered, is_asking);
        for guest in in_use.guests.clone() {
            if is_asking(memory.load(at.r.of(guest)), &self.answered[guest]) {
                asking |= SlotSet::only(guest);
            }
        }

        if *new_symbols {
            *new_symbols = false;
            self.lend_anew(memory, place, asking);
        } else if !asking.is_empty() {
            self.answer(memory, place, asking);
            self.settled |= asking;
        }

        // Release: a successor that finds the write finished finds all of it.
        self.finished = self.finished.wrapping_add(1);
        memory.store(place.at.labelings, self.finished, Release);
    }

    /// Statements 4.2 to 6, when every loan is out of date.
    #[cold]
    fn lend_anew(&mut self, memory: impl Memory, place: &Place, asking: SlotSet) {
        self.settled = SlotSet::EMPTY;
        if !asking.is_empty() {
            self.answer(memory, place, asking);
        }
        // Statements 5 and 6. They come after the readers' loans, and a renewal loads the two in
        // the opposite order, so a symbol that moves from here to there is never missed in both.
        lend(memory, place, place.me, [self.head.buffer(); 2]);
    }

    /// Statement 4.2, for the readers that have begun a traceable read since their last answer.
    #[inline(never)]
    fn answer(&mut self, memory: impl Memory, place: &Place, asking: SlotSet) {
        let (layout, me, head) = (&place.layout, place.me, self.head);
        // Acquire: each of them is done with what its old pins protect, and what it made of those
        // symbols is in its own `lend`.
        memory.fence(Acquire);
        for reader in asking {
            // 4.2.1. The store to `w` below publishes it.
            memory.store(layout.copylabel(reader).of(me), head.0, Relaxed);
            // 4.2.2.
            self.buffers.repin(std::mem::replace(&mut self.pins[reader], head), head);
            if !self.settled.contains(reader) {
                lend(memory, place, reader, [head.old_buffer(), head.buffer()]);
            }
            self.w.toggle(reader);
            self.answered[reader] = !self.answered[reader];
        }
        // 4.2.3. Release: a reader that sees its answer sees `copylabel` and the buffer.
        for (word, bits) in self.w.words().into_iter().enumerate() {
            memory.store(place.at.own_w.nth(word), bits, Release);
        }
    }
}

/// Tells every member which of its symbols `reader` may use through two of our labels.
#[cold]
fn lend(memory: impl Memory, place: &Place, reader: usize, buffers: [u8; 2]) {
    let [old, new] = buffers.map(|index| place.at.own_buffers.buffer(index).label);
    let loans = place.layout.lend(place.me, reader);
    for member in 0..place.roster.members() {
        let [old, new] = [old, new].map(|label| Value(memory.load(label.nth(member))));
        // Release: a renewal that no longer finds a symbol here finds where it went, or comes
        // after the reader's last use of it.
        memory.store(loans.nth(member), Loan::new(old, new).0, Release);
    }
}
