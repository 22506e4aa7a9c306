//! SCAN, and the cheaper search for the newest label alone.
//!
//! The order of two labels never changes (P1), so a scan keeps its last result and places only
//! the labels that are new to it. When there are none, it is one load for each member.

use std::sync::atomic::Ordering::Relaxed;

use super::Fault;
use super::Process;
use super::clock::paper::order::OrderReader;
use super::layout::Name;
use super::layout::Place;
use super::layout::{Head, Value};
use super::memory::SlotSet;
use super::memory::news;
use super::memory::{Address, Cells, Memory};
use super::ranking::Ranking;

/// A held label, with its member's name and the place of its data.
#[derive(Clone, Copy)]
pub struct Record {
    pub name: Name,
    /// The byte offset of the data, which stays as it is until the process's next operation.
    pub data: usize,
    pub len: usize,
    pub label: Address<u32>,
}

/// The last result of a scan, and what has changed since.
pub struct Scanner {
    labels: Labels,
    listed: SlotSet,
    /// The listed members that have come, or changed their name, since `drop_namesakes` looked.
    arrivals: SlotSet,
    /// The listed members, oldest first, apart from changes to the labels of the `unplaced`.
    ranking: Ranking,
    unplaced: SlotSet,
    /// The newest of the listed members, unless one of the `challengers` is newer.
    newest: Option<usize>,
    challengers: SlotSet,
    /// Mirrors `scans`.
    scans: u64,
}

/// All that it takes to compare two members.
struct Labels {
    /// One for each member, meaningful for those that are listed.
    records: Box<[Record]>,
    orders: OrderReader,
}

impl Process {
    /// Brings [`ranking`](Self::ranking) and the records up to date.
    #[inline(always)]
    pub fn scan(&mut self, memory: impl Memory) -> Result<(), Fault> {
        self.collect_labels(memory)?;
        if self.scanner.unplaced.is_empty() {
            Ok(())
        } else {
            self.scanner.sort(memory, &self.place)
        }
    }

    /// A scan of members that each have a name of their own. Returns how many of the first entries
    /// are as the last such scan left them.
    ///
    /// A member can be forgotten and join again in a later slot while a scan passes from the one
    /// to the other. Only its newer label is listed then.
    #[inline(always)]
    pub fn scan_named(&mut self, memory: impl Memory) -> Result<usize, Fault> {
        self.scan(memory)?;
        if !self.scanner.arrivals.is_empty() {
            self.scanner.drop_namesakes();
        }
        Ok(self.scanner.ranking.mark())
    }

    /// The member that a scan would list last, in at most one comparison for each new label.
    #[inline(always)]
    pub fn latest(&mut self, memory: impl Memory) -> Result<Option<usize>, Fault> {
        self.collect_labels(memory)?;
        if !self.scanner.challengers.is_empty() {
            self.scanner.find_newest(memory, &self.place)?;
        }
        Ok(self.scanner.newest)
    }

    /// The members that the last scan listed, oldest first.
    #[inline]
    pub fn ranking(&self) -> &[u8] {
        self.scanner.ranking.members()
    }

    /// What the last `scan` or `latest` found for a member that it returned.
    #[inline]
    pub fn record(&self, member: usize) -> &Record {
        &self.scanner.labels.records[member]
    }

    /// Statement 1. A `c` equal to the held head is that very label (H3), and needs no handshake.
    #[inline(always)]
    fn collect_labels(&mut self, memory: impl Memory) -> Result<(), Fault> {
        let Self { place, reader, scanner, .. } = self;
        place.refresh(memory)?;
        let moved = news(memory.cells(place.in_use.c), &reader.held, |c, &held| Head(c) != held);
        scanner.scans = scanner.scans.wrapping_add(1);
        memory.store(place.at.scans, scanner.scans, Relaxed);
        if (moved | reader.replaced).is_empty() { Ok(()) } else { self.read_labels(memory, moved) }
    }

    #[inline(never)]
    fn read_labels(&mut self, memory: impl Memory, moved: SlotSet) -> Result<(), Fault> {
        let Self { place, reader, scanner, .. } = self;
        if !moved.is_empty() {
            reader.traceable_read(memory, place, moved);
        }
        for member in reader.replaced {
            scanner.note(memory, place, member, reader.held[member])?;
        }
        scanner.unplaced |= reader.replaced;
        scanner.challengers |= std::mem::take(&mut reader.replaced);
        Ok(())
    }
}

