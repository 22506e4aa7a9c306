//! What a lock needs beyond loads and stores.

use std::time::Duration;

use crate::protocol::applications::lock::tuning::Tuning;
use crate::protocol::memory::{Address, Growable, Memory};

/// How a park ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wakeup {
    Woken,
    /// The time passed, or a signal came.
    TimedOut,
}

/// The kernel, or a checker's model of it. As a [`Memory`] it serves only for the control block.
pub trait Host: Memory + Growable {
    const TUNING: &'static Tuning = &Tuning::SHIPPED;

    /// An `AcqRel` compare-and-swap. Returns whether it stored.
    fn compare_exchange(self, word: Address<u64>, old: u64, new: u64) -> bool;

    /// Repeats `check` until it finds something, for about as long as a park and a wake-up take.
    /// It lets other processes run in between, though not at first if the caller `is_next`.
    fn spin<T>(self, is_next: bool, check: impl FnMut() -> Option<T>) -> Option<T>;

    /// Sleeps while `futex` holds `state`.
    fn park(self, futex: Address<u32>, state: u32, timeout: Duration) -> Wakeup;

    /// Zeroes `futex` and wakes its owner. Were that two steps, a death between them would leave a
    /// sleeper that nobody thinks of waking.
    fn wake(self, futex: Address<u32>);

    /// Whether another living process holds `slot`.
    fn is_alive(self, slot: usize) -> bool;

    /// Whether the caller has been asked to stop waiting.
    fn is_cancelled(self) -> bool;

    /// A monotonic clock, for the caller's own timeouts and pacing.
    fn now(self) -> Duration;

    /// Nanoseconds by a clock that all processes share, and that may jump.
    fn date(self) -> u64;
}
