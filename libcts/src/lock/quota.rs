//! How much of `/dev/shm` a queue may take. It leaves the last quarter to the jobs that it serves,
//! but never so that a free lock could be refused.

use crate::protocol::applications::lock::capacity::Size;
use crate::protocol::applications::lock::control::Control;
use crate::protocol::applications::lock::tuning::memory::{
    FEW_REQUESTS, LEFT_FREE, PER_HANDLE, USUAL_BUFFERS,
};
use crate::protocol::layout::Usage;
use crate::protocol::memory::Memory;
use crate::segment::Segment;
use crate::segment::space::{Pages, Room};

/// Whether a request's label may take `bytes` more.
pub fn allows_growth(lock: &Segment, control: Control<'_, impl Memory>, bytes: u64) -> bool {
    control.members() <= FEW_REQUESTS || has_room(bytes) || has_few_requests(lock, control)
}

/// Whether `slot` may come into use. It answers for all that those before it will need after some
/// turns, so requests that arrive together do not each count on the same room.
pub fn has_room_for_slot(lock: &Segment, slot: usize) -> bool {
    let slots = slot + 1;
    // Adding up the pages takes time for each slot, and is needless where there is plenty of room.
    if slots <= FEW_REQUESTS
        || lock.layout.geometry.on_demand && has_room(slots as u64 * PER_HANDLE)
    {
        return true;
    }
    let usual = Usage { readers: slots, buffers: USUAL_BUFFERS, symbols: 2, ..Usage::default() };
    let needed = Pages::of_members(&lock.layout, slots, usual).bytes();
    has_room(needed.saturating_sub(lock.bytes_used().unwrap_or(0)))
}

/// Whether so few other requests are alive that one more makes no queue yet.
pub fn has_few_requests(lock: &Segment, control: Control<'_, impl Memory>) -> bool {
    let few = Size::load(control).map_or(0, |size| size.permits).max(FEW_REQUESTS);
    let is_alive = |&(slot, _): &(usize, _)| lock.is_alive(slot).unwrap_or(true);
    control.raised(control.members()).filter(is_alive).nth(few - 1).is_none()
}

fn has_room(bytes: u64) -> bool {
    Room::now().is_none_or(|room| room.free >= bytes.max(PER_HANDLE) + room.total / LEFT_FREE)
}
