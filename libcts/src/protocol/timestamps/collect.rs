//! SCAN 1: taking each label that is new to us, in the cheapest of three ways that works.
//!
//! 1. **Follow.** It has the symbol and the vector of the member's last label: copy the sum and
//!    the data, and load `c` again.
//! 2. **Borrow**, in format 3. Store its symbol in our row `lent`, copy all of it, and load `c` again.
//! 3. **Pin.** The paper's traceable read, which no writer can make fail.
//!
//! A copy is whole if `c` has not changed, for `c` cannot come round again while we keep its symbol
//! in use: by a pin in format 2, and in `lent` in format 3. Only a pin can lend large data.

use std::sync::atomic::Ordering::{Acquire, Release, SeqCst};

use super::members::Members;
use super::scan::Scanner;
use crate::protocol::Fault;
use crate::protocol::clock::{Clock, Label};
use crate::protocol::layout::{Head, Place, Usage};
use crate::protocol::memory::sweep::GROUP;
use crate::protocol::memory::{Cells, Growable, Memory, Run};
use crate::protocol::traceable::Reader;

impl Scanner {
    /// Takes the new labels, and returns how many of them are listed. The members before `first`
    /// have been found unchanged during this operation.
    #[inline(always)]
    pub(super) fn collect<C: Clock>(
        &mut self,
        segment: impl Growable,
        place: &mut Place,
        reader: &mut Reader,
        clock: &mut C,
        first: usize,
    ) -> Result<usize, Fault> {
        self.catch_up(segment.memory(), place, reader)?;
        reader.has_news = place.is_observer();
        let followed = self.follow::<C>(segment.memory(), place, reader, first)?;
        if self.noted.is_empty() {
            return Ok(followed);
        }
        Ok(followed + self.take_noted(segment, place, reader, clock)?)
    }

    /// Catches up with the roster.
    #[inline(always)]
    pub(super) fn catch_up(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        reader: &mut Reader,
    ) -> Result<(), Fault> {
        place.refresh(memory)?;
        if self.labels.len() < place.roster.members() {
            self.admit(memory, place, reader)
        } else {
            Ok(())
        }
    }

    /// The tables follow the roster, so that a process pays for the members and not for the slots.
    #[cold]
    fn admit(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        reader: &mut Reader,
    ) -> Result<(), Fault> {
        let members = place.roster.members();
        if place.borrows && !place.is_observer() {
            place.extend(memory, Usage { lent: members.max(place.used.lent), ..place.used })?;
        }
        reader.admit(place);
        self.records.admit(place);
        self.ranking.admit(members);
        self.labels.resize(members, Label::default());
        self.tombstones.resize(members, 0);
        for list in [&mut self.noted, &mut self.left, &mut self.greeted] {
            list.clear();
            list.reserve(members);
        }
        Ok(())
    }

    /// Finds the new labels from `member` on, and follows those that it can, with one attempt each.
    /// Returns how many it has followed, and leaves the others in `noted`.
    #[inline(never)]
    fn follow<C: Clock>(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        reader: &mut Reader,
        mut member: usize,
    ) -> Result<usize, Fault> {
        // A copy, for finding a buffer may catch up with a later roster than our tables have.
        let heads = place.in_use.c;
        let c = memory.cells(heads);
        let members = c.count();
        let (seen, labels) = (&mut reader.seen[..members], &mut self.labels[..members]);
        let may_copy = C::COPIED > 0 && !self.pins_all;
        let (mut copies, mut count) = (self.records.copies(), 0);
        (self.news, self.has_moved) = (Members::default(), false);
        self.noted.clear();
        while member < members {
            let (head, last) = (Head(c.load(member)), seen[member]);
            if head == last {
                member += 1;
                if member.is_multiple_of(GROUP) && member < members {
                    member = skip_seen(memory, &heads, seen, member);
                }
                continue;
            }
            self.news.insert(member);
            let mut is_whole = false;
            if may_copy && head.continues(C::FORMAT, last) {
                // Acquire: the buffer is filled.
                memory.fence(Acquire);
                let buffer = place.buffer(memory, member, head.buffer(C::FORMAT))?;
                if C::follow(memory, place, &mut labels[member], buffer)
                    && copies.copy(memory, member, buffer, &mut self.has_moved)
                {
                    // Acquire: if we have loaded anything that a later labeling stored, we see that
                    // `c` has moved. Pairs with the fence after TRACEABLE-WRITE 3.
                    memory.fence(Acquire);
                    is_whole = Head(c.load(member)) == head;
                }
            }
            if is_whole {
                seen[member] = head;
                count += 1;
            } else {
                self.noted.push(member as u16);
            }
            member += 1;
        }
        Ok(count)
    }

    /// Takes the labels of the members in `noted`, and returns how many of them are listed.
    #[inline(never)]
    pub(super) fn take_noted<C: Clock>(
        &mut self,
        segment: impl Growable,
        place: &mut Place,
        reader: &mut Reader,
        clock: &mut C,
    ) -> Result<usize, Fault> {
        self.left.clear();
        if C::COPIED > 0 && place.borrows && !self.pins_all {
            self.borrow(segment, place, reader, clock)?;
        } else {
            self.left.extend(&self.noted);
        }
        if !self.left.is_empty() {
            self.pin(segment, place, reader, clock)?;
        }
        let mut count = 0;
        for member in self.noted.iter().map(|&member| usize::from(member)) {
            if reader.seen[member].is_listed(C::FORMAT) {
                self.has_new_names |= self.ranking.list(member);
                count += 1;
            } else {
                self.ranking.unlist(member);
            }
        }
        Ok(count)
    }

