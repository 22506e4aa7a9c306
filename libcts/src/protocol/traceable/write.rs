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
use crate::protocol::layout::{Format, Head, Place, Usage};
use crate::protocol::memory::{Cells, Memory, differences};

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
    /// The buffer to fill next, which is chosen when a write finishes.
    pub spare: Option<usize>,
    buffers: Buffers,
    /// Mirrors `labelings`.
    finished: u64,
    /// Mirrors `w[me,·]`.
    w: Mask,
    /// `w[me,i]` again, spread over a whole word, to compare with `r[i,me]` without shifting.
    answered: Box<[u64]>,
    /// Mirrors `copylabel[me,·]`.
    pins: Box<[Head]>,
    /// Scratch space: the readers that a write answers.
    asking: Vec<u16>,
}

impl Writer {
    /// Rebuilds the writer from its registers. The last write may be unfinished.
    pub fn take_over(memory: impl Memory, place: &mut Place) -> Result<Self, Fault> {
        let (geometry, me) = (place.layout.geometry, place.me);
        let format = geometry.format;
        let head = Head(memory.load(place.at.own_c));
        let w = Mask::take_over(memory, place, place.layout.w(me));
        place.inherit(memory)?;
        place.refresh(memory)?;

        let mut pins: Box<[_]> = vec![Head::INITIAL; geometry.slots()].into();
        let members = 0..place.roster.members().min(place.used.readers);
        for reader in members.chain(place.layout.guests(place.roster)) {
            pins[reader] = Head(memory.load(place.layout.copylabel(me, reader)));
        }
        for head in pins.iter().chain([&head]).filter(|&&head| head != Head::INITIAL) {
            place.buffer(memory, me, head.buffer(format).max(head.old_buffer(format)))?;
        }
        let mut writer = Self {
            head,
            spare: None,
            buffers: Buffers::new(format, geometry.worst().buffers, head, &pins),
            finished: memory.load(place.at.labelings),
            answered: (0..geometry.slots()).map(|reader| spread(w.get(reader))).collect(),
            w,
            pins,
            asking: Vec::with_capacity(geometry.slots()),
        };
        if head == Head::INITIAL {
            writer.spare = writer.buffers.another();
        } else if !head.is_unfinished(format, writer.finished) {
            writer.spare = writer.buffers.next(head.old_buffer(format));
        }
        Ok(writer)
    }

    /// Makes sure that there is a spare buffer, and that it is ours to write.
    pub fn find_spare(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        lender: &mut impl Lender,
    ) -> Result<usize, Fault> {
        self.resume(memory, place, lender)?;
        let index = self.spare.ok_or(Fault::Damaged("every buffer is pinned"))?;
        if index >= place.used.buffers {
            place.extend(memory, Usage { buffers: index + 1, ..place.used })?;
        }
        Ok(index)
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
        // Pairs with the fence after TRACEABLE-READ 2: a reader that took the old `c` shows in
        // the roster and in its `r` below, and gets its pin before the old label can be reused.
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
        let mut bits = differences(memory.cells(place.in_use.r), &self.answered, |&it| it);
        if place.in_use.guests_r.count() > 0 {
            let guests = &self.answered[place.layout.geometry.members..];
            bits |= differences(memory.cells(place.in_use.guests_r), guests, |&it| it);
        }
        if bits & place.at.bit != 0 {
            self.find_asking(memory, place)?;
            self.answer(memory, place, lender);
        }
        // Statements 5 and 6. They come after the readers' loans, and a renewal loads the two in
        // the opposite order, so a symbol that moves from here to there is never missed in both.
        lender.lend_current(memory, place, self.head);

        // Release: a successor that finds the write finished finds all of it.
        self.finished = self.finished.wrapping_add(1);
        memory.store(place.at.labelings, self.finished, Release);
        self.spare = self.buffers.next(self.head.old_buffer(L::FORMAT));
        Ok(())
    }

    /// Lists the readers that have begun a traceable read since their last answer, and makes room
    /// for their pins.
    #[inline(never)]
    fn find_asking(&mut self, memory: impl Memory, place: &mut Place) -> Result<(), Fault> {
        let (members, bit) = (place.layout.geometry.members, place.at.bit);
        self.asking.clear();
        for (first, run) in [(members, place.in_use.guests_r), (0, place.in_use.r)] {
            let r = memory.cells(run);
            for (i, answered) in self.answered[first..first + r.count()].iter().enumerate() {
                if (r.load(i) ^ answered) & bit != 0 {
                    self.asking.push((first + i) as u16);
                }
            }
        }
        match self.asking.last() {
            Some(&last) if (place.used.readers..members).contains(&last.into()) => {
                place.extend(memory, Usage { readers: place.roster.members(), ..place.used })
            }
            _ => Ok(()),
        }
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
            self.buffers.unpin(L::FORMAT, std::mem::replace(&mut self.pins[reader], head));
            lender.lend(memory, place, reader, head);
            self.w.toggle(reader);
            self.answered[reader] = !self.answered[reader];
        }
        // 4.2.3. Release: a reader that sees its answer sees `copylabel` and the buffer.
        memory.fence(Release);
        self.w.share(memory);
    }
}

fn spread(bit: bool) -> u64 {
    if bit { u64::MAX } else { 0 }
}
