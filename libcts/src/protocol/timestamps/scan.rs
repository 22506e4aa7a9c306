//! SCAN.
//!
//! The order of two labels never changes (P1), so a scan keeps its last result and places only
//! the labels that are new to it. When there are none, it is one load for each member.

use std::sync::atomic::Ordering::{Acquire, Relaxed};

use super::ranking::Ranking;
use super::records::Records;
use crate::protocol::Fault;
use crate::protocol::clock::{Clock, Label};
use crate::protocol::layout::{Head, Place, Roster};
use crate::protocol::memory::{Cells, Memory, differences};
use crate::protocol::traceable::Reader;

/// The last result of a scan.
pub struct Scanner {
    pub records: Records,
    /// One for each member in use, meaningful for those that are listed.
    pub(super) labels: Vec<Label>,
    pub ranking: Ranking,
    /// The listed member with the newest label.
    pub newest: Option<usize>,
    /// The members whose labels the last collect took.
    pub(super) is_new: Vec<bool>,
    /// How many tombstones this `latest` has found in each slot.
    pub(super) tombstones: Box<[u8]>,
    /// Of those, the ones that it could not copy, and of these, the ones that it shook hands with.
    pub(super) noted: Vec<u16>,
    greeted: Vec<u16>,
    /// Whether the last collect has given any data a new place or length.
    has_moved: bool,
    /// Whether a name has been listed since `drop_namesakes` looked.
    has_new_names: bool,
    /// Mirrors `scans`.
    scans: u64,
}

impl Scanner {
    pub fn take_over(memory: impl Memory, place: &Place) -> Self {
        let members = place.layout.geometry.members;
        Self {
            records: Records::new(place),
            ranking: Ranking::new(members),
            newest: None,
            labels: Vec::with_capacity(members),
            is_new: Vec::with_capacity(members),
            tombstones: vec![0; members].into(),
            noted: Vec::with_capacity(members),
            greeted: Vec::with_capacity(members),
            has_moved: false,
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
        !reader.has_labelled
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
        let count = self.collect(memory, place, reader, clock)?;
        // Statement 2.
        let labels = &mut self.labels[..];
        self.ranking.sort(
            &self.is_new,
            count,
            self.has_moved || !self.noted.is_empty(),
            #[inline(always)]
            move |a, b| clock.precedes(memory, place, labels, a, b),
        )?;
        self.newest = self.ranking.members().last().map(|&member| member.into());
        Ok(())
    }

    /// Statement 1: takes each label that is new to us. Returns how many of those are listed.
    #[inline(always)]
    pub(super) fn collect<C: Clock>(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        reader: &mut Reader,
        clock: &mut C,
    ) -> Result<usize, Fault> {
        place.refresh(memory)?;
        if self.labels.len() < place.roster.members() {
            self.admit(place.roster.members());
        }
        reader.has_labelled = false;
        let mut count = self.follow::<C>(memory, place, reader)?;
        if !self.greeted.is_empty() {
            reader.traceable_read(memory, place, &self.greeted);
        }
        for i in 0..self.noted.len() {
            let member = usize::from(self.noted[i]);
            let head = reader.held[member];
            let last = std::mem::replace(&mut reader.seen[member], head);
            if head.is_listed(C::FORMAT) {
                let buffer = place.buffer(memory, member, head.buffer(C::FORMAT))?;
                let is_renamed = self.records.note(memory, place, member, buffer)?;
                clock.note(
                    memory,
                    &mut self.labels,
                    member,
                    buffer,
                    head.continues(C::FORMAT, last),
                );
                self.has_new_names |= self.ranking.list(member) | is_renamed;
                count += 1;
            } else {
                self.ranking.unlist(member);
            }
        }
        Ok(count)
    }

    /// The tables grow within their first allocation, so that a process pays for the members in
    /// use and not for the slots.
    #[cold]
    fn admit(&mut self, members: usize) {
        self.labels.resize(members, Label::default());
        self.is_new.resize(members, false);
        self.records.admit(members);
    }

    /// Finds the new labels, and copies those that it can, with one attempt each. Returns how many
    /// it has copied, and leaves the others in `noted`.
    #[inline(never)]
    fn follow<C: Clock>(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        reader: &mut Reader,
    ) -> Result<usize, Fault> {
        let c = memory.cells(place.in_use.c);
        let members = c.count();
        let (seen, labels) = (&mut reader.seen[..members], &mut self.labels[..members]);
        let is_new = &mut self.is_new[..members];
        self.has_moved = false;
        self.noted.clear();
        self.greeted.clear();
        let mut count = 0;
        for (member, room) in (0..members).zip(self.records.rooms()) {
            let head = Head(c.load(member));
            let last = seen[member];
            is_new[member] = head != last;
            if head == last {
                continue;
            }
            if C::COPIED > 0 && head.continues(C::FORMAT, last) {
                // Acquire: the buffer is filled.
                memory.fence(Acquire);
                let buffer = place.buffer(memory, member, head.buffer(C::FORMAT))?;
                if C::follow(memory, &mut labels[member], buffer)
                    && room.copy(memory, buffer, &mut self.has_moved)
                {
                    // Acquire: if we have loaded anything that a later labeling stored, we see
                    // that `c` has moved. It cannot have come round again under a held symbol.
                    memory.fence(Acquire);
                    if Head(c.load(member)) == head {
                        seen[member] = head;
                        count += 1;
                        continue;
                    }
                }
            }
            self.noted.push(member as u16);
            // Our own head needs no handshake, nor does one that we hold (H3).
            if member == place.me {
                reader.held[member] = head;
            } else if head != reader.held[member] {
                self.greeted.push(member as u16);
            }
        }
        Ok(count)
    }

    /// A member can be forgotten and join again in a later slot while a scan passes from the one
    /// to the other. This lists only its newer label, and then [marks](Ranking::mark) the ranking.
    #[inline(always)]
    pub fn drop_namesakes(&mut self, reader: &mut Reader) -> usize {
        if self.has_new_names {
            self.find_namesakes(reader);
        }
        self.ranking.mark()
    }

    #[cold]
    fn find_namesakes(&mut self, reader: &mut Reader) {
        let Self { records, ranking, noted: members, greeted: positions, .. } = self;
        let order = ranking.members();
        let name = |&position: &u16| records.name(order[usize::from(position)].into());
        positions.clear();
        positions.extend(0..order.len() as u16);
        positions.sort_unstable_by_key(|position| (name(position), *position));
        let outdated = positions.windows(2).filter(|pair| name(&pair[0]) == name(&pair[1]));
        members.clear();
        members.extend(outdated.map(|pair| order[usize::from(pair[0])]));
        for member in members.iter().map(|&member| usize::from(member)) {
            ranking.unlist(member);
            reader.let_go(member);
        }
        self.has_new_names = false;
    }
}
