//! SCAN, and the cheaper search for the newest label alone.
//!
//! The order of two labels never changes (P1), so a scan keeps its last result and places only
//! the labels that are new to it. When there are none, it is one load for each member.

use std::sync::atomic::Ordering::Relaxed;

use super::Fault;
use super::memory::{Memory, Register};
use super::name::Name;
use super::order::OrderReader;
use super::process::{Place, Process};
use super::slot_set::SlotSet;
use super::value::{Head, Value};

/// A held label, with its member's name and the place of its data.
#[derive(Clone, Copy)]
pub struct Record {
    pub name: Name,
    /// The byte offset of the data, which stays as it is until the process's next operation.
    pub data: usize,
    pub len: usize,
    pub label: Register<u32>,
}

/// The last result of a scan, and what has changed since.
pub struct Scanner {
    orders: OrderReader,
    /// One for each member, meaningful for those in `listed`.
    records: Box<[Record]>,
    listed: SlotSet,
    /// The listed members, oldest first, apart from changes to the labels of the `unplaced`.
    ranking: Vec<u8>,
    unplaced: SlotSet,
    /// The newest of the listed members, unless one of the `challengers` is newer.
    newest: Option<usize>,
    challengers: SlotSet,
    /// Mirrors `scans`.
    scans: u64,
}

impl Process {
    /// Brings [`ranking`](Self::ranking) up to date, and returns whether it or a record changed.
    #[inline]
    pub fn scan(&mut self, memory: impl Memory) -> Result<bool, Fault> {
        self.collect_labels(memory)?;
        let changed = !self.scanner.unplaced.is_empty();
        if changed {
            self.scanner.sort(memory, &self.place)?;
        }
        Ok(changed)
    }

    /// The member that a scan would list last, in at most one comparison for each new label.
    #[inline]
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
        &self.scanner.ranking
    }

    /// What the last `scan` or `latest` found for a member that it returned.
    #[inline]
    pub fn record(&self, member: usize) -> &Record {
        &self.scanner.records[member]
    }

    /// Statement 1. A `c` equal to the held head is that very label (H3), and needs no handshake.
    #[inline]
    fn collect_labels(&mut self, memory: impl Memory) -> Result<(), Fault> {
        let Self { place, reader, scanner, .. } = self;
        place.refresh(memory)?;
        let c = place.layout.c();
        let mut moved = SlotSet::EMPTY;
        for (member, &held) in reader.held[..place.roster.members()].iter().enumerate() {
            if Head(memory.load(c.of(member))) != held {
                moved |= SlotSet::only(member);
            }
        }
        scanner.scans = scanner.scans.wrapping_add(1);
        memory.store(place.layout.scans().of(place.me), scanner.scans, Relaxed);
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
        let blank = Record { name: Name::ANONYMOUS, data: 0, len: 0, label: Register::at(0) };
        Self {
            orders: OrderReader::take_over(memory, place),
            records: vec![blank; members].into(),
            listed: SlotSet::EMPTY,
            ranking: Vec::with_capacity(members),
            unplaced: SlotSet::EMPTY,
            newest: None,
            challengers: SlotSet::EMPTY,
            scans: memory.load(place.layout.scans().of(place.me)),
        }
    }

    /// Checks the buffer of a newly held head, and makes its record.
    #[inline]
    fn note(
        &mut self,
        memory: impl Memory,
        place: &Place,
        member: usize,
        head: Head,
    ) -> Result<(), Fault> {
        if head.is_listed() != self.listed.contains(member) {
            self.listed.toggle(member);
        }
        if !head.is_listed() {
            return Ok(());
        }
        let geometry = &place.layout.geometry;
        if usize::from(head.buffer()) >= geometry.buffers() {
            return Err(Fault::Damaged("a buffer number is out of range"));
        }
        let buffer = place.layout.buffer(member, head.buffer());
        let len = memory.load(buffer.len) as usize;
        if len > geometry.data_size {
            return Err(Fault::Damaged("some data is longer than its buffer"));
        }
        let record = &mut self.records[member];
        if !record.name.is_at(memory, buffer.name) {
            let name = Name::load(memory, buffer.name);
            record.name = name.ok_or(Fault::Damaged("a member's name is not valid"))?;
        }
        (record.data, record.len, record.label) = (buffer.data, len, buffer.label);
        Ok(())
    }

    /// Statement 2, by binary insertion of the new labels.
    #[inline(never)]
    fn sort(&mut self, memory: impl Memory, place: &Place) -> Result<(), Fault> {
        let unplaced = self.unplaced;
        self.ranking.retain(|&member| !unplaced.contains(member.into()));
        for member in unplaced & self.listed {
            // A new label is most often the newest, so the first probe is at the end.
            let (mut low, mut high) = (0, self.ranking.len());
            let mut probe = high.wrapping_sub(1);
            while low < high {
                if self.precedes(memory, place, self.ranking[probe].into(), member)? {
                    low = probe + 1;
                } else {
                    high = probe;
                }
                probe = low.midpoint(high);
            }
            self.ranking.insert(low, member as u8);
        }
        self.newest = self.ranking.last().map(|&member| member.into());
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
        for rival in rivals {
            newest = match newest {
                Some(member) if self.precedes(memory, place, rival, member)? => Some(member),
                _ => Some(rival),
            };
        }
        (self.newest, self.challengers) = (newest, SlotSet::EMPTY);
        Ok(())
    }

    /// Statements 2.1.1 to 2.1.3: whether the label of member `a` precedes that of member `b`.
    ///
    /// The two differ in entry `a` or entry `b` at the latest, as neither labeling can have seen
    /// the other while being seen by it.
    #[inline]
    fn precedes(
        &mut self,
        memory: impl Memory,
        place: &Place,
        a: usize,
        b: usize,
    ) -> Result<bool, Fault> {
        let labels = [self.records[a].label, self.records[b].label];
        for k in 0..a.max(b) + 1 {
            let [x, y] = labels.map(|label| Value(memory.load(label.nth(k))));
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
