//! What the lock needs beyond memory.

use std::sync::atomic::Ordering::{AcqRel, Relaxed};
use std::time::Duration;

use crate::protocol::applications::lock::host::{Host, Wakeup};
use crate::protocol::applications::lock::wake::AWAKE;
use crate::protocol::memory::{Address, Memory};
use crate::view::View;

/// A host whose clocks stand still. No sleep times out, so a lost wake-up is a deadlock.
impl Host for View<'_> {
    fn compare_exchange(self, register: Address<u64>, old: u64, new: u64) -> bool {
        self.swap_if(register, old, new, AcqRel)
    }

    /// Spinning only repeats the check that has just failed.
    fn spin<T>(self, _: bool, _: impl FnMut() -> Option<T>) -> Option<T> {
        None
    }

    fn park(self, futex: Address<u32>, state: u32, _: Duration) -> Wakeup {
        // The kernel compares the newest value, which in loom only a read-modify-write is sure
        // to get. Loom switches threads before an access, so no wake-up fits in after this one.
        if self.swap_if(futex, state, state, Relaxed) {
            self.segment.futexes.wait(futex.offset());
        }
        Wakeup::Woken
    }

    fn wake(self, futex: Address<u32>) {
        self.store(futex, AWAKE, Relaxed);
        self.segment.futexes.wake(futex.offset());
    }

    fn is_alive(self, _: usize) -> bool {
        true
    }

    fn is_cancelled(self) -> bool {
        false
    }

    fn now(self) -> Duration {
        self.now
    }

    fn date(self) -> u64 {
        self.now.as_nanos() as u64
    }
}
