//! The word by which a waiter shows that it runs.
//!
//! Before each park a waiter stores the date by which it will be back. A late heartbeat proves
//! little, for the whole queue may have been paused, or the wall clock may have jumped. So a late
//! waiter is first woken and *asked*, and only one that stays silent is passed over.
//!
//! | A peer finds | and swaps in | then wakes the waiter |
//! |---|---|---|
//! | `Due`, long past | `Asked(now)` | to answer |
//! | `Asked`, and no answer in time | `PassedOver` | in case it has only overslept |
//! | either, too far in the future | `Due(now)` | to promise anew |
//!
//! The waiter's next heartbeat overwrites any of these.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::protocol::applications::lock::control::Control;
use crate::protocol::layout::control::Ability;
use crate::protocol::memory::Memory;

/// The low bits of a date that stands for a question. They add a millisecond at most, and
/// cts 0.1.0 takes the word for a heartbeat that is due then.
const ASKED: u64 = (1 << 20) - 1;

/// Dates are in nanoseconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Heartbeat {
    Due(u64),
    Asked(u64),
    PassedOver,
}

/// How much a peer puts up with, as the rows of the module's table.
#[derive(Clone, Copy)]
pub struct Limits {
    pub overdue: Duration,
    pub answer: Duration,
    pub future: Duration,
}

impl Heartbeat {
    #[inline]
    pub fn decode(word: u64) -> Self {
        match word {
            u64::MAX => Self::PassedOver,
            _ if word & ASKED == ASKED => Self::Asked(word),
            _ => Self::Due(word),
        }
    }

    #[inline]
    pub fn encode(self) -> u64 {
        match self {
            // An even word never decodes as one of the other two.
            Self::Due(date) => date & !1,
            Self::Asked(date) => date | ASKED,
            Self::PassedOver => u64::MAX,
        }
    }

    /// What a peer makes of it at the date `now`, unless it leaves it alone.
    pub fn judged(self, now: u64, limits: Limits) -> Option<Self> {
        let exceeds = |later: u64, earlier, limit| {
            Duration::from_nanos(later.saturating_sub(earlier)) > limit
        };
        match self {
            Self::Due(date) if exceeds(now, date, limits.overdue) => Some(Self::Asked(now)),
            Self::Asked(date) if exceeds(now, date, limits.answer) => Some(Self::PassedOver),
            Self::Due(date) | Self::Asked(date) if exceeds(date, now, limits.future) => {
                Some(Self::Due(now))
            }
            _ => None,
        }
    }
}

/// The word of the waiter in `slot`, in a lock where every waiter keeps it up.
#[inline]
pub fn load(control: Control<'_, impl Memory>, slot: usize) -> Option<u64> {
    let Control { host, layout } = control;
    layout.can(Ability::PassOver).then(|| host.load(layout.heartbeat.of(slot)))
}

#[inline]
pub fn is_passed_over(control: Control<'_, impl Memory>, slot: usize) -> bool {
    load(control, slot) == Some(Heartbeat::PassedOver.encode())
}

/// Says by when the waiter in `slot` will be back. If it was passed over, it counts again.
#[inline]
pub fn beat(control: Control<'_, impl Memory>, slot: usize, due: u64) {
    control.host.store(control.layout.heartbeat.of(slot), Heartbeat::Due(due).encode(), Relaxed);
}
