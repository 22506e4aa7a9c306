//! TRACEABLE-WRITE, by reference, and finishing one that was cut short.
//!
//! The store to `c` is the moment a label happens. Before it, only a free buffer has changed.
//! After it, statements 4 to 6 are a function of `c` and the readers' `r`, and running them twice
//! does no harm. So they can be put off for as long as no buffer is filled: a successor runs them
//! after a death, and the next labeling does if the segment could not grow.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use super::Mask;
use super::buffers::Buffers;
use crate::protocol::Fault;
use crate::protocol::layout::{Format, Head, InUse, Place, Usage};
use crate::protocol::memory::Memory;
use crate::protocol::memory::sweep::differences;

/// The part of a write that tells other members which of their symbols are in use.
pub trait Lender {
    const FORMAT: Format;

    /// Statement 4.2.2: `reader` may now use the symbols in both buffers of `head`.
    fn lend(&mut self, memory: impl Memory, place: &Place, reader: usize, head: Head);

    /// Statements 5 and 6: anybody may use those of our current label.
    fn lend_current(&mut self, memory: impl Memory, place: &Place, head: Head);
}

/// The writing half of a member.
pub struct Writer {
    /// Mirrors `c[me]`.
    pub head: Head,
    /// The buffer to fill next, if that is simply the one before the current one.
    pub spare: Option<usize>,
    buffers: Buffers,
    /// Mirrors `labelings`.
    finished: u64,
    /// Mirrors `w[me,·]`.
    w: Mask,
    /// Mirrors `copylabel[me,·]`, by [reader](crate::protocol::layout::Layout::reader), as far as
    /// any has had an answer.
    pins: Vec<Head>,
    /// `w[me,i]` again, spread over a whole word, to compare with `r[i,me]` without shifting.
    /// Format 3 sweeps the flags instead, and leaves this empty.
    answered: Box<[u64]>,
    /// Scratch space: the slots that a write answers.
    asking: Vec<u16>,
}

impl Writer {
    /// Rebuilds the writer from its registers. The last write may be unfinished.
    pub fn take_over(memory: impl Memory, place: &mut Place) -> Result<Self, Fault> {
        let (geometry, me) = (place.layout.geometry, place.me);
        let format = geometry.format;
        let head = Head(memory.load(place.at.own_c));
        let w = Mask::take_over(memory, place, place.layout.w(me));
        place.refresh(memory)?;

        let members = place.roster.members().min(place.used.readers);
        let mut pins = place.table(geometry.slots());
        pins.resize(geometry.guests + members, Head::INITIAL);
        for slot in (0..members).chain(place.layout.guests(place.roster)) {
            pins[place.layout.reader(slot)] = Head(memory.load(place.layout.copylabel(me, slot)));
        }
        let mut buffers = Buffers::new(place.table(geometry.worst().buffers));
        for head in pins.iter().chain([&head]).filter(|&&head| head != Head::INITIAL) {
            let highest = head.buffer(format).max(head.old_buffer(format));
            place.buffer(memory, me, highest)?;
            buffers.admit(highest + 1);
        }
        pins.iter().for_each(|&pin| buffers.pin(format, pin, 1));
        let swept = if place.borrows { 0 } else { geometry.slots() };
        Ok(Self {
            head,
            spare: None,
            buffers,
            finished: memory.load(place.at.labelings),
            answered: (0..swept).map(|slot| spread(w.get(slot))).collect(),
            w,
            pins,
            asking: place.table(geometry.slots()),
        })
    }

    /// Finds a free buffer, and makes sure that it is ours to write.
    pub fn find_spare<L: Lender>(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        lender: &mut L,
    ) -> Result<usize, Fault> {
        self.resume(memory, place, lender)?;
        let current = self.head.buffer(L::FORMAT);
        let mut index = self.buffers.lowest_free(current);
        if index >= place.used.buffers && place.borrows {
            self.drop_idle_pins(memory, place);
            index = self.buffers.lowest_free(current);
        }
        if index >= place.layout.geometry.worst().buffers {
            return Err(Fault::Damaged("every buffer is pinned"));
        } else if index >= place.used.buffers {
            place.extend(memory, Usage { buffers: index + 1, ..place.used })?;
        }
        self.buffers.admit(index.max(current) + 1);
        Ok(index)
    }

    /// Takes their pins from the readers that are not reading.
    fn drop_idle_pins(&mut self, memory: impl Memory, place: &Place) {
        // Pairs with the fence after a reader raises its flag: one that we find idle sees our last
        // answer before it asks, and so never takes that for the answer to its next request.
        memory.fence(SeqCst);
        let flags = place.in_use.reading.column();
        for (reader, pin) in self.pins.iter_mut().enumerate() {
            if *pin != Head::INITIAL && memory.load(flags.of(reader)) == 0 {
                // Acquire: the reader's use of the pinned buffers, which lowering its flag has
                // released, is over before we fill them again.
                memory.fence(Acquire);
                self.buffers.unpin(Format::Dense, std::mem::replace(pin, Head::INITIAL));
                let slot = place.layout.slot_of_reader(reader);
                memory.store(place.layout.copylabel(place.me, slot), Head::INITIAL.0, Relaxed);
            }
        }
    }

