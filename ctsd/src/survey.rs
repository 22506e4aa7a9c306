//! One look at many segments.
//!
//! It maps nothing and takes no lock, so no segment can crash it or hold it up, and it holds up
//! nobody.

use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;

use cts::{ErrorKind, SlotState, SlotStatus, Status};

/// Each segment's status, or why it cannot be read, by name.
pub type Survey = BTreeMap<String, cts::Result<Status>>;

/// Every segment of the host.
pub fn all() -> cts::Result<Survey> {
    let mut survey = of(&cts::list()?);
    survey.retain(|_, status| !is_missing(status));
    Ok(survey)
}

/// These segments, whether they exist or not.
pub fn of(names: &[String]) -> Survey {
    names.iter().map(|name| (bare(name).to_owned(), cts::status(name))).collect()
}

pub fn is_missing(status: &cts::Result<Status>) -> bool {
    // A segment that is destroyed in the middle of a look is missing too.
    let kind = status.as_ref().err().map(cts::Error::kind);
    matches!(kind, Some(ErrorKind::NotFound | ErrorKind::Destroyed))
}

/// A segment's name without the leading slash that users may type.
pub fn bare(name: &str) -> &str {
    name.strip_prefix('/').unwrap_or(name)
}

/// How many of `slots` are in `state`.
pub fn count(slots: &[SlotStatus], state: SlotState) -> usize {
    slots.iter().filter(|slot| slot.state == state).count()
}

/// How many live handles a segment has, of members and of guests.
pub fn attached(status: &Status) -> usize {
    count(&status.members, SlotState::Attached) + count(&status.guests, SlotState::Attached)
}

/// One word for why a segment cannot be read.
pub fn obstacle(error: &cts::Error) -> &'static str {
    match error.kind() {
        ErrorKind::Damaged => "damaged",
        ErrorKind::PermissionDenied => "forbidden",
        ErrorKind::NewerFormat => "newer",
        _ => "unreadable",
    }
}

/// What anyone may know of a segment's file.
#[derive(Clone, Copy)]
pub struct Access {
    pub uid: u32,
    pub gid: u32,
    pub mode: u32,
}

pub fn access(name: &str) -> Option<Access> {
    let file = std::fs::symlink_metadata(format!("/dev/shm/cts.{name}")).ok()?;
    Some(Access { uid: file.uid(), gid: file.gid(), mode: file.mode() & 0o777 })
}
