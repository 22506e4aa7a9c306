//! Members and guests.

use std::fmt;

use crate::error::Result;
use crate::protocol::layout::Name;
use crate::segment::claim::Joining;
use crate::segment::path::checked_name;
use crate::segment::{Access, Attachment, Kind, Segment, SegmentName};
use crate::timestamps::scan::{Entry, Scan};

/// A handle that labels and scans under a name. Dropping it detaches.
///
/// Its operations are wait-free. A handle can move between threads; threads that act at the same
/// time each need their own member.
pub struct Member {
    attachment: Box<Attachment>,
    name: Name,
}

impl Member {
    /// Attaches as `member`. A known name carries on where its last handle stopped, even if that
    /// was killed in the middle of a label. A new one gets a free slot, or on a full segment that
    /// [evicts](crate::Config::evict), another member's.
    ///
    /// # Errors
    ///
    /// [`Busy`](crate::ErrorKind::Busy), at once, while a live handle holds the member:
    /// [`wait_while_busy`](crate::wait_while_busy) waits for it.
    /// [`Full`](crate::ErrorKind::Full) or [`NoSpace`](crate::ErrorKind::NoSpace) if there is no
    /// slot or no memory for a new name.
    pub fn attach(segment: &str, member: &str) -> Result<Self> {
        let name = checked_name("member", member.as_bytes())?;
        Ok(Self { attachment: Box::new(join(open(segment)?, name)?), name })
    }

    /// Publishes `data` with a label later than every label finished before this call began.
    ///
    /// # Errors
    ///
    /// [`TooLarge`](crate::ErrorKind::TooLarge) if `data` is longer than
    /// [`data_size`](Self::data_size), and [`NoSpace`](crate::ErrorKind::NoSpace) if an
    /// [on-demand](crate::Memory::OnDemand) segment cannot grow. On any error nothing is published.
    #[inline]
    pub fn label(&mut self, data: &[u8]) -> Result<()> {
        self.attachment.label(data)
    }

    /// Gets each member's latest data, oldest first.
    #[inline]
    pub fn scan(&mut self) -> Result<Scan<'_>> {
        Ok(self.attachment.scan()?.0)
    }

    /// Gets the entry that a scan would list last, without sorting the others.
    #[inline]
    pub fn latest(&mut self) -> Result<Option<Entry<'_>>> {
        self.attachment.latest()
    }

    /// Checks that the segment's name still leads to this segment. It makes system calls.
    ///
    /// # Errors
    ///
    /// [`Unlinked`](crate::ErrorKind::Unlinked) after `rm` or systemd's `RemoveIPC`, which label
    /// and scan cannot notice, and [`Destroyed`](crate::ErrorKind::Destroyed) after a destroy.
    pub fn verify(&self) -> Result<()> {
        self.attachment.mapped.segment.verify()
    }

    /// The member's name.
    pub fn name(&self) -> &str {
        self.name.as_str()
    }

    /// The member's slot, as scans report it.
    pub fn slot(&self) -> usize {
        self.attachment.process.place.me
    }

    /// The most bytes that a label can carry in this segment.
    pub fn data_size(&self) -> usize {
        self.attachment.process.place.layout.geometry.data_size
    }
}

/// A handle without a name, which only scans. Dropping it detaches.
///
/// Guests have slots of their own, so a segment full of members can still be scanned: 8, or 64 in
/// a segment of more than 120 members. An [`Observer`](crate::Observer) needs none.
///
/// ```compile_fail,E0599
/// # fn misuse(guest: &mut cts::Guest) {
/// guest.label(b"only members label");
/// # }
/// ```
pub struct Guest {
    attachment: Box<Attachment>,
}

impl Guest {
    /// Attaches to a free guest slot.
    ///
    /// # Errors
    ///
    /// [`Busy`](crate::ErrorKind::Busy), at once, while live handles hold every guest slot.
    pub fn attach(segment: &str) -> Result<Self> {
        Ok(Self { attachment: Box::new(Attachment::guest(open(segment)?)?) })
    }

    /// As [`Member::scan`].
    #[inline]
    pub fn scan(&mut self) -> Result<Scan<'_>> {
        Ok(self.attachment.scan()?.0)
    }

    /// As [`Member::latest`].
    #[inline]
    pub fn latest(&mut self) -> Result<Option<Entry<'_>>> {
        self.attachment.latest()
    }

    /// As [`Member::verify`].
    pub fn verify(&self) -> Result<()> {
        self.attachment.mapped.segment.verify()
    }
}

/// Removes a member: scans no longer list it, and its slot is free for another name.
///
/// # Errors
///
/// [`Busy`](crate::ErrorKind::Busy) while a live handle holds the member, and
/// [`NoSuchMember`](crate::ErrorKind::NoSuchMember) if the segment does not know it.
pub fn forget(segment: &str, member: &str) -> Result<()> {
    let name = checked_name("member", member.as_bytes())?;
    Attachment::member(open(segment)?, name, Joining::Refused)?.forget()
}

pub(crate) fn open(segment: &str) -> Result<Segment> {
    Segment::open_as(Kind::Timestamps, SegmentName::new(segment)?, Access::Write)
}

/// Attaches as `member`, or as a guest without one.
pub(crate) fn attach(segment: Segment, member: Option<&str>) -> Result<Attachment> {
    match member {
        Some(name) => join(segment, checked_name("member", name.as_bytes())?),
        None => Attachment::guest(segment),
    }
}

fn join(segment: Segment, name: Name) -> Result<Attachment> {
    let (board, evicts) = (segment.name, segment.layout.geometry.features.evict);
    let ranking = || {
        let mut reader = Attachment::guest_or_observer(Kind::Timestamps, board)?;
        Ok(reader.scan()?.0.iter().map(|entry| entry.slot()).collect())
    };
    let joining = if evicts { Joining::Evicting(&ranking) } else { Joining::IfVacant };
    Attachment::member(segment, name, joining)
}

impl fmt::Debug for Member {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let segment = self.attachment.mapped.segment.name.as_str();
        f.debug_struct("Member").field("segment", &segment).field("name", &self.name()).finish()
    }
}

impl fmt::Debug for Guest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let segment = self.attachment.mapped.segment.name.as_str();
        f.debug_struct("Guest").field("segment", &segment).finish()
    }
}
