//! Finishing the writes of the dead.

use crate::error::Result;
use crate::protocol::layout::{Head, Name};
use crate::segment::{Access, Kind, Mapped, Segment, SegmentName, liveness};

/// Finishes the writes that dead members left interrupted, and returns their slots.
///
/// Nothing depends on it: nobody waits for such a write, and the member's next handle would finish
/// it anyway. A handle that attaches meanwhile waits the few microseconds and does not fail.
///
/// It leaves locks and decisions alone: holding a dead request's slot would make it look alive.
pub fn repair(segment: &str) -> Result<Vec<usize>> {
    let mapped = Mapped::new(Segment::open(SegmentName::new(segment)?, Access::Write)?)?;
    let segment = &mapped.segment;
    let format = segment.layout.geometry.format;
    let is_unfinished = |slot| {
        segment.record(slot).map(|record| Head(record.c).is_unfinished(format, record.labelings))
    };
    let members = if segment.kind == Kind::Timestamps { segment.roster()?.members() } else { 0 };
    let mut repaired = Vec::new();
    for slot in 0..members {
        if is_unfinished(slot)? && segment.try_lock(liveness::slot(slot))? {
            if is_unfinished(slot)? {
                mapped.take_over(slot, Name::ANONYMOUS)?;
                repaired.push(slot);
            }
            mapped.release(slot)?;
        }
    }
    Ok(repaired)
}
