//! Readers that only read.

use std::fmt;
use std::time::Duration;

use crate::error::Result;
use crate::segment::observe::OBSERVER_TIME_LIMIT;
use crate::segment::{Attachment, Kind, SegmentName};
use crate::timestamps::scan::{Entry, Scan};

/// A handle that scans with read permission alone, on a read-only mount too. It takes no slot and
/// stores nothing, so there can be any number.
///
/// Its results are as good as a [`Guest`](crate::Guest)'s, and a stopped writer never delays it. But
/// it is not wait-free: it copies all data, and tries again if a writer got in the way.
///
/// ```
/// # let board = &format!("doc-observer-{}", std::process::id());
/// cts::Config::new().mode(0o644).create(board)?;
/// cts::Member::attach(board, "builder")?.label(b"done")?;
///
/// let mut observer = cts::Observer::attach(board)?;
/// assert_eq!(observer.latest()?.unwrap().data(), b"done");
/// # cts::destroy(board)?;
/// # Ok::<(), cts::Error>(())
/// ```
pub struct Observer {
    attachment: Box<Attachment>,
}

impl Observer {
    /// How long a scan or a `latest` keeps trying before it fails as
    /// [`Busy`](crate::ErrorKind::Busy): one second.
    pub const TIME_LIMIT: Duration = OBSERVER_TIME_LIMIT;

    /// Starts observing.
    ///
    /// # Errors
    ///
    /// [`Mismatch`](crate::ErrorKind::Mismatch) for a segment of format 1 or 2.
    pub fn attach(segment: &str) -> Result<Self> {
        let attachment = Attachment::observer(Kind::Timestamps, SegmentName::new(segment)?)?;
        Ok(Self { attachment: Box::new(attachment) })
    }

    /// Takes a guest slot if the caller may write and one is free, and so is wait-free and works on
    /// any format. Otherwise it observes.
    ///
    /// # Errors
    ///
    /// On formats 1 and 2, as for [`Guest::attach`](crate::Guest::attach).
    pub fn attach_preferring_guest(segment: &str) -> Result<Self> {
        let name = SegmentName::new(segment)?;
        Ok(Self { attachment: Box::new(Attachment::guest_or_observer(Kind::Timestamps, name)?) })
    }

    /// As [`Member::scan`](crate::Member::scan).
    ///
    /// # Errors
    ///
    /// [`Busy`](crate::ErrorKind::Busy) if a member writes without a pause for
    /// [`TIME_LIMIT`](Self::TIME_LIMIT).
    pub fn scan(&mut self) -> Result<Scan<'_>> {
        Ok(self.attachment.scan()?.0)
    }

    /// As [`Member::latest`](crate::Member::latest), and fails as [`scan`](Self::scan) does.
    pub fn latest(&mut self) -> Result<Option<Entry<'_>>> {
        self.attachment.latest()
    }

    /// As [`Member::verify`](crate::Member::verify).
    pub fn verify(&self) -> Result<()> {
        self.attachment.mapped.segment.verify()
    }
}

impl fmt::Debug for Observer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let segment = self.attachment.mapped.segment.name.as_str();
        f.debug_struct("Observer").field("segment", &segment).finish()
    }
}
