//! One process's [`Memory`], which hands loom the orderings that the protocol gives it.

use std::ops::Range;
use std::panic::{self, Location};
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::time::Duration;

use crate::protocol::Fault;
use crate::protocol::layout::{Name, Roster};
use crate::protocol::memory::{Address, Growable, Memory, Word};
use crate::protocol::timestamps::Process;
use crate::segment::Segment;
use crate::site::Line;
use crate::tracker::Tracker;

/// Unwinds from the operation of a process that is killed.
pub struct Killed;

#[derive(Clone, Copy)]
pub struct View<'a> {
    pub segment: &'a Segment,
    pub slot: usize,
    /// The fence that this process does not live to execute.
    pub fatal: Option<Line>,
    /// The fence on both sides of which it lets the others run.
    pub pause: Option<Line>,
    /// What its clocks show.
    pub now: Duration,
}

impl<'a> View<'a> {
    pub fn new(segment: &'a Segment, slot: usize) -> Self {
        Self { segment, slot, fatal: None, pause: None, now: Duration::ZERO }
    }

    /// Raises the roster and takes the slot over. Only one process may raise it at a time.
    pub fn attach(self, name: Name) -> Box<Process> {
        let layout = &self.segment.layout;
        let roster = Roster::EMPTY.followed_by(self.load(Roster::address()), &layout.geometry);
        let roster = roster.expect("roster");
        let raised = roster.with(self.slot, &layout.geometry);
        if raised != roster {
            self.segment.provide(raised);
            self.store(Roster::address(), raised.word, Release);
        }
        Process::take_over(self, layout, self.slot, name).expect("takeover")
    }

    #[inline]
    fn store_word(self, offset: usize, width: usize, word: u64, ordering: Ordering) {
        if let Some(tracker) = self.segment.tracker(self.slot, offset, width, true) {
            tracker.store(word, ordering);
        }
        self.segment.write(offset, width, word);
    }

    pub fn swap_if<W: Word>(
        self,
        register: Address<W>,
        old: W,
        new: W,
        ordering: Ordering,
    ) -> bool {
        let (offset, width) = (register.offset(), size_of::<W>());
        let failure = if ordering == AcqRel { Acquire } else { Relaxed };
        let swapped = match self.segment.tracker(self.slot, offset, width, true) {
            Some(tracker) => {
                let atomic = tracker.atomic.as_ref().expect("only the control block is swapped");
                atomic.compare_exchange(old.into(), new.into(), ordering, failure).is_ok()
            }
            None => self.segment.read(offset, width) == old.into(),
        };
        if swapped {
            self.segment.write(offset, width, new.into());
        }
        swapped
    }

    fn is_weakened(self, caller: &Location) -> bool {
        self.segment.pass.weakened.is_some_and(|line| line.is(caller))
    }
}

impl Memory for View<'_> {
    fn load<W: Word>(self, register: Address<W>) -> W {
        let (offset, width) = (register.offset(), size_of::<W>());
        let chosen = self.segment.tracker(self.slot, offset, width, false).and_then(Tracker::load);
        W::truncate(chosen.unwrap_or_else(|| self.segment.read(offset, width)))
    }

    #[track_caller]
    fn store<W: Word>(self, register: Address<W>, value: W, ordering: Ordering) {
        let ordering = if self.is_weakened(Location::caller()) { Relaxed } else { ordering };
        self.store_word(register.offset(), size_of::<W>(), value.into(), ordering);
    }

    #[track_caller]
    fn fence(self, ordering: Ordering) {
        let caller = Location::caller();
        if self.fatal.is_some_and(|line| line.is(caller)) {
            panic::resume_unwind(Box::new(Killed));
        }
        if !self.segment.is_parallel() {
            return;
        }
        let pause = || {
            if self.pause.is_some_and(|line| line.is(caller)) {
                loom::thread::yield_now();
            }
        };
        pause();
        match (self.is_weakened(caller), ordering) {
            (false, _) => loom::sync::atomic::fence(ordering),
            (true, SeqCst) => loom::sync::atomic::fence(AcqRel),
            (true, _) => {}
        }
        pause();
    }

    /// Data starts on a line, so both copies can go by words.
    fn load_bytes(self, offset: usize, bytes: &mut [u8]) {
        for (offset, bytes) in (offset..).step_by(8).zip(bytes.chunks_mut(8)) {
            if let Some(tracker) = self.segment.tracker(self.slot, offset, 8, false) {
                tracker.read();
            }
            bytes.copy_from_slice(&self.segment.read(offset, 8).to_le_bytes()[..bytes.len()]);
        }
    }

    fn store_bytes(self, offset: usize, bytes: &[u8]) {
        for (offset, bytes) in (offset..).step_by(8).zip(bytes.chunks(8)) {
            let mut word = [0; 8];
            word[..bytes.len()].copy_from_slice(bytes);
            self.store_word(offset, 8, u64::from_le_bytes(word), Relaxed);
        }
    }
}

/// It maps no more than it is asked to, so that attempts are often given up and started again.
impl Growable for View<'_> {
    fn memory(self) -> impl Memory {
        self
    }

    fn map(self, end: usize) -> Result<usize, Fault> {
        Ok(end)
    }

    fn reserve(self, bytes: Range<usize>) -> Result<(), Fault> {
        self.segment.pages.reserve(bytes, self.segment.is_parallel());
        Ok(())
    }

    /// The kernel's copy races harmlessly, so each word is an atomic load.
    fn read_unpinned(self, offset: usize, bytes: &mut [u8]) -> Result<(), Fault> {
        for (offset, bytes) in (offset..).step_by(8).zip(bytes.chunks_mut(8)) {
            let word = self.load(Address::<u64>::at(offset));
            bytes.copy_from_slice(&word.to_le_bytes()[..bytes.len()]);
        }
        Ok(())
    }
}
