//! A mapped lock, and the kernel as its [`Host`].

use std::ops::Range;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use nix::time::{ClockId, clock_gettime};

use crate::error::Result;
use crate::lock::cancel::Canceller;
use crate::lock::quota;
use crate::protocol::Fault;
use crate::protocol::applications::lock::control::Control;
use crate::protocol::applications::lock::host::{Host, Wakeup};
use crate::protocol::applications::lock::tuning::spin;
use crate::protocol::applications::lock::wake::AWAKE;
use crate::protocol::layout::control::ControlLayout;
use crate::protocol::memory::{Address, Cells, Growable, Memory, Run, Word};
use crate::segment::{Mapped, Segment};
use crate::sys::cancel::Postponed;
use crate::sys::clock;
use crate::sys::mapping::View;

/// A lock as one of its users has mapped it, with the control block writable.
pub struct MappedLock {
    pub mapped: Mapped,
    pub layout: Box<ControlLayout>,
    pub canceller: Canceller,
}

impl MappedLock {
    pub fn new(segment: Segment) -> Result<Self> {
        let layout = Box::new(ControlLayout::new(&segment.layout.geometry));
        let mapped = Mapped::new(segment)?;
        mapped.allow_writes(mapped.segment.layout.control_block())?;
        Ok(Self { canceller: Canceller::new(&mapped.window, layout.futex), mapped, layout })
    }

    #[inline]
    pub fn segment(&self) -> &Segment {
        &self.mapped.segment
    }

    #[inline]
    pub fn control(&self) -> Control<'_, Linux<'_>> {
        Control { host: Linux { memory: self.mapped.view(), lock: self }, layout: &self.layout }
    }

    /// The control block, only to read.
    #[inline]
    pub fn view(&self) -> Control<'_, View<'_>> {
        Control { host: self.mapped.view(), layout: &self.layout }
    }
}

/// The [`Host`] that ships.
#[derive(Clone, Copy)]
pub struct Linux<'a> {
    memory: View<'a>,
    lock: &'a MappedLock,
}

impl Memory for Linux<'_> {
    #[inline]
    fn load<W: Word>(self, register: Address<W>) -> W {
        self.memory.load(register)
    }

    #[inline]
    fn store<W: Word>(self, register: Address<W>, value: W, ordering: Ordering) {
        self.memory.store(register, value, ordering);
    }

    #[inline]
    fn cells<W: Word>(self, run: Run<W>) -> impl Cells<W> {
        self.memory.cells(run)
    }

    #[inline]
    fn fence(self, ordering: Ordering) {
        self.memory.fence(ordering);
    }

    #[inline]
    fn load_bytes(self, offset: usize, bytes: &mut [u8]) {
        self.memory.load_bytes(offset, bytes);
    }

    #[inline]
    fn store_bytes(self, offset: usize, bytes: &[u8]) {
        self.memory.store_bytes(offset, bytes);
    }
}

impl Growable for Linux<'_> {
    #[inline]
    fn memory(self) -> impl Memory {
        self.lock.mapped.memory()
    }

    fn map(self, end: usize) -> Result<usize, Fault> {
        self.lock.mapped.map(end)
    }

    fn reserve(self, bytes: Range<usize>) -> Result<(), Fault> {
        let _cancellation = Postponed::new();
        match quota::allows_growth(&self.lock.mapped.segment, self.lock.view(), bytes.len() as u64)
        {
            true => self.lock.mapped.reserve(bytes),
            false => Err(Fault::NoSpace(bytes.len())),
        }
    }

    fn read_unpinned(self, offset: usize, bytes: &mut [u8]) -> Result<(), Fault> {
        self.lock.mapped.read_unpinned(offset, bytes)
    }
}

impl Host for Linux<'_> {
    #[inline]
    fn compare_exchange(self, register: Address<u64>, old: u64, new: u64) -> bool {
        self.memory.compare_exchange(register, old, new)
    }

    fn spin<T>(self, is_next: bool, mut check: impl FnMut() -> Option<T>) -> Option<T> {
        let (start, mut yields) = (Instant::now(), 0);
        loop {
            let spent = start.elapsed();
            let has_yielded_enough = yields >= spin::YIELDS && spent >= spin::AT_LEAST;
            if has_yielded_enough || yields > 0 && spent >= spin::AT_MOST {
                return None;
            } else if is_next && spent < spin::BUSY {
                std::hint::spin_loop();
            } else {
                std::thread::yield_now();
                yields += 1;
            }
            if let Some(found) = check() {
                return Some(found);
            }
        }
    }

    fn park(self, futex: Address<u32>, state: u32, timeout: Duration) -> Wakeup {
        if self.memory.futex_wait(futex, state, timeout) { Wakeup::Woken } else { Wakeup::TimedOut }
    }

    fn wake(self, futex: Address<u32>) {
        const { assert!(AWAKE == 0) };
        self.memory.futex_wake(futex);
    }

    fn is_alive(self, slot: usize) -> bool {
        // In doubt, never rob a holder.
        self.lock.segment().is_alive(slot).unwrap_or(true)
    }

    fn is_cancelled(self) -> bool {
        self.lock.canceller.is_pending()
    }

    fn now(self) -> Duration {
        clock_gettime(ClockId::CLOCK_MONOTONIC).map_or(Duration::ZERO, Duration::from)
    }

    fn date(self) -> u64 {
        clock::date()
    }
}
