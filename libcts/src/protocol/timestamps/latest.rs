//! The read of the multi-writer register: the newest listed label, without sorting the others.
//!
//! One collect is enough unless it finds a new tombstone. That may hide a label which was the
//! newest when the call began, and was outdone by a write that the collect had passed already. So
//! we collect again, until all the tombstones are ones that we knew before.
//!
//! That ends. A slot's second new tombstone was written during the call, so the label that its
//! third withdraws was written wholly within the call, and is an answer. The tombstone carries it.

use std::sync::atomic::Ordering::SeqCst;

use super::ranking::Ranking;
use super::scan::Scanner;
use crate::protocol::Fault;
use crate::protocol::clock::Clock;
use crate::protocol::layout::{Buffer, Format, Head, Place};
use crate::protocol::memory::{Growable, Memory};
use crate::protocol::traceable::Reader;

impl Scanner {
    #[inline(always)]
    pub fn latest<C: Clock>(
        &mut self,
        segment: impl Growable,
        place: &mut Place,
        reader: &mut Reader,
        clock: &mut C,
    ) -> Result<Option<usize>, Fault> {
        let memory = segment.memory();
        // Pairs with the fence after TRACEABLE-WRITE 3: whoever labels after a tombstone that we
        // miss below sees every label that we have seen. Without it, where a store can reach one
        // processor before another, a third tombstone could carry a label older than those.
        memory.fence(SeqCst);
        let mut is_first = true;
        loop {
            self.ranking.is_sorted &= self.collect(segment, place, reader, clock, 0)? == 0;
            self.find_newest(memory, place, clock)?;

            let news = self.noted.iter().map(|&member| usize::from(member));
            let is_tombstone = |head: Head| !head.is_listed(C::FORMAT) && head != Head::INITIAL;
            let mut buried = news.filter(|&member| is_tombstone(reader.seen[member])).peekable();
            if buried.peek().is_none() {
                return Ok(self.newest);
            }
            if std::mem::take(&mut is_first) {
                self.tombstones.fill(0);
            }
            for member in buried {
                self.tombstones[member] += 1;
                if self.tombstones[member] == 3 {
                    // The first release, which may share a segment of format 1, carries nothing.
                    let carries = C::FORMAT != Format::Paper || {
                        let buffer =
                            place.buffer(memory, member, reader.seen[member].buffer(C::FORMAT))?;
                        memory.load(buffer.len()) & Buffer::CARRIED != 0
                    };
                    return Ok(if carries { Some(member) } else { self.newest });
                }
            }
        }
    }

    /// A member's new label follows its old one, so the last winner still beats every label that
    /// has not changed. Only if it has been forgotten must all compete again.
    #[inline(always)]
    fn find_newest(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        clock: &mut impl Clock,
    ) -> Result<(), Fault> {
        let Self { ranking: Ranking { listed, .. }, labels, news, .. } = self;
        let winner = self.newest.filter(|&member| listed.contains(member));
        let (rivals, mut newest) = (if winner.is_some() { &*news } else { &*listed }, winner);
        for rival in rivals.among(listed).filter(|&rival| Some(rival) != winner) {
            match newest {
                Some(member) if !clock.precedes(memory, place, labels, member, rival)? => {}
                _ => newest = Some(rival),
            }
        }
        self.newest = newest;
        Ok(())
    }
}
