//! Telling the users of format 2 why their segment keeps growing.

use super::Segment;
use crate::error::{Action, Error, ErrorKind, REMEDY};
use crate::protocol::layout::Format;
use crate::sys::cancel::Postponed;

/// The current buffer, the next, and two for one reader.
const USUAL_BUFFERS: u32 = 4;

impl Segment {
    /// Adds the cause and the remedy to a lack of space, if readers' pins have had a part in it.
    #[cold]
    #[inline(never)]
    pub fn blame_pins(&self, error: Error) -> Error {
        if error.kind() != ErrorKind::NoSpace || self.layout.geometry.format != Format::Compact {
            return error;
        }
        let _cancellation = Postponed::new();
        let mut members = 0..self.roster().map_or(0, |roster| roster.members());
        if !members.any(|slot| self.record(slot).is_ok_and(|it| it.buffers_used > USUAL_BUFFERS)) {
            return error;
        }
        let message = format!(
            "segment {} has format 2, which keeps buffers pinned for every reader that has ever \
             scanned; remove it with {REMEDY} and create it again in format 3, which does not",
            self.name
        );
        error.followed_by(
            Error::new(ErrorKind::NoSpace, message).with(self.name.remedy(Action::Destroy)),
        )
    }
}
