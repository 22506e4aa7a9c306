//! The word that says whether a slot has a request, and for how many permits.

/// The demand of a request for the whole lock. It exceeds any number of permits, so nobody fits
/// beside it however the lock is resized.
pub const ALL: usize = 1 << (u64::BITS - DEMAND_SHIFT);

const PHASE: u64 = 0b11;
const ARRIVING: u64 = 1;
const QUEUED: u64 = 2;
/// The bits from here up are the demand less one.
const DEMAND_SHIFT: u32 = 52;
/// These tell one request from the next, and are only ever compared for equality.
const SERIAL: u64 = ((1 << DEMAND_SHIFT) - 1) & !PHASE;

/// A slot's request, which is arriving, queued or ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ticket(pub u64);

impl Ticket {
    pub const NONE: Self = Self(0);

    /// The next request, for `demand` permits, from 1 to [`ALL`].
    #[inline]
    pub fn arriving(self, demand: usize) -> Self {
        Self(self.ended().0 | (demand as u64 - 1) << DEMAND_SHIFT | ARRIVING)
    }

    #[inline]
    pub fn queued(self) -> Self {
        Self((self.0 & !PHASE) | QUEUED)
    }

    #[inline]
    pub fn ended(self) -> Self {
        Self((self.0 | PHASE).wrapping_add(1) & SERIAL)
    }

    #[inline]
    pub fn is_raised(self) -> bool {
        self.0 & PHASE != 0
    }

    #[inline]
    pub fn is_arriving(self) -> bool {
        self.0 & PHASE == ARRIVING
    }

    #[inline]
    pub fn is_queued(self) -> bool {
        self.0 & PHASE == QUEUED
    }

    #[inline]
    pub fn demand(self) -> usize {
        (self.0 >> DEMAND_SHIFT) as usize + 1
    }

    /// Whether this is the request that `earlier` was, and has not ended.
    #[inline]
    pub fn continues(self, earlier: Self) -> bool {
        self.is_raised() && self.0 & SERIAL == earlier.0 & SERIAL
    }
}
