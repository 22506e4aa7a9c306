//! SCAN.
//!
//! The order of two labels never changes (P1), so a scan keeps its last result and places only
//! the labels that are new to it. When there are none, it is one load for each member.

use std::sync::atomic::Ordering::{Acquire, Relaxed};

use super::Fault;
use super::clock::Clock;
use super::clock::compact::Compact;
use super::layout::{Head, Place, Roster};
use super::memory::{Cells, Memory, differences};
use super::ranking::Ranking;
use super::records::Records;
use super::traceable::Reader;

/// The last result of a scan.
pub struct Scanner {
    pub records: Records,
    pub ranking: Ranking,
    /// The listed member with the newest label.
    pub newest: Option<usize>,
    /// The members whose labels the last collect took.
    pub(super) news: Vec<u16>,
    /// How many tombstones this `latest` has found in each slot.
    pub(super) tombstones: Box<[u8]>,
    /// Scratch space.
    members: Vec<u16>,
    /// Whether a name has been listed since `drop_namesakes` looked.
    has_new_names: bool,
    /// Mirrors `scans`.
    scans: u64,
}

impl Scanner {
    pub fn take_over(memory: impl Memory, place: &Place) -> Self {
        let members = place.layout.geometry.members;
        Self {
            records: Records::new(place, Compact::COPIED),
            ranking: Ranking::new(members),
            newest: None,
            news: Vec::with_capacity(members),
            tombstones: vec![0; members].into(),
            members: Vec::with_capacity(members),
            has_new_names: false,
            scans: memory.load(place.at.scans),
        }
    }

    /// Forgets the last result, which an attempt that gave up has left half made.
    #[cold]
    pub fn start_afresh(&mut self, reader: &mut Reader) {
        (0..reader.seen.len()).for_each(|member| reader.let_go(member));
        self.ranking.clear();
        self.newest = None;
    }

    /// Counts an operation, and returns whether every label is the one that we have. A `c` equal
    /// to the head last seen is that very label, for we hold a pin on its symbol (H2).
    #[inline(always)]
    pub fn is_quiet(&mut self, memory: impl Memory, place: &Place, reader: &Reader) -> bool {
        self.scans = self.scans.wrapping_add(1);
        memory.store(place.at.scans, self.scans, Relaxed);
        // Our own label is the likeliest news, and costs nothing to ask about.
        !reader.has_let_go(place.me)
            && memory.load(Roster::address()) == place.roster.word
            && differences(memory.cells(place.in_use.c), &reader.seen, |head| head.0) == 0
    }

    #[inline(always)]
    pub fn scan(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        reader: &mut Reader,
        clock: &mut impl Clock,
    ) -> Result<(), Fault> {
        self.collect(memory, place, reader, clock)?;
        // Statement 2.
        self.ranking.sort(
            #[inline(always)]
            |a, b| clock.precedes(memory, place, a, b),
        )?;
        self.newest = self.ranking.members().last().map(|&member| member.into());
        Ok(())
    }

    /// Statement 1: takes each label that is new to us.
    #[inline(always)]
    pub(super) fn collect<C: Clock>(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        reader: &mut Reader,
        clock: &mut C,
    ) -> Result<(), Fault> {
        place.refresh(memory)?;
        self.news.clear();
        self.members.clear();
        let c = memory.cells(place.in_use.c);
        for member in 0..c.count() {
            let (head, seen) = (Head(c.load(member)), reader.seen[member]);
            if head == seen {
                continue;
            }
            self.news.push(member as u16);
            if C::COPIED > 0 && head.continues(C::FORMAT, seen) {
                // Acquire: the buffer is filled.
                memory.fence(Acquire);
                let buffer = place.buffer(memory, member, head.buffer(C::FORMAT))?;
                if clock.follow(memory, member, buffer) && self.records.copy(memory, member, buffer)
                {
                    // Acquire: if we have loaded anything that a later labeling stored, we see
                    // that `c` has moved. It cannot have come round again under a held symbol.
                    memory.fence(Acquire);
                    if Head(c.load(member)) == head {
                        reader.seen[member] = head;
                        self.ranking.list(member);
                        continue;
                    }
                }
            }
            // Our own head needs no handshake, nor does one that we hold (H3).
            if member == place.me || head == reader.held[member] {
                self.note(memory, place, clock, member, head)?;
                reader.seen[member] = head;
            } else {
                self.members.push(member as u16);
            }
        }

        reader.traceable_read(memory, place, &self.members);
        for i in 0..self.members.len() {
            let member = usize::from(self.members[i]);
            self.note(memory, place, clock, member, reader.held[member])?;
            reader.seen[member] = reader.held[member];
        }
        Ok(())
    }

    /// Takes a label that stays as it is.
    #[inline(always)]
    fn note<C: Clock>(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        clock: &mut C,
        member: usize,
        head: Head,
    ) -> Result<(), Fault> {
        if !head.is_listed(C::FORMAT) {
            self.ranking.unlist(member);
            return Ok(());
        }
        let buffer = place.buffer(memory, member, head.buffer(C::FORMAT))?;
        let is_renamed = self.records.note(memory, place, member, buffer)?;
        self.has_new_names |= is_renamed || !self.ranking.is_listed(member);
        clock.note(memory, place, member, buffer);
        self.ranking.list(member);
        Ok(())
    }

    /// A member can be forgotten and join again in a later slot while a scan passes from the one
    /// to the other. This lists only its newer label, and then [marks](Ranking::mark) the ranking.
    #[inline(always)]
    pub fn drop_namesakes(&mut self) -> usize {
        if self.has_new_names {
            self.find_namesakes();
        }
        self.ranking.mark()
    }

    #[cold]
    fn find_namesakes(&mut self) {
        let Self { records, ranking, members, news: positions, .. } = self;
        let order = ranking.members();
        let name = |&position: &u16| &records.get(order[usize::from(position)].into()).name;
        positions.clear();
        positions.extend(0..order.len() as u16);
        positions.sort_unstable_by_key(|position| (name(position), *position));
        let outdated = positions.windows(2).filter(|pair| name(&pair[0]) == name(&pair[1]));
        members.clear();
        members.extend(outdated.map(|pair| order[usize::from(pair[0])]));
        // Their heads have moved, so the next scan notes them anew.
        members.iter().for_each(|&member| ranking.unlist(member.into()));
        self.has_new_names = false;
    }
}
