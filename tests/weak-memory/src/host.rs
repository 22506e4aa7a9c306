//! What the lock needs beyond memory.

use std::sync::atomic::Ordering::{AcqRel, Relaxed};
use std::time::Duration;

use crate::protocol::applications::lock::{AWAKE, Host};
use crate::protocol::memory::{Address, Memory};
use crate::view::View;

/// A host whose clocks stand still. No sleep times out, so a lost wake-up is a deadlock.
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
        self.now
    }

    fn date(self) -> u64 {
        self.now.as_nanos() as u64
    }
}