    /// Copies the labels in `noted` under borrowed symbols, and leaves those that it cannot in `left`.
    fn borrow<C: Clock>(
        &mut self,
        segment: impl Growable,
        place: &mut Place,
        reader: &mut Reader,
        clock: &mut C,
    ) -> Result<(), Fault> {
        let (memory, c) = (segment.memory(), place.in_use.c.column());
        let mut is_any_new = false;
        for member in self.noted.iter().map(|&member| usize::from(member)) {
            is_any_new |=
                borrow_symbol::<C>(memory, place, reader, member, Head(memory.load(c.of(member))));
        }
        if is_any_new {
            // Pairs with the fence after TRACEABLE-WRITE 3. Either we see below that a member has
            // left a symbol, or each renewal that could issue it again finds it in `lent`.
            memory.fence(SeqCst);
        }
        for i in 0..self.noted.len() {
            let member = usize::from(self.noted[i]);
            let mut tries = self.observer.as_ref().map_or(1, |observer| observer.tries);
            while tries > 0 && !self.copy(segment, place, reader, clock, member)? {
                tries -= 1;
            }
            match tries {
                0 if place.is_observer() => return Err(Fault::Raced),
                0 => self.left.push(member as u16),
                _ => {}
            }
        }
        Ok(())
    }

    /// One attempt to copy the label of `member`. It fails if we do not keep its symbol in use, if the
    /// member writes meanwhile, or if the data is too large to copy. The caller then takes it anew.
    fn copy<C: Clock>(
        &mut self,
        segment: impl Growable,
        place: &mut Place,
        reader: &mut Reader,
        clock: &mut C,
        member: usize,
    ) -> Result<bool, Fault> {
        let (memory, c) = (segment.memory(), place.in_use.c.column().of(member));
        let head = Head(memory.load(c));
        if must_borrow(place, member)
            && head.symbol(C::FORMAT) != memory.load(place.layout.lent(place.me, member))
        {
            return Ok(false);
        }
        // Acquire: the buffer is filled.
        memory.fence(Acquire);
        let taken = self.take(segment, place, reader, clock, member, head);
        // Acquire: if we have loaded anything that a later labeling stored, we see that `c` has
        // moved. What we took then means nothing, even if it looked like damage.
        memory.fence(Acquire);
        if Head(memory.load(c)) != head && taken != Err(Fault::Outgrown) {
            reader.let_go(member);
            return Ok(false);
        }
        taken.map(|()| !self.records.is_lent(member))
    }

    /// Takes the labels in `left` from pinned buffers.
    fn pin<C: Clock>(
        &mut self,
        segment: impl Growable,
        place: &mut Place,
        reader: &mut Reader,
        clock: &mut C,
    ) -> Result<(), Fault> {
        let (memory, c) = (segment.memory(), place.in_use.c.column());
        self.greeted.clear();
        for member in self.left.iter().map(|&member| usize::from(member)) {
            // Our own head needs no handshake, nor does one that we hold (H3).
            let head = Head(memory.load(c.of(member)));
            if member == place.me {
                reader.held[member] = head;
            } else if head != reader.held[member] {
                self.greeted.push(member as u16);
            }
        }
        reader.traceable_read(memory, place, &self.greeted);
        for i in 0..self.left.len() {
            let member = usize::from(self.left[i]);
            let head = reader.held[member];
            // The pin keeps the symbol in use until we stop reading, which releases this store.
            borrow_symbol::<C>(memory, place, reader, member, head);
            self.take(segment, place, reader, clock, member, head)?;
        }
        Ok(())
    }

    /// Takes the label, the name and the data from the buffer of `head`.
    #[inline(always)]
    fn take<C: Clock>(
        &mut self,
        segment: impl Growable,
        place: &mut Place,
        reader: &mut Reader,
        clock: &mut C,
        member: usize,
        head: Head,
    ) -> Result<(), Fault> {
        let memory = segment.memory();
        let last = std::mem::replace(&mut reader.seen[member], head);
        if head == Head::INITIAL {
            return Ok(());
        }
        let buffer = place.buffer(memory, member, head.buffer(C::FORMAT))?;
        self.has_new_names |= self.records.note(memory, place, member, buffer)?;
        clock.note(
            memory,
            &mut self.labels,
            member,
            (head, buffer),
            head.continues(C::FORMAT, last),
        );
        if place.borrows { self.records.keep(segment, place, member, buffer) } else { Ok(()) }
    }
}

/// The start of the next group with a new head. Inlined, it would cost each new label its set-up.
#[inline(never)]
fn skip_seen(memory: impl Memory, heads: &Run<u64>, seen: &[Head], from: usize) -> usize {
    memory.skip_known(heads, bytemuck::cast_slice(seen), from)
}

/// We know when we renew our own symbol, and an observer counts writes instead.
fn must_borrow(place: &Place, member: usize) -> bool {
    place.borrows && member != place.me && !place.is_observer()
}

/// Stores the symbol of `head` in `lent`, unless it stands there for the last label that we took of
/// `member`. Returns whether it stored.
fn borrow_symbol<C: Clock>(
    memory: impl Memory,
    place: &Place,
    reader: &mut Reader,
    member: usize,
    head: Head,
) -> bool {
    let symbol = head.symbol(C::FORMAT);
    let is_new = must_borrow(place, member) && symbol != reader.seen[member].symbol(C::FORMAT);
    if is_new {
        reader.let_go(member);
        // Release: our copies under the old symbol are over before it can be issued again.
        memory.store(place.layout.lent(place.me, member), symbol, Release);
    }
    is_new
}
