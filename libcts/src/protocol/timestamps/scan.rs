//! SCAN.
//!
//! The order of two labels never changes (P1), so a scan keeps its last result and places only
//! the labels that are new to it. When there are none, it is one load for each member.

use std::sync::atomic::Ordering::Relaxed;

use super::members::Members;
use super::observer::{Observer, WRONG_EDITION};
use super::ranking::{Kept, Ranking};
use super::records::Records;
use crate::protocol::Fault;
use crate::protocol::clock::{Clock, Label};
use crate::protocol::layout::{Place, Roster};
use crate::protocol::memory::{Growable, Memory};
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
    pub(super) news: Members,
    /// Of those, the ones that it could not follow; of these, the ones that were left for pinning;
    /// and of these, the ones that it shook hands with.
    pub(super) noted: Vec<u16>,
    pub(super) left: Vec<u16>,
    pub(super) greeted: Vec<u16>,
    /// How many tombstones this `latest` has found in each slot.
    pub(super) tombstones: Vec<u8>,
    /// Whether this read has been raced once, and now takes every label under a pin.
    pub(super) pins_all: bool,
    /// Whether the last collect has given any data a new place or length.
    pub(super) has_moved: bool,
    /// Whether a name has been listed since `drop_namesakes` looked.
    pub(super) has_new_names: bool,
    pub(super) observer: Option<Observer>,
    /// Mirrors `scans`.
    scans: u64,
}

impl Scanner {
    pub fn take_over(memory: impl Memory, place: &Place) -> Self {
        let members = place.layout.geometry.members;
        Self {
            records: Records::new(place),
            ranking: Ranking::new(place),
            newest: None,
            labels: place.table(members),
            news: Members::default(),
            noted: place.table(members),
            left: place.table(members),
            greeted: place.table(members),
            tombstones: place.table(members),
            pins_all: false,
            has_moved: false,
            has_new_names: false,
            observer: None,
            scans: if place.is_observer() { 0 } else { memory.load(place.at.scans) },
        }
    }

    /// Counts an operation, for display.
    #[inline(always)]
    pub fn count(&mut self, memory: impl Memory, place: &Place) {
        self.scans = self.scans.wrapping_add(1);
        memory.store(place.at.scans, self.scans, Relaxed);
    }

    /// `None` if every label is the one that we have, or else a member before which all are. A `c`
    /// equal to the head last seen is that very label, for we keep its symbol in use.
    #[inline(always)]
    pub fn first_news(memory: impl Memory, place: &Place, reader: &Reader) -> Option<usize> {
        let heads = &place.in_use.c;
        // Our own label is the likeliest news, and costs nothing to ask about.
        match reader.seen.get(..heads.count()) {
            Some(seen)
                if !reader.has_news && memory.load(Roster::address()) == place.roster.word =>
            {
                Some(memory.skip_known(heads, bytemuck::cast_slice(seen), 0))
                    .filter(|&it| it < seen.len())
            }
            _ => Some(0),
        }
    }

    /// Runs the attempts of one read, and then gives up the pins that it no longer needs.
    ///
    /// Beyond those that grow the segment, there are at most two. If a vector is rewritten under
    /// the first, the second pins every label. An observer has only the first.
    #[inline(always)]
    pub fn read<T>(
        &mut self,
        segment: impl Growable,
        place: &mut Place,
        reader: &mut Reader,
        mut attempt: impl FnMut(&mut Self, &mut Place, &mut Reader) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        self.pins_all = false;
        let found = loop {
            if let Some(observer) = &mut self.observer {
                place.attempt(segment, |place| place.refresh(segment.memory()))?;
                observer.count_writes(segment.memory(), place, reader);
            }
            let mut found = attempt(self, place, reader);
            if let Some(observer) = &mut self.observer {
                found = observer.judge(segment.memory(), place, reader, found);
            }
            match found {
                Ok(found) => break found,
                Err(fault) => self.recover(segment, place, reader, fault)?,
            }
        };
        if reader.is_reading && !self.records.is_any_lent() {
            reader.stop_reading(segment.memory(), place);
        }
        Ok(found)
    }

    /// Forgets the result that an attempt has left half made, and prepares another if that can help.
    #[cold]
    #[inline(never)]
    fn recover(
        &mut self,
        segment: impl Growable,
        place: &mut Place,
        reader: &mut Reader,
        fault: Fault,
    ) -> Result<(), Fault> {
        if reader.is_reading {
            reader.stop_reading(segment.memory(), place);
        }
        self.start_afresh(reader);
        match fault {
            Fault::Raced if self.pins_all => Err(WRONG_EDITION),
            Fault::Raced if !place.is_observer() => {
                self.pins_all = true;
                Ok(())
            }
            _ => place.grow(segment, fault),
        }
    }

    fn start_afresh(&mut self, reader: &mut Reader) {
        (0..reader.seen.len()).for_each(|member| reader.let_go(member));
        self.ranking.clear();
        self.newest = None;
    }

    /// One attempt at a scan. The members before `first` have just been found unchanged.
    #[inline(always)]
    pub fn scan(
        &mut self,
        segment: impl Growable,
        place: &mut Place,
        reader: &mut Reader,
        clock: &mut impl Clock,
        first: usize,
    ) -> Result<(), Fault> {
        let count = self.collect(segment, place, reader, clock, first)?;
        // Statement 2.
        let (memory, labels) = (segment.memory(), &mut self.labels[..]);
        self.ranking.sort(
            &self.news,
            count,
            self.has_moved || !self.noted.is_empty(),
            #[inline(always)]
            move |a, b| clock.precedes(memory, place, labels, a, b),
        )?;
        self.newest = self.ranking.members().last().map(|&member| member.into());
        Ok(())
    }

    /// One attempt to compare our own label with that of `member`, without looking at the others.
    pub fn is_after<C: Clock>(
        &mut self,
        segment: impl Growable,
        place: &mut Place,
        reader: &mut Reader,
        clock: &mut C,
        member: usize,
    ) -> Result<bool, Fault> {
        let (memory, me) = (segment.memory(), place.me);
        self.catch_up(memory, place, reader)?;
        if member >= place.roster.members() || member == me {
            return Ok(member != me);
        }
        self.noted.clear();
        self.noted.extend([me, member].map(|member| member as u16));
        let is_after = self.take_noted(segment, place, reader, clock)? < 2
            || clock.precedes(memory, place, &mut self.labels, member, me)?;
        // Neither has been placed in the ranking.
        [me, member].into_iter().for_each(|member| reader.let_go(member));
        Ok(is_after)
    }

    /// A member can be forgotten and join again in a later slot while a scan passes from the one
    /// to the other. This lists only its newer label, and then [marks](Ranking::mark) the ranking.
    #[inline(always)]
    pub fn drop_namesakes(&mut self, reader: &mut Reader) -> Kept {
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
