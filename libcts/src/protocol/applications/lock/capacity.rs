//! How many permits a lock has, and which of them are in service.

use crate::protocol::Fault;
use crate::protocol::applications::lock::control::Control;
use crate::protocol::applications::lock::ticket::ALL;
use crate::protocol::layout::Geometry;
use crate::protocol::memory::Memory;

/// The word that a resize changes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Size {
    pub permits: usize,
    /// The most that it has ever had. Those from `permits` on are *retired*, but may still be held.
    pub most: usize,
    /// Tells a lock that was resized there and back from one that was left alone.
    resizes: u32,
}

impl Size {
    /// A word of zero stands for the number that the lock was made with.
    #[inline]
    pub fn decode(word: u64, geometry: &Geometry) -> Result<Self, Fault> {
        if word == 0 {
            return Ok(Self { permits: geometry.permits, most: geometry.permits, resizes: 0 });
        }
        let (permits, most) = (usize::from(word as u16), usize::from((word >> 16) as u16));
        if !(1..=most).contains(&permits) || most > geometry.members {
            return Err(Fault::Damaged("the number of permits is out of range"));
        }
        Ok(Self { permits, most, resizes: (word >> 32) as u32 })
    }

    /// The word after a resize to `permits`.
    pub fn resized(self, permits: usize) -> u64 {
        let most = self.most.max(permits);
        u64::from(self.resizes.wrapping_add(1)) << 32 | (most as u64) << 16 | permits as u64
    }

    #[inline]
    pub fn load(control: Control<'_, impl Memory>) -> Result<Self, Fault> {
        let word = control.layout.capacity.map_or(0, |word| control.host.load(word));
        Self::decode(word, &control.layout.geometry)
    }
}

/// What a lock has to give.
#[derive(Clone, Copy)]
pub struct Capacity {
    pub size: Size,
    /// How many of its permits are not disabled.
    pub in_service: usize,
}

impl Capacity {
    #[inline]
    pub fn load(control: Control<'_, impl Memory>) -> Result<Self, Fault> {
        let size = Size::load(control)?;
        let mut in_service = size.permits;
        if let Some(mask) = control.layout.disabled {
            for word in 0..size.permits.div_ceil(64) {
                let retired = (64 * (word + 1)).saturating_sub(size.permits);
                in_service -= (control.host.load(mask.nth(word)) << retired).count_ones() as usize;
            }
        }
        Ok(Self { size, in_service })
    }

    /// Whether enough permits are in service for `demand`, once their holders have left.
    #[inline]
    pub fn can_serve(self, demand: usize) -> bool {
        self.in_service >= if demand == ALL { 1 } else { demand }
    }
}

#[inline]
pub fn is_disabled(control: Control<'_, impl Memory>, permit: usize) -> bool {
    let Some(mask) = control.layout.disabled else { return false };
    control.host.load(mask.nth(permit / 64)) >> (permit % 64) & 1 != 0
}
