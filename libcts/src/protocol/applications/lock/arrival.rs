//! The word by which a waiter says roughly where in the queue it stands.
//!
//! A release must wake its successor, and a scan to find that would cost far more than the rest of
//! a grant. So each doorway reads a shared counter before its label and after it, and a request
//! that has to wait publishes the two values and raises the counter. If one such *span* ends before
//! another begins, its label was finished first, and is the earlier. Spans that overlap say nothing.
//!
//! Spans decide only who is woken, never who enters. They wrap, so a request that waits out 2³¹
//! others may have to wake by its own timeout.

use std::sync::atomic::Ordering::Relaxed;

use crate::protocol::applications::lock::control::Control;
use crate::protocol::applications::lock::host::Host;
use crate::protocol::memory::Memory;

/// The word of a slot that has no waiter. No span is empty.
const NONE: u64 = 0;

/// A stretch of any measure that follows the order of the labels.
#[derive(Clone, Copy)]
pub struct Span {
    pub begin: i32,
    pub end: i32,
}

impl Span {
    /// A slot's word, as counted from a recent value of the `counter`.
    #[inline]
    pub fn decode(word: u64, counter: u64) -> Option<Self> {
        let since = |count: u64| count.wrapping_sub(counter) as i32;
        (word != NONE).then(|| Self { begin: since(word >> 32), end: since(word) })
    }
}

/// The counter, or 0 in a lock that has none.
#[inline]
pub fn count(control: Control<'_, impl Memory>) -> u64 {
    control.layout.arrivals.map_or(0, |arrivals| control.host.load(arrivals.counter))
}

/// Publishes the span of a label that was made between two [`count`]s.
#[inline]
pub fn publish(control: Control<'_, impl Host>, slot: usize, [before, after]: [u64; 2]) {
    let Some(arrivals) = control.layout.arrivals else { return };
    let end = after.wrapping_add(1);
    // One try keeps the doorway wait-free. If it fails, another has raised the counter.
    control.host.compare_exchange(arrivals.counter, after, end);
    control.host.store(arrivals.of_slot.of(slot), before << 32 | u64::from(end as u32), Relaxed);
}

#[inline]
pub fn clear(control: Control<'_, impl Memory>, slot: usize) {
    if let Some(arrivals) = control.layout.arrivals {
        control.host.store(arrivals.of_slot.of(slot), NONE, Relaxed);
    }
}
