//! Noticing changes without holding a slot.

use std::fmt;

use crate::error::Result;
use crate::segment::{Access, Kind, Segment, SegmentName};

/// Tells when a segment is worth scanning again.
///
/// It holds no slot, so any number of watchers leave the guest slots free. Labels do not call the
/// kernel and so can wake nobody: a watcher has to ask, at a pace of its choosing.
///
/// ```
/// # let board = &format!("doc-watch-{}", std::process::id());
/// # cts::Config::new().create(board)?;
/// let mut watcher = cts::Watcher::open(board)?;
/// assert!(watcher.has_changed()?);
/// assert!(!watcher.has_changed()?);
///
/// cts::Member::attach(board, "builder")?.label(b"done")?;
/// if watcher.has_changed()? {
///     println!("{:?}", cts::Guest::attach(board)?.scan()?);
/// }
/// # cts::destroy(board)?;
/// # Ok::<(), cts::Error>(())
/// ```
pub struct Watcher {
    segment: Segment,
    /// Each member's head and count of labelings. A head alone can recur.
    seen: Option<Vec<(u64, u64)>>,
}

impl Watcher {
    /// Starts watching a timestamp segment.
    pub fn open(segment: &str) -> Result<Self> {
        let segment = Segment::open_as(Kind::Timestamps, SegmentName::new(segment)?, Access::Read)?;
        Ok(Self { segment, seen: None })
    }

    /// Whether a scan may now differ from one made after the last call. The first call says yes.
    ///
    /// # Errors
    ///
    /// [`Destroyed`](crate::ErrorKind::Destroyed) or [`Unlinked`](crate::ErrorKind::Unlinked) once
    /// the segment is gone, even if another has taken its name.
    pub fn has_changed(&mut self) -> Result<bool> {
        self.segment.verify()?;
        let progress = |slot| self.segment.record(slot).map(|it| (it.signals.c, it.labelings));
        let now = Some((0..self.segment.roster()?.members()).map(progress).collect::<Result<_>>()?);
        Ok(std::mem::replace(&mut self.seen, now) != self.seen)
    }
}

impl fmt::Debug for Watcher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Watcher").field("segment", &self.segment.name.as_str()).finish()
    }
}