    /// Publishes `head`, whose buffer the caller has filled (statements 1 and 2). Returns whether
    /// it could finish too.
    #[inline(always)]
    pub fn traceable_write(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        lender: &mut impl Lender,
        head: Head,
    ) -> bool {
        // Statement 3. Release: whoever sees it sees the buffer, and the order of its symbols.
        memory.store(place.at.own_c, head.0, Release);
        // This fence does three jobs:
        // - It pairs with the fence after TRACEABLE-READ 2. A reader that took the old `c` shows in
        //   the roster, its flag and its `r` below, and gets its pin before the old label is reused.
        // - It pairs with the fence of whoever stores a symbol of ours and then loads `c` again.
        //   Either that one sees that we have left the symbol, or our next renewal finds it.
        // - It puts `c` before our next stores to the old buffer. A copy without a pin that loads any
        //   of those then finds that `c` has moved.
        memory.fence(SeqCst);
        self.head = head;
        let is_finished = self.finish(memory, place, lender).is_ok();
        if !is_finished {
            self.spare = None;
        }
        is_finished
    }

    /// Finishes the last write if it is unfinished.
    #[cold]
    pub fn resume<L: Lender>(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        lender: &mut L,
    ) -> Result<(), Fault> {
        match self.head.is_unfinished(L::FORMAT, self.finished) {
            true => self.finish(memory, place, lender),
            false => Ok(()),
        }
    }

    /// Statements 4 to 6.
    #[inline(always)]
    fn finish<L: Lender>(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        lender: &mut L,
    ) -> Result<(), Fault> {
        place.refresh(memory)?;

        // Statement 4.1, on the bet that nobody asks.
        if self.may_be_asked(memory, place) {
            self.find_asking(memory, place)?;
            self.answer(memory, place, lender);
        }
        // Acquire: a reader that we found idle, and so did not answer, is done with the old buffer.
        // It has also stored the symbols that it keeps where our next renewal finds them.
        memory.fence(Acquire);
        // Statements 5 and 6. They come after the readers' loans, and a renewal loads the two in
        // the opposite order, so a symbol that moves from here to there is never missed in both.
        lender.lend_current(memory, place, self.head);

        // Release: a successor that finds the write finished finds all of it, and an observer that
        // has counted it takes no older head.
        self.finished = self.finished.wrapping_add(1);
        memory.store(place.at.labelings, self.finished, Release);
        self.spare =
            Some(self.head.old_buffer(L::FORMAT)).filter(|&old| !self.buffers.is_pinned(old));
        Ok(())
    }

    /// Only a reader that is reading gets an answer. Before format 3, all always are.
    #[inline(always)]
    fn may_be_asked(&self, memory: impl Memory, place: &Place) -> bool {
        let InUse { r, guests_r, reading, .. } = &place.in_use;
        if place.borrows {
            return memory.skip_zeros(reading, 0) < reading.count();
        }
        let (members, guests) = self.answered.split_at(place.layout.geometry.members);
        let bits =
            differences(memory.cells(*r), members) | differences(memory.cells(*guests_r), guests);
        bits & place.at.bit != 0
    }

    /// Lists the readers that have begun a traceable read since their last answer, and makes room
    /// for their pins.
    #[inline(never)]
    fn find_asking(&mut self, memory: impl Memory, place: &mut Place) -> Result<(), Fault> {
        let (layout, InUse { r, guests_r, reading, .. }) = (&place.layout, &place.in_use);
        let next = |from| if place.borrows { memory.skip_zeros(reading, from) } else { from };
        self.asking.clear();
        let mut reader = next(0);
        while reader < reading.count() {
            let slot = layout.slot_of_reader(reader);
            let word = match reader.checked_sub(layout.geometry.guests) {
                Some(member) => Some(r.column().of(member)),
                None => (reader < guests_r.count()).then(|| guests_r.column().of(reader)),
            };
            if word.is_some_and(|word| (memory.load(word) & place.at.bit != 0) != self.w.get(slot))
            {
                self.asking.push(slot as u16);
            }
            reader = next(reader + 1);
        }
        // The members come last, in their order.
        match self.asking.last().map(|&slot| usize::from(slot)) {
            Some(last) if last < layout.geometry.members => {
                self.pins.resize(reading.count(), Head::INITIAL);
                if last >= place.used.readers {
                    place
                        .extend(memory, Usage { readers: place.roster.members(), ..place.used })?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Statement 4.2.
    #[inline(never)]
    fn answer<L: Lender>(&mut self, memory: impl Memory, place: &Place, lender: &mut L) {
        let head = self.head;
        // Acquire: each reader is done with what its old pins protect, and has lent what it took
        // from there.
        memory.fence(Acquire);
        self.buffers.pin(L::FORMAT, head, self.asking.len());
        for reader in self.asking.iter().map(|&reader| usize::from(reader)) {
            // 4.2.1. The store to `w` below publishes it.
            memory.store(place.layout.copylabel(place.me, reader), head.0, Relaxed);
            // 4.2.2.
            let pin = &mut self.pins[place.layout.reader(reader)];
            self.buffers.unpin(L::FORMAT, std::mem::replace(pin, head));
            lender.lend(memory, place, reader, head);
            self.w.toggle(reader);
            self.answered.get_mut(reader).into_iter().for_each(|word| *word = !*word);
        }
        // 4.2.3. Release: a reader that sees its answer sees `copylabel` and the buffer.
        memory.fence(Release);
        self.w.share(memory);
    }
}

fn spread(bit: bool) -> u64 {
    if bit { u64::MAX } else { 0 }
}
