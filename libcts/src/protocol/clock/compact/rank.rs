//! SCAN 2.1.2 and 2.1.3: one `order` for all readers, read while its owner renumbers it.
//!
//! The table is in order at every instant, and the rank of a symbol in use only ever falls. So a
//! rank that exceeds an *earlier* load of another's exceeds that other's present one too.

use std::sync::atomic::Ordering::Acquire;

use super::renewal::UNRANKED;
use crate::protocol::Fault;
use crate::protocol::layout::{CompactLayout, ORIGIN, Place, Symbol};
use crate::protocol::memory::Memory;

const UNPLACED: Fault =
    Fault::Damaged("a label has a symbol that its owner's order does not place");

/// Whether `a ≺ b`, for two different symbols of `owner` that stay in use meanwhile.
pub fn is_older(
    memory: impl Memory,
    place: &mut Place,
    layout: &CompactLayout,
    owner: usize,
    (a, b): (Symbol, Symbol),
) -> Result<bool, Fault> {
    if a == ORIGIN || b == ORIGIN {
        return Ok(a == ORIGIN);
    }
    if a.max(b) as usize >= place.usage_of(memory, owner)?.symbols {
        return Err(UNPLACED);
    }
    place.reach(layout.rank(owner, a.max(b)).nth(1).offset())?;
    let load = |symbol| {
        let rank = memory.load(layout.rank(owner, symbol));
        // Acquire: the next load is of the table as it stood now, or later.
        memory.fence(Acquire);
        rank
    };

    // It usually takes two or three loads. Each further turn needs a rank to fall.
    let mut ceiling = place.layout.geometry.pool() as u32 + 1;
    let mut rank_a = load(a);
    while (UNRANKED + 1..ceiling).contains(&rank_a) {
        let rank_b = load(b);
        if rank_b > rank_a {
            return Ok(true);
        }
        ceiling = std::mem::replace(&mut rank_a, load(a));
        if rank_a > rank_b && rank_b != UNRANKED {
            return Ok(false);
        }
    }
    Err(UNPLACED)
}
