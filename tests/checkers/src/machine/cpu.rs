//! The machine as the holder of one slot sees it.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, SeqCst};
use std::time::Duration;

use corosensei::Yielder;

use super::ambush::Intent;
use super::delayed::{Delayed, Store};
use super::window::Window;
use super::{Machine, Play, Prey, Status, fail};
use crate::protocol::layout::Geometry;

/// What a kill unwinds with. The protocol has no destructors, so unwinding touches nothing shared.
struct Killed;

/// The accesses and system calls of one slot. Each is one step, and others may run before it.
pub struct Cpu<'a> {
    pub(crate) machine: &'a Machine,
    play: &'a dyn Play,
    yielder: &'a Yielder<(), ()>,
    slot: usize,
    /// Words loaded and stored so far, without the data.
    pub(crate) accesses: Cell<u64>,
    /// Calls that asked to grow the segment.
    pub(crate) growths: Cell<u64>,
    /// When the process is asked to stop waiting.
    pub(crate) cancel_at: Cell<Duration>,
    /// The process dies before this many more steps of its own are taken.
    doom: Cell<Option<u64>>,
    delayed: Delayed,
    pub(super) window: Window,
}

impl<'a> Cpu<'a> {
    pub(super) fn new(
        machine: &'a Machine,
        play: &'a dyn Play,
        yielder: &'a Yielder<(), ()>,
        slot: usize,
    ) -> Self {
        let (accesses, growths, doom, delayed) = Default::default();
        let cancel_at = Cell::new(Duration::MAX);
        let window = Window::new(&machine.segment.layout, slot);
        Self { machine, play, yielder, slot, accesses, growths, cancel_at, doom, delayed, window }
    }

    /// Runs `life` as a new process that holds the slot. Returns `None` if it was killed.
    pub(crate) fn process<T>(&self, life: impl FnOnce() -> T) -> Option<T> {
        self.machine.alive[self.slot].set(true);
        let outcome = catch_unwind(AssertUnwindSafe(life));
        self.delayed.settle();
        self.leave_slot();
        match outcome {
            Ok(result) => Some(result),
            Err(cause) if cause.is::<Killed>() => None,
            Err(cause) => resume_unwind(cause),
        }
    }

    /// Lets go of the slot, though the process may run on.
    pub(crate) fn leave_slot(&self) {
        self.machine.alive[self.slot].set(false);
        self.machine.attached[self.slot].set(false);
    }

    /// Lets `span` pass without touching the segment.
    pub(crate) fn idle(&self, span: Duration) {
        self.block(Status::Idle(self.time() + span));
    }

    fn block(&self, status: Status) {
        self.machine.status[self.slot].set(status);
        self.suspend();
    }

    fn suspend(&self) {
        self.delayed.settle();
        self.yielder.suspend(());
    }

    /// Returns once the next step is this slot's.
    #[inline]
    pub(crate) fn await_turn(&self) {
        if self.machine.turn.get() == 0 {
            self.suspend();
        }
    }

    /// Says that the process is between two operations.
    pub(crate) fn rest(&self) {
        if self.machine.snare.is_some() {
            self.suspend();
        }
    }

    /// The point at which a process can lose its turn, be stopped or be killed.
    pub(crate) fn step(&self) {
        let machine = self.machine;
        self.await_turn();
        if machine.fate.stops_at(machine.steps.get()) {
            machine.count("stops");
            self.block(Status::Stopped(self.time() + machine.stop_time));
        }
        if let Some(upheaval) = machine.fate.upheaval_at(machine.steps.get()) {
            machine.undergo(upheaval);
            self.play.on_upheaval();
        }
        machine.turn.update(|left| left - 1);
        machine.steps.update(|steps| steps + 1);
        machine.now.update(|now| now + machine.step_time);

        self.doom.update(|doom| doom.map(|left| left - 1));
        if let Some(kill) = machine.fate.kills_at(machine.steps.get()) {
            self.die(kill.again);
        } else if self.doom.get() == Some(0) {
            self.die(None);
        }
    }

    /// Dies if fate is after such `prey`.
    pub(crate) fn fall_prey(&self, prey: Prey) {
        if self.machine.fate.kills(prey, &self.machine.dice) {
            self.die(None);
        }
    }

    #[cold]
    fn die(&self, successor_s_doom: Option<u64>) -> ! {
        self.trace(format_args!("is killed"));
        self.machine.count("kills");
        for offset in self.delayed.overtake(&self.machine.segment, &self.machine.dice) {
            self.trace(format_args!("loses its store at {offset}"));
            self.machine.count("delayed stores lost");
        }
        self.doom.set(successor_s_doom);
        resume_unwind(Box::new(Killed))
    }

    #[inline]
    pub(crate) fn trace(&self, event: std::fmt::Arguments) {
        if self.machine.trace {
            println!("{:>6}  slot {} {event}", self.machine.steps.get(), self.slot);
        }
    }
}

