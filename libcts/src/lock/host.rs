//! The kernel's side of a lock: futexes, liveness and the clock.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::{self, Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::{Duration, Instant};

use nix::time::{ClockId, clock_gettime};

use super::room;
use crate::protocol::Fault;
use crate::protocol::applications::lock::{AWAKE, Host, Lobby};
use crate::protocol::memory::{Address, Cells, Column, Growable, Memory, Run, Word};
use crate::segment::Mapped;
use crate::sys::cancel::Postponed;
use crate::sys::mapping::View;
use crate::sys::window::Window;

/// Ends a [`Lock`](crate::Lock)'s wait from another thread or from a signal handler.
#[derive(Clone)]
pub struct Canceller(Arc<Cancellation>);

struct Cancellation {
    is_asked: AtomicBool,
    /// The slot whose bell to ring, once the lock has one.
    slot: AtomicUsize,
    bells: Column<u32>,
    window: Window,
}

const NO_SLOT: usize = usize::MAX;

impl Canceller {
    /// Makes the acquisition in progress, or else the next one, fail with
    /// [`Cancelled`](crate::ErrorKind::Cancelled). It is async-signal-safe.
    pub fn cancel(&self) {
        let Cancellation { is_asked, slot, bells, window } = &*self.0;
        let memory = window.view();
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
            window: mapped.window.pinned(),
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
const LINGER: Duration = Duration::from_micros(50);
/// How long the next in line keeps its processor. A holder that runs on another is done by then,
/// and the handover needs no system call. One that is not running may need this very processor.
const SPIN: Duration = Duration::from_micros(2);
/// How often a waiter lets others run before it sleeps, unless they take longer than [`CROWDED`].
const YIELDS: u32 = 50;
const CROWDED: Duration = Duration::from_millis(1);

/// The [`Host`] that ships.
#[derive(Clone, Copy)]
pub struct Linux<'a> {
    memory: View<'a>,
    mapped: &'a Mapped,
    canceller: &'a Canceller,
}

impl<'a> Linux<'a> {
    #[inline]
    pub fn new(mapped: &'a Mapped, canceller: &'a Canceller) -> Self {
        Self { memory: mapped.view(), mapped, canceller }
    }

    #[inline]
    pub fn lobby(self) -> Lobby<'a, Self> {
        Lobby { host: self, layout: &self.mapped.segment.layout }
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

impl Growable for Linux<'_> {
    #[inline]
    fn memory(self) -> impl Memory {
        self.mapped.memory()
    }

    fn map(self, end: usize) -> Result<usize, Fault> {
        self.mapped.map(end)
    }

    fn reserve(self, bytes: Range<usize>) -> Result<(), Fault> {
        let _cancellation = Postponed::new();
        match room::allows(&self.mapped.segment, self.lobby().members(), || bytes.len() as u64) {
            true => self.mapped.reserve(bytes),
            false => Err(Fault::NoSpace(bytes.len())),
        }
    }

    fn read_unpinned(self, offset: usize, bytes: &mut [u8]) -> Result<(), Fault> {
        self.mapped.read_unpinned(offset, bytes)
    }
}

impl Host for Linux<'_> {
    #[inline]
    fn compare_exchange(self, register: Address<u64>, old: u64, new: u64) -> bool {
        self.memory.compare_exchange(register, old, new)
    }

    fn linger<T>(self, is_next: bool, mut look: impl FnMut() -> Option<T>) -> Option<T> {
        let (start, mut yields) = (Instant::now(), 0);
        loop {
            let spent = start.elapsed();
            if yields > 0 && spent >= CROWDED || yields >= YIELDS && spent >= LINGER {
                return None;
            } else if is_next && spent < SPIN {
                std::hint::spin_loop();
            } else {
                std::thread::yield_now();
                yields += 1;
            }
            if let Some(found) = look() {
                return Some(found);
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
        self.mapped.segment.is_held(slot).unwrap_or(true)
    }

    fn is_cancelled(self) -> bool {
        self.canceller.0.is_asked.load(Relaxed)
    }

    fn now(self) -> Duration {
        clock_gettime(ClockId::CLOCK_MONOTONIC).map_or(Duration::ZERO, Duration::from)
    }

    fn date(self) -> u64 {
        super::note::now()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lock::State;
    use crate::protocol::applications::lock::Queue;
    use crate::{ErrorKind, Lock};

    /// A lock whose name is gone already, so that a failing test leaves nothing behind.
    fn nameless_lock(test: &str) -> Lock {
        let name = format!("test-host-{test}-{}", std::process::id());
        let lock = Lock::open(&name).unwrap();
        std::fs::remove_file(format!("/dev/shm/cts.{name}")).unwrap();
        lock
    }

    #[test]
    fn lingering_ends_with_or_without_a_find() {
        let lock = nameless_lock("linger");
        let host = Linux::new(&lock.mapped, &lock.canceller);
        for is_next in [false, true] {
            assert_eq!(host.linger(is_next, || Some(7)), Some(7));
            assert_eq!(host.linger(is_next, || None::<()>), None);
        }
    }

    #[test]
    fn a_wake_clears_the_bell() {
        let lock = nameless_lock("wake");
        let host = Linux::new(&lock.mapped, &lock.canceller);
        let bell = lock.mapped.segment.layout.bell().of(0);
        host.store(bell, AWAKE + 1, Relaxed);
        host.wake(bell);
        assert_eq!(host.load(bell), AWAKE);
    }

    #[test]
    fn a_permit_stamped_for_the_waiter_itself_is_reported_and_then_recovered() {
        let mut lock = nameless_lock("stamp");
        // Winding a holder's ticket back makes its next request the one that has the permit.
        std::mem::forget(lock.acquire().unwrap());
        let slot = lock.slot.as_mut().unwrap();
        let host = Linux::new(&lock.mapped, &lock.canceller);
        host.store(lock.mapped.segment.layout.ticket().of(slot.process.place.me), 0, Relaxed);
        slot.queue = Queue::take_over(&mut slot.process, host).unwrap();
        lock.state = State::Idle;

        assert_eq!(lock.acquire().unwrap_err().kind(), ErrorKind::Damaged);
        assert!(lock.acquire().unwrap().holder_died());
    }
}
