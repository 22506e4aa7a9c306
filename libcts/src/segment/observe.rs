//! Reading a segment without a slot.

use super::{Access, Attachment, Kind, Segment, SegmentName};
use crate::error::Result;

impl Attachment {
    /// Attaches as an observer.
    pub fn observer(kind: Kind, name: SegmentName) -> Result<Self> {
        Self::guest(Segment::open_as(kind, name, Access::Write)?)
    }

    /// Attaches as a guest, or else as an observer.
    pub fn guest_or_observer(kind: Kind, name: SegmentName) -> Result<Self> {
        Self::observer(kind, name)
    }

    /// Brings the ranking of `process` up to date, in a segment whose members have no names.
    pub fn scan_slots(&mut self) -> Result<()> {
        let (process, segment) = self.enter()?;
        Ok(process.scan(segment)?)
    }
}
