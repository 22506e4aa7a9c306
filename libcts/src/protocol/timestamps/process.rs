//! The paper's process `P_p`: what one holder of a slot keeps in its own memory.
//!
//! None of it has to survive the holder. It mirrors the slot's registers or is a cache, and
//! [`Process::take_over`] rebuilds it, wherever the last holder stopped.

use std::sync::atomic::Ordering::SeqCst;

use super::Data;
use super::labeling::Labeler;
use super::scan::Scanner;
use crate::protocol::Fault;
use crate::protocol::clock::compact::Compact;
use crate::protocol::clock::paper::Paper;
use crate::protocol::layout::{Details, Layout, Name, Place, Roster};
use crate::protocol::memory::{Growable, Memory};
use crate::protocol::traceable::Reader;

/// The holder of a slot.
pub struct Process {
    pub place: Place,
    reader: Reader,
    scanner: Scanner,
    /// A guest has none.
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
        let mut place = Place::new(segment, layout, slot)?;
        place.attempt(segment, |place| {
            let memory = segment.memory();
            place.adopt(memory, memory.load(Roster::address()))
        })?;
        // Stands in for any fence that the last holder died before reaching. It also puts our
        // joining before all our loads: a peer that misses us in the roster cannot have hidden
        // its earlier stores from us.
        segment.memory().fence(SeqCst);

        let labeler = (slot < layout.geometry.members).then(|| {
            place.attempt(segment, |place| Labeler::take_over(segment.memory(), place, name))
        });
        let memory = segment.memory();
        let mut process = Box::new(Self {
            labeler: labeler.transpose()?,
            reader: Reader::take_over(memory, &place),
            scanner: Scanner::take_over(memory, &place),
            clock: match layout.details {
                Details::Paper(it) => AnyClock::Paper(Paper::take_over(memory, it, &place).into()),
                Details::Compact(it) => AnyClock::Compact(Compact::new(it, &place).into()),
            },
            place,
        });
        if let Self { place, labeler: Some(labeler), clock, .. } = &mut *process {
            with_clock!(clock, |clock| labeler.finish(segment, place, clock))?;
        }
        Ok(process)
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
        let labeler = self.labeler.as_ref().ok_or(Fault::Guest)?;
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
        if self.scanner.is_quiet(segment.memory(), &self.place, &self.reader)
            && self.scanner.ranking.is_sorted
        {
            return Ok(());
        }
        self.scan_news(segment)
    }

    #[inline(never)]
    fn scan_news(&mut self, segment: impl Growable) -> Result<(), Fault> {
        let Self { place, reader, scanner, clock, .. } = self;
        with_clock!(clock, |clock| place.attempt(
            segment,
            #[inline(always)]
            move |place| {
                let scanned = scanner.scan(segment.memory(), place, reader, clock);
                scanned.inspect_err(|_| scanner.start_afresh(reader))
            }
        ))
    }

    /// A scan of members that each have a name of their own. Returns how many of the first entries
    /// have the member, and the place and length of data, that the last such scan gave them.
    #[inline(always)]
    pub fn scan_named(&mut self, segment: impl Growable) -> Result<usize, Fault> {
        self.scan(segment)?;
        Ok(self.scanner.drop_namesakes(&mut self.reader))
    }

    /// The member whose data was the newest listed at some instant of the call.
    #[inline(always)]
    pub fn latest(&mut self, segment: impl Growable) -> Result<Option<usize>, Fault> {
        if self.scanner.is_quiet(segment.memory(), &self.place, &self.reader) {
            return Ok(self.scanner.newest);
        }
        self.latest_news(segment)
    }

    #[inline(never)]
    fn latest_news(&mut self, segment: impl Growable) -> Result<Option<usize>, Fault> {
        let Self { place, reader, scanner, clock, .. } = self;
        with_clock!(clock, |clock| place.attempt(segment, |place| {
            let found = scanner.latest(segment.memory(), place, reader, clock);
            found.inspect_err(|_| scanner.start_afresh(reader))
        }))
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
