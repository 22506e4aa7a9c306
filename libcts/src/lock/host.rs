//! The kernel's side of a lock: futexes, liveness and the clock.

use std::sync::Arc;
use std::sync::atomic::Ordering::{self, Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::{Duration, Instant};

use nix::time::{ClockId, clock_gettime};

use crate::protocol::applications::lobby::{AWAKE, Host};
use crate::protocol::memory::{Address, Cells, Column, Memory, Run, Word};
use crate::segment::{Mapped, Segment};
use crate::sys::mapping::{Mapping, View};

/// Ends a [`Lock`](crate::Lock)'s wait from another thread or from a signal handler.
#[derive(Clone)]
pub struct Canceller(Arc<Cancellation>);

struct Cancellation {
    is_asked: AtomicBool,
    /// The slot whose bell to ring, once the lock has one.
    slot: AtomicUsize,
    bells: Column<u32>,
    mapping: Arc<Mapping>,
}

const NO_SLOT: usize = usize::MAX;

impl Canceller {
    /// Makes the acquisition in progress, or else the next one, fail with
    /// [`Cancelled`](crate::ErrorKind::Cancelled). It is async-signal-safe.
    pub fn cancel(&self) {
        let Cancellation { is_asked, slot, bells, mapping } = &*self.0;
        let memory = mapping.view();
        is_asked.store(true, Relaxed);
        // Pairs with the fence before a waiter's last look: either that look sees the request, or
        // we see its slot, and our ring comes after its store to the bell and ends its sleep.
        memory.fence(SeqCst);
        let slot = slot.load(Relaxed);
        if slot != NO_SLOT {
            memory.futex_wake(bells.of(slot));
        }
    }

    pub(super) fn new(mapped: &Mapped) -> Self {
        Self(Arc::new(Cancellation {
            is_asked: AtomicBool::new(false),
            slot: AtomicUsize::new(NO_SLOT),
            bells: mapped.segment.layout.bell(),
            mapping: Arc::clone(&mapped.mapping),
        }))
    }

    pub(super) fn aim_at(&self, slot: Option<usize>) {
        self.0.slot.store(slot.unwrap_or(NO_SLOT), Relaxed);
    }

    /// Whether a cancellation was pending. It no longer is.
    #[inline]
    pub(super) fn take(&self) -> bool {
        self.0.is_asked.load(Relaxed) && self.0.is_asked.swap(false, Relaxed)
    }
}

impl std::fmt::Debug for Canceller {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Canceller").finish_non_exhaustive()
    }
}

/// Longer than it takes to wake a process on an idle processor. Were it shorter, two contenders
/// that had slept once would each outlast the other's spin, and sleep at every later handover.
const SPIN: Duration = Duration::from_micros(50);

/// The [`Host`] that ships.
#[derive(Clone, Copy)]
pub struct Linux<'a> {
    memory: View<'a>,
    segment: &'a Segment,
    canceller: &'a Canceller,
}

impl<'a> Linux<'a> {
    #[inline]
    pub fn new(mapped: &'a Mapped, canceller: &'a Canceller) -> Self {
        Self { memory: mapped.mapping.view(), segment: &mapped.segment, canceller }
    }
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

impl Host for Linux<'_> {
    #[inline]
    fn compare_exchange(self, register: Address<u64>, old: u64, new: u64) -> bool {
        self.memory.compare_exchange(register, old, new)
    }

    fn spin<T>(self, mut look: impl FnMut() -> Option<T>) -> Option<T> {
        let start = Instant::now();
        loop {
            std::hint::spin_loop();
            let found = look();
            if found.is_some() || start.elapsed() >= SPIN {
                return found;
            }
        }
    }

    fn sleep(self, bell: Address<u32>, state: u32, timeout: Duration) -> bool {
        self.memory.futex_wait(bell, state, timeout)
    }

    fn wake(self, bell: Address<u32>) {
        const { assert!(AWAKE == 0) };
        self.memory.futex_wake(bell);
    }

    fn is_alive(self, slot: usize) -> bool {
        // In doubt, never rob a holder.
        self.segment.is_held(slot).unwrap_or(true)
    }

    fn is_cancelled(self) -> bool {
        self.canceller.0.is_asked.load(Relaxed)
    }

    fn now(self) -> Duration {
        clock_gettime(ClockId::CLOCK_MONOTONIC).map_or(Duration::ZERO, Duration::from)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{ErrorKind, Lock};

    /// A lock whose name is gone already, so that a failing test leaves nothing behind.
    fn nameless_lock(test: &str) -> Lock {
        let name = format!("test-host-{test}-{}", std::process::id());
        let lock = Lock::open(&name).unwrap();
        std::fs::remove_file(format!("/dev/shm/cts.{name}")).unwrap();
        lock
    }

    #[test]
    fn a_spin_ends_with_or_without_a_find() {
        let lock = nameless_lock("spin");
        let host = Linux::new(&lock.mapped, &lock.canceller);
        assert_eq!(host.spin(|| Some(7)), Some(7));
        assert_eq!(host.spin(|| None::<()>), None);
    }

    #[test]
    fn a_wake_clears_the_bell() {
        let lock = nameless_lock("wake");
        let host = Linux::new(&lock.mapped, &lock.canceller);
        let bell = lock.mapped.segment.layout.bell().of(0);
        host.store(bell, crate::protocol::applications::lobby::SLEEPING, Relaxed);
        host.wake(bell);
        assert_eq!(host.load(bell), AWAKE);
    }

    #[test]
    fn a_permit_stamped_for_the_waiter_itself_is_reported_and_then_recovered() {
        let mut lock = nameless_lock("stamp");
        let layout = lock.mapped.segment.layout;
        // Winding a holder's ticket back makes its next request the one that has the permit.
        lock.request(None).unwrap();
        let seat = lock.seat.as_mut().unwrap();
        let host = Linux::new(&lock.mapped, &lock.canceller);
        host.store(layout.ticket().of(seat.process.place.me), 0, Relaxed);
        seat.queue =
            crate::protocol::applications::queue::Queue::take_over(&mut seat.process, host)
                .unwrap();
        lock.held = None;

        assert_eq!(lock.request(None).unwrap_err().kind(), ErrorKind::Damaged);
        assert!(lock.request(None).unwrap().holder_died);
    }
}
