//! What a pool has to know of its first handle, to open more like it.

use crate::error::Result;
use crate::lock::note::Note;
use crate::lock::{Lock, LockConfig};

impl Lock {
    pub(super) fn name(&self) -> &str {
        self.mapped.segment.name.as_str()
    }

    pub(super) fn config(&self) -> Result<LockConfig> {
        LockConfig::like(&self.mapped.segment)
    }

    pub(super) fn command(&self) -> Option<Box<[u8]>> {
        Some(Note::parse(self.note.clone().dated(0))?.2.into())
    }
}
