//! The paper's process `P_p`: what one holder of a slot keeps in its own memory.
//!
//! None of it has to survive the holder. It mirrors the slot's registers or is a cache, and
//! [`Process::take_over`] rebuilds it, wherever the last holder stopped.

use std::num::NonZeroU64;
use std::sync::atomic::Ordering::SeqCst;

use super::labeling::Labeler;
use super::observer::Observer;
use super::scan::Scanner;
use super::{Data, Kept};
use crate::protocol::Fault;
use crate::protocol::clock::compact::Compact;
use crate::protocol::clock::paper::Paper;
use crate::protocol::layout::{Details, Layout, Name, Place};
use crate::protocol::memory::{Growable, Memory};
use crate::protocol::traceable::Reader;

/// The holder of a slot, or an observer.
pub struct Process {
    pub place: Place,
    reader: Reader,
    scanner: Scanner,
    /// Only a member has one.
    labeler: Option<Labeler>,
    clock: AnyClock,
}

enum AnyClock {
    Paper(Box<Paper>),
    Compact(Box<Compact>),
}

/// Evaluates `$body` for whichever clock it is, so that each operation is compiled for both.
macro_rules! with_clock {
    ($any:expr, |$clock:ident| $body:expr) => {
        match $any {
            AnyClock::Compact(clock) => {
                let $clock = &mut **clock;
                $body
            }
            AnyClock::Paper(clock) => {
                let $clock = &mut **clock;
                $body
            }
        }
    };
}

impl Process {
    /// Becomes the holder of `slot`, and finishes its last holder's write if that was cut short.
    ///
    /// The caller has the slot to itself, and has raised the roster to include it.
    // Its frame is large. Inlined, it would also lie under the caller's other deep calls.
    #[inline(never)]
    pub fn take_over(
        segment: impl Growable,
        layout: &Layout,
        slot: usize,
        name: Name,
    ) -> Result<Box<Self>, Fault> {
        let mut place = Place::new(segment, layout, Some(slot))?;
        // Stands in for any fence that the last holder died before reaching. It also puts our
        // joining before all our loads: a peer that misses us in the roster cannot have hidden
        // its earlier stores from us.
        segment.memory().fence(SeqCst);

        place.attempt(segment, |place| place.inherit(segment.memory()))?;
        let labeler = (slot < layout.geometry.members).then(|| {
            place.attempt(segment, |place| Labeler::take_over(segment.memory(), place, name))
        });
        let (labeler, reader) = (labeler.transpose()?, Reader::take_over(segment.memory(), &place));
        let mut process = Self::new(segment.memory(), place, reader, labeler);
        if let Self { place, labeler: Some(labeler), clock, .. } = &mut *process {
            with_clock!(clock, |clock| labeler.finish(segment, place, clock))?;
        }
        Ok(process)
    }

    /// Starts an observer, in format 3. It stores nothing, and its reads can fail with
    /// [`Fault::Raced`], but only if a member has written meanwhile. A read makes so many `tries` at
    /// each member's label.
    #[inline(never)]
    pub fn observe(
        segment: impl Growable,
        layout: &Layout,
        tries: usize,
    ) -> Result<Box<Self>, Fault> {
        let place = Place::new(segment, layout, None)?;
        let reader = Reader::observer(&place);
        let mut process = Self::new(segment.memory(), place, reader, None);
        process.scanner.observer = Some(Observer::new(tries));
        Ok(process)
    }

    #[inline(always)]
    fn new(
        memory: impl Memory,
        place: Place,
        reader: Reader,
        labeler: Option<Labeler>,
    ) -> Box<Self> {
        Box::new(Self {
            labeler,
            reader,
            scanner: Scanner::take_over(memory, &place),
            clock: match place.layout.details {
                Details::Paper(it) => AnyClock::Paper(Paper::take_over(memory, it, &place).into()),
                Details::Compact(it) => AnyClock::Compact(Compact::new(it, &place).into()),
            },
            place,
        })
    }

    /// Sets the time that our next labels carry, in a segment with times.
    #[inline]
    pub fn set_time(&mut self, time: NonZeroU64) {
        if let Some(labeler) = &mut self.labeler {
            labeler.time = Some(time);
        }
    }

    /// Catches up with the roster.
    #[inline]
    pub fn refresh(&mut self, segment: impl Growable) -> Result<(), Fault> {
        self.place.attempt(segment, |place| place.refresh(segment.memory()))
    }

    /// LABELING: publishes `data` with a new label. On an error nothing is published.
    #[inline(always)]
    pub fn labeling(&mut self, segment: impl Growable, data: &[u8]) -> Result<(), Fault> {
        self.write(segment, data, true)
    }

