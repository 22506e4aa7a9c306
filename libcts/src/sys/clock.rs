//! The host's coarse clocks, which are read without a system call and tick every 1 to 10 ms.
//!
//! A label's time is by the monotonic one. That ignores a step of the wall clock, and the host's
//! sleep, in which nobody could label. A lock's heartbeats are by the wall clock, as in every release.

use std::num::NonZeroU64;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use nix::time::{ClockId, clock_gettime};

/// How far this process's time namespace is ahead of the host, in nanoseconds.
static OFFSET: AtomicI64 = AtomicI64::new(0);

/// Learns the offset, so that processes in different time namespaces agree. Attaching calls this.
pub fn calibrate() {
    let offsets = std::fs::read_to_string("/proc/self/timens_offsets").unwrap_or_default();
    let offset = offsets.lines().find_map(|line| {
        let mut numbers = line.strip_prefix("monotonic")?.split_whitespace().map(str::parse::<i64>);
        numbers.next()?.ok()?.checked_mul(1_000_000_000)?.checked_add(numbers.next()?.ok()?)
    });
    OFFSET.store(offset.unwrap_or(0), Relaxed);
}

/// Nanoseconds since the host booted.
#[inline]
pub fn now() -> NonZeroU64 {
    let time =
        clock_gettime(ClockId::CLOCK_MONOTONIC_COARSE).map_or(Duration::ZERO, Duration::from);
    let nanos = (time.as_nanos() as u64).saturating_add_signed(-OFFSET.load(Relaxed));
    NonZeroU64::new(nanos).unwrap_or(NonZeroU64::MIN)
}

/// How long ago `time` was.
pub fn age(time: u64) -> Duration {
    Duration::from_nanos(now().get().saturating_sub(time))
}

/// The wall clock, in nanoseconds since 1970.
#[inline]
pub fn date() -> u64 {
    let now = clock_gettime(ClockId::CLOCK_REALTIME_COARSE);
    now.map_or(0, |now| (now.tv_sec() * 1_000_000_000 + now.tv_nsec()) as u64)
}