/// Shared memory.
impl Cpu<'_> {
    /// Loads a word of `width` bytes.
    pub fn read(&self, offset: usize, width: usize) -> u64 {
        self.access(offset, width, false);
        let value = self.machine.segment.word(offset, width);
        self.trace(format_args!("loads {value:#x} from {offset}"));
        value
    }

    /// Stores a word of `width` bytes.
    pub fn write(&self, offset: usize, width: usize, value: u64, ordering: Ordering) {
        self.access(offset, width, true);
        let old = self.machine.segment.word(offset, width);
        self.commit(offset, width, value);
        let store = Store { offset, width, old, is_relaxed: ordering == Relaxed };
        if self.delayed.add(store) {
            self.fall_prey(Prey::Overtaker);
        }
    }

    /// A fence. Memory is sequentially consistent, so it matters only to what a kill leaves.
    pub fn barrier(&self, ordering: Ordering) {
        if !matches!(ordering, Relaxed | Acquire) {
            self.delayed.settle();
        }
    }

    /// Compares and swaps a word of 8 bytes.
    pub fn swap_if(&self, offset: usize, old: u64, new: u64) -> bool {
        let matches = self.read(offset, 8) == old;
        if matches {
            self.barrier(AcqRel);
            self.commit(offset, 8, new);
        }
        matches
    }

    /// Copies data out, 8 bytes a step, so that a race would tear it.
    pub fn read_data(&self, offset: usize, bytes: &mut [u8]) {
        let segment = &self.machine.segment;
        for (at, chunk) in (offset..).step_by(8).zip(bytes.chunks_mut(8)) {
            self.step();
            segment.check_reserved(self.slot, at, chunk.len());
            chunk.copy_from_slice(&segment.bytes(at..at + chunk.len()));
        }
    }

    /// Copies data in, likewise.
    pub fn write_data(&self, offset: usize, bytes: &[u8]) {
        let segment = &self.machine.segment;
        for (at, chunk) in (offset..).step_by(8).zip(bytes.chunks(8)) {
            self.step();
            segment.check_reserved(self.slot, at, chunk.len());
            self.check_writable(at, chunk.len());
            segment.set_bytes(at, chunk);
            self.trace(format_args!("copies data to {at}"));
        }
    }

    #[inline]
    fn access(&self, offset: usize, width: usize, is_store: bool) {
        let intent = Intent { slot: self.slot, offset, is_store };
        if let Some(snare) = &self.machine.snare {
            snare.before(self.machine, intent);
        }
        if let Some(ambush) = &self.machine.ambush {
            ambush.before(self.machine, intent);
            self.step();
            ambush.after(self.machine, intent);
        } else {
            self.step();
        }
        self.accesses.update(|count| count + 1);
        self.machine.segment.check_reserved(self.slot, offset, width);
    }

    /// On a real segment, this store would raise SIGSEGV or harm a peer.
    #[inline]
    fn check_writable(&self, offset: usize, len: usize) {
        if !self.window.is_writable(&(offset..offset + len)) {
            fail(format!("slot {} stored at offset {offset}, which it may not write", self.slot));
        }
    }

    #[inline]
    fn commit(&self, offset: usize, width: usize, value: u64) {
        self.check_writable(offset, width);
        self.machine.segment.set_word(offset, width, value);
        self.trace(format_args!("stores {value:#x} at {offset}"));
        self.play.on_store(self.machine, self.slot, offset);
    }
}

/// The kernel.
impl Cpu<'_> {
    /// The slot that this process holds.
    pub fn slot(&self) -> usize {
        self.slot
    }

    /// The geometry of the segment.
    pub fn geometry(&self) -> Geometry {
        self.machine.segment.layout.geometry
    }

    /// The time since the trial began.
    pub fn time(&self) -> Duration {
        self.machine.now.get()
    }

    /// The time since 1970.
    pub fn wall_clock(&self) -> Duration {
        self.machine.boot.get() + self.time()
    }

    /// A system call that sets whether the process counts as the holder of its slot.
    pub fn hold_slot(&self, is_held: bool) {
        self.barrier(SeqCst);
        self.step();
        self.machine.alive[self.slot].set(is_held);
    }

    /// A fair draw from `0..end`.
    pub fn draw(&self, end: usize) -> usize {
        self.machine.dice.below(end)
    }

    /// Gives up the rest of the turn.
    pub fn pause(&self) {
        self.machine.turn.set(0);
    }

    /// Adds one to a total of the trial's [`Tally`](crate::Tally).
    pub fn count(&self, event: &'static str) {
        self.machine.count(event);
    }

    /// Whether the process has been asked to stop waiting.
    pub fn cancelled(&self) -> bool {
        self.time() >= self.cancel_at.get()
    }

    /// Whether another living process holds `slot`.
    pub fn probe(&self, slot: usize) -> bool {
        self.step();
        if slot == self.slot && self.machine.alive[slot].get() {
            // The kernel reports only other holders' locks, so the asker would seem dead.
            fail(format!("slot {slot} asked whether it is alive itself"));
        }
        self.machine.alive[slot].get()
    }

    /// Sleeps while the word at `offset` is `state`. Returns false if all of `timeout` passed.
    pub fn futex_wait(&self, offset: usize, state: u32, timeout: Duration) -> bool {
        self.play.on_sleep(self.slot);
        if self.read(offset, 4) != u64::from(state) {
            return true;
        }
        let deadline = self.time() + timeout;
        // A signal that cancels a wait also interrupts its sleep.
        self.block(Status::Asleep(deadline.min(self.cancel_at.get()), offset));
        self.trace(format_args!("wakes at {:?}", self.time()));
        let is_woken = self.time() < deadline;
        if is_woken {
            self.fall_prey(Prey::Woken);
        }
        is_woken
    }

    /// Zeroes the word at `offset` and wakes whoever sleeps on it, in one step.
    pub fn futex_wake(&self, offset: usize) {
        self.fall_prey(Prey::Waker);
        self.write(offset, 4, 0, SeqCst);
        self.barrier(SeqCst);
        for status in &self.machine.status {
            if matches!(status.get(), Status::Asleep(_, futex) if futex == offset) {
                self.machine.count("wake-ups");
                status.set(Status::Ready);
            }
        }
    }
}
