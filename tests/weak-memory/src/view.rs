//! One process's [`Memory`], which hands loom the orderings that the protocol gives it.

use std::panic::{self, Location};
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::time::Duration;

use crate::protocol::applications::lock::{AWAKE, Host};
use crate::protocol::layout::Layout;
use crate::protocol::layout::Name;
use crate::protocol::layout::Roster;
use crate::protocol::memory::{Address, Memory, Word};
use crate::protocol::timestamps::Process;
use crate::segment::{Segment, Tracker};
use crate::site::Line;

/// Unwinds from the operation of a process that is killed.
pub struct Killed;

#[derive(Clone, Copy)]
pub struct View<'a> {
    pub segment: &'a Segment,
    pub slot: usize,
    /// The fence that this process does not live to execute.
    pub fatal: Option<Line>,
}

impl<'a> View<'a> {
    pub fn new(segment: &'a Segment, slot: usize) -> Self {
        Self { segment, slot, fatal: None }
    }

    /// Raises the roster and takes the slot over. Only one process may raise it at a time.
    pub fn attach(self, name: Name) -> Box<Process> {
        let layout = self.segment.layout;
        let roster = Roster(self.load(Layout::roster()));
        let raised = roster.with(self.slot, &layout.geometry);
        if raised != roster {
            self.store(Layout::roster(), raised.0, Release);
        }
        Box::new(Process::take_over(self, layout, self.slot, name).expect("takeover"))
    }

    fn load_word(self, offset: usize, width: usize) -> u64 {
        match self.segment.tracker(self.slot, offset, width, false) {
            Some(Tracker::Atomic(atomic)) => return atomic.load(Relaxed),
            Some(Tracker::Exclusive(cell)) => cell.with(|_| ()),
            None => {}
        }
        self.segment.read(offset, width)
    }

    fn store_word(self, offset: usize, width: usize, word: u64, ordering: Ordering) {
        match self.segment.tracker(self.slot, offset, width, true) {
            Some(Tracker::Atomic(atomic)) => atomic.store(word, ordering),
            Some(Tracker::Exclusive(cell)) => cell.with_mut(|_| ()),
            None => {}
        }
        self.segment.write(offset, width, word);
    }

    fn swap_if<W: Word>(self, register: Address<W>, old: W, new: W, ordering: Ordering) -> bool {
        let (offset, width) = (register.offset(), size_of::<W>());
        let failure = if ordering == AcqRel { Acquire } else { Relaxed };
        let swapped = match self.segment.tracker(self.slot, offset, width, true) {
            Some(Tracker::Atomic(atomic)) => {
                atomic.compare_exchange(old.into(), new.into(), ordering, failure).is_ok()
            }
            Some(Tracker::Exclusive(_)) => panic!("a compare-and-swap outside the lobby"),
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
        W::truncate(self.load_word(register.offset(), size_of::<W>()))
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
        if self.segment.is_parallel() {
            match (self.is_weakened(caller), ordering) {
                (false, _) => loom::sync::atomic::fence(ordering),
                (true, SeqCst) => loom::sync::atomic::fence(AcqRel),
                (true, _) => {}
            }
        }
    }

    fn load_bytes(self, offset: usize, bytes: &mut [u8]) {
        for (i, byte) in bytes.iter_mut().enumerate() {
            *byte = self.load_word(offset + i, 1) as u8;
        }
    }

    fn store_bytes(self, offset: usize, bytes: &[u8]) {
        for (i, &byte) in bytes.iter().enumerate() {
            self.store_word(offset + i, 1, byte.into(), Relaxed);
        }
    }
}

/// A host whose clock stands still. No sleep times out, so a lost wake-up is a deadlock.
impl Host for View<'_> {
    fn compare_exchange(self, register: Address<u64>, old: u64, new: u64) -> bool {
        self.swap_if(register, old, new, AcqRel)
    }

    /// Lingering only repeats the look that has just failed.
    fn linger<T>(self, _: bool, _: impl FnMut() -> Option<T>) -> Option<T> {
        None
    }

    fn sleep(self, bell: Address<u32>, state: u32, _: Duration) -> bool {
        // The kernel compares the newest value, which in loom only a read-modify-write is sure
        // to get. Loom switches threads before an access, so no wake-up fits in after this one.
        if self.swap_if(bell, state, state, Relaxed) {
            self.segment.futexes.wait(bell.offset());
        }
        true
    }

    fn wake(self, bell: Address<u32>) {
        self.store(bell, AWAKE, Relaxed);
        self.segment.futexes.wake(bell.offset());
    }

    fn is_alive(self, _: usize) -> bool {
        true
    }

    fn is_cancelled(self) -> bool {
        false
    }

    fn now(self) -> Duration {
        Duration::ZERO
    }

    fn date(self) -> u64 {
        0
    }
}
