//! What other users can do to a segment without write permission.
//!
//! Every user can create files in `/dev/shm`, so anyone can take a name before its rightful owner.
//! And whoever can read a file can lock its bytes, which attaching needs.

use std::ops::Range;
use std::os::unix::fs::MetadataExt;

use nix::unistd::geteuid;

use super::open::{Segment, ownership};
use crate::error::{Action, Error, ErrorKind, REMEDY, Result, fail};

impl Segment {
    /// Fails if the caller asked for `mode`, and found a segment that allows more and belongs to
    /// neither the caller nor root.
    pub fn refuse_squatter(&self, mode: Option<u32>) -> Result<()> {
        let Some(mode) = mode else { return Ok(()) };
        let found = self.metadata()?;
        let is_wider = found.mode() & 0o777 & !mode != 0;
        if is_wider && ![0, geteuid().as_raw()].contains(&found.uid()) {
            fail!(
                PermissionDenied,
                [self.name.remedy(Action::Destroy)],
                "another user has already made segment {} with a wider mode than {mode:04o}: {}; \
                 use another name, or have its owner or root run {REMEDY}",
                self.name,
                ownership(&found)
            );
        }
        Ok(())
    }

    /// Fails with `kind` if there is a read lock on any of `bytes`, which cts itself never shares.
    pub fn blame_reader(&self, kind: ErrorKind, bytes: Range<i64>) -> Result<()> {
        if !self.descriptor.is_shared(bytes).map_err(self.cannot("test a lock on"))? {
            return Ok(());
        }
        let message = format!(
            "another program has a read lock on the file of segment {}, which blocks attaching; \
             find it with lslocks or fuser and end it, and let only trusted users read the file",
            self.name
        );
        Err(Error::new(kind, message))
    }
}