impl Scanner {
    pub fn take_over(memory: impl Memory, place: &Place) -> Self {
        let members = place.layout.geometry.members;
        let blank = Record { name: Name::ANONYMOUS, data: 0, len: 0, label: Address::at(0) };
        Self {
            labels: Labels {
                records: vec![blank; members].into(),
                orders: OrderReader::take_over(memory, place),
            },
            listed: SlotSet::EMPTY,
            arrivals: SlotSet::EMPTY,
            ranking: Ranking::EMPTY,
            unplaced: SlotSet::EMPTY,
            newest: None,
            challengers: SlotSet::EMPTY,
            scans: memory.load(place.at.scans),
        }
    }

    /// Checks the buffer of a newly held head, and makes its record.
    #[inline]
    fn note(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        member: usize,
        head: Head,
    ) -> Result<(), Fault> {
        if head.is_listed() != self.listed.contains(member) {
            self.listed.toggle(member);
            self.arrivals |= SlotSet::only(member);
        }
        if !head.is_listed() {
            return Ok(());
        }
        place.check_buffer(memory, head.buffer())?;
        let buffer = place.layout.buffer(member, head.buffer());
        let len = memory.load(buffer.len) as usize;
        if len > place.layout.geometry.data_size {
            return Err(Fault::Damaged("some data is longer than its buffer"));
        }
        let record = &mut self.labels.records[member];
        if !record.name.is_at(memory, buffer.name) {
            let name = Name::load(memory, buffer.name);
            record.name = name.ok_or(Fault::Damaged("a member's name is not valid"))?;
            self.arrivals |= SlotSet::only(member);
        }
        (record.data, record.len, record.label) = (buffer.data, len, buffer.label);
        Ok(())
    }

    /// Statement 2.
    #[inline(never)]
    fn sort(&mut self, memory: impl Memory, place: &Place) -> Result<(), Fault> {
        let precedes = |a, b| self.labels.precedes(memory, place, a, b);
        self.ranking.update(self.unplaced, self.listed, precedes)?;
        self.newest = self.ranking.members().last().map(|&member| member.into());
        (self.unplaced, self.challengers) = (SlotSet::EMPTY, SlotSet::EMPTY);
        Ok(())
    }

    /// A member's new label follows its old one, so the last winner still beats every label that
    /// has not changed. Only if it has been forgotten must all compete again.
    #[inline(never)]
    fn find_newest(&mut self, memory: impl Memory, place: &Place) -> Result<(), Fault> {
        let mut newest = self.newest.filter(|&member| self.listed.contains(member));
        let rivals = match newest {
            Some(member) => (self.challengers & self.listed) - SlotSet::only(member),
            None => self.listed,
        };
        let labels = &mut self.labels;
        for rival in rivals {
            newest = match newest {
                Some(member) if labels.precedes(memory, place, rival, member)? => Some(member),
                _ => Some(rival),
            };
        }
        (self.newest, self.challengers) = (newest, SlotSet::EMPTY);
        Ok(())
    }

    #[cold]
    fn drop_namesakes(&mut self) {
        let name = |member: u8| &self.labels.records[usize::from(member)].name;
        let members = self.ranking.members();
        let mut outdated = SlotSet::EMPTY;
        for (i, &earlier) in members.iter().enumerate() {
            let arrived = |member: u8| self.arrivals.contains(member.into());
            let is_namesake =
                |&later: &u8| (arrived(earlier) || arrived(later)) && name(earlier) == name(later);
            if members[i + 1..].iter().any(is_namesake) {
                outdated |= SlotSet::only(earlier.into());
            }
        }
        // Their heads have moved, so the next scan notes them anew.
        self.ranking.take_out(outdated, SlotSet::EMPTY);
        (self.listed, self.arrivals) = (self.listed - outdated, SlotSet::EMPTY);
    }
}

impl Labels {
    /// Statements 2.1.1 to 2.1.3: whether the label of member `a` precedes that of member `b`.
    ///
    /// The two differ in entry `a` or entry `b` at the latest, as neither labeling can have seen
    /// the other while being seen by it.
    #[inline(always)]
    fn precedes(
        &mut self,
        memory: impl Memory,
        place: &Place,
        a: usize,
        b: usize,
    ) -> Result<bool, Fault> {
        let len = a.max(b) + 1;
        let label = |member: usize| memory.cells(self.records[member].label.row(len));
        let (a, b) = (label(a), label(b));
        for k in 0..len {
            let (x, y) = (Value(a.load(k)), Value(b.load(k)));
            if x == y {
                continue;
            }
            return if x.symbol() == y.symbol() {
                Ok(x.tick() < y.tick())
            } else {
                self.orders.precedes(memory, place, k, (x.symbol(), y.symbol()))
            };
        }
        Err(Fault::Damaged("two members have the same label"))
    }
}