    /// Withdraws our label from scans, with a tombstone that carries its data.
    pub fn forget(&mut self, segment: impl Growable) -> Result<(), Fault> {
        let labeler = self.labeler.as_mut().ok_or(Fault::Guest)?;
        match labeler.listed_data(segment.memory(), &self.place) {
            Some(data) => self.write(segment, &data, false),
            None => Ok(()),
        }
    }

    #[inline(always)]
    fn write(&mut self, segment: impl Growable, data: &[u8], listed: bool) -> Result<(), Fault> {
        let Self { place, reader, labeler, clock, .. } = self;
        let labeler = labeler.as_mut().ok_or(Fault::Guest)?;
        with_clock!(clock, |clock| place.attempt(
            segment,
            #[inline(always)]
            move |place| {
                if !labeler.labeling(segment.memory(), place, reader, clock, data, listed)? {
                    // The label has happened, so any fault is for the next operation to report.
                    let _ = labeler.finish(segment, place, clock);
                }
                Ok(())
            }
        ))
    }

    /// SCAN: brings the [`ranking`](Self::ranking) and the records up to date.
    #[inline(always)]
    pub fn scan(&mut self, segment: impl Growable) -> Result<(), Fault> {
        match Scanner::first_news(segment.memory(), &self.place, &self.reader) {
            None if self.scanner.ranking.is_sorted => {
                self.scanner.count(segment.memory(), &self.place);
                Ok(())
            }
            first => self.scan_news(segment, first.unwrap_or(0)),
        }
    }

    #[inline(never)]
    fn scan_news(&mut self, segment: impl Growable, mut first: usize) -> Result<(), Fault> {
        self.count(segment.memory());
        let Self { place, reader, scanner, clock, .. } = self;
        with_clock!(clock, |clock| scanner.read(
            segment,
            place,
            reader,
            #[inline(always)]
            move |scanner, place, reader| {
                scanner.scan(segment, place, reader, clock, std::mem::take(&mut first))
            }
        ))
    }

    #[inline(always)]
    fn count(&mut self, memory: impl Memory) {
        if !self.place.is_observer() {
            self.scanner.count(memory, &self.place);
        }
    }

    /// Ends a scan of members that each have a name of their own. Returns what it has kept of the
    /// last such scan.
    #[inline(always)]
    pub fn drop_namesakes(&mut self) -> Kept {
        self.scanner.drop_namesakes(&mut self.reader)
    }

    /// The member whose data was the newest listed at some instant of the call.
    #[inline(always)]
    pub fn latest(&mut self, segment: impl Growable) -> Result<Option<usize>, Fault> {
        self.count(segment.memory());
        match Scanner::first_news(segment.memory(), &self.place, &self.reader) {
            None => Ok(self.scanner.newest),
            Some(_) => self.latest_news(segment),
        }
    }

    #[inline(never)]
    fn latest_news(&mut self, segment: impl Growable) -> Result<Option<usize>, Fault> {
        let Self { place, reader, scanner, clock, .. } = self;
        with_clock!(clock, |clock| scanner.read(
            segment,
            place,
            reader,
            |scanner, place, reader| { scanner.latest(segment, place, reader, clock) }
        ))
    }

    /// Whether our own label is later than one that `member` had during the call, or either has
    /// none listed. It reads no other member, and leaves the last scan's result void.
    pub fn is_after(&mut self, segment: impl Growable, member: usize) -> Result<bool, Fault> {
        let Self { place, reader, scanner, clock, labeler } = self;
        labeler.as_ref().ok_or(Fault::Guest)?;
        with_clock!(clock, |clock| scanner.read(
            segment,
            place,
            reader,
            |scanner, place, reader| { scanner.is_after(segment, place, reader, clock, member) }
        ))
    }

    /// The members that the last scan listed, oldest first.
    #[inline]
    pub fn ranking(&self) -> &[u16] {
        self.scanner.ranking.members()
    }

    /// The name of a member that the last `scan` or `latest` returned.
    #[inline]
    pub fn name(&self, member: usize) -> &Name {
        self.scanner.records.name(member)
    }

    /// When that member's label was made, in a segment with times.
    #[inline]
    pub fn time(&self, member: usize) -> Option<u64> {
        self.scanner.records.time(member)
    }

    /// Where that member's data is, until our next operation.
    #[inline]
    pub fn data(&self, member: usize) -> Data<'_> {
        self.scanner.records.data(member)
    }

    /// A copy of that data.
    pub fn data_to_vec(&self, segment: impl Growable, member: usize) -> Vec<u8> {
        match self.data(member) {
            Data::Copied(bytes) => bytes.to_vec(),
            Data::Lent { offset, len } => {
                let mut bytes = vec![0; len];
                segment.memory().load_bytes(offset, &mut bytes);
                bytes
            }
        }
    }
}
