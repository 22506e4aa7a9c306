//! Making a lock, and changing its number of permits.

use std::os::unix::fs::MetadataExt;
use std::time::Duration;

use nix::unistd::{Gid, getegid, geteuid, getgroups};

use super::host::{Canceller, Linux};
use super::note::NOTE_SIZE;
use super::{Lock, map_with_lobby};
use crate::error::{Action, Error, ErrorKind, REMEDY, Result, fail};
use crate::protocol::layout::Geometry;
use crate::segment::blueprint::{self, Blueprint};
use crate::segment::{Access, Kind, Segment, SegmentName};

/// The settings of a new [`Lock`].
///
/// ```
/// # let name = &format!("doc-lock-config-{}", std::process::id());
/// let gpus = cts::LockConfig::new().permits(4).mode(0o660).open(name)?;
/// assert_eq!((gpus.permits(), cts::info(name)?.mode), (4, 0o660));
/// # cts::force_destroy(name)?;
/// # Ok::<(), cts::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct LockConfig {
    permits: Option<usize>,
    mode: Option<u32>,
    group: Option<u32>,
    format: Option<u32>,
    patience: Option<Duration>,
}

impl LockConfig {
    /// The defaults: one permit, and mode `0o600`.
    pub fn new() -> Self {
        Self::default()
    }

    /// How many permits it has, from 1 to [`Lock::MAX_PERMITS`].
    pub fn permits(self, permits: usize) -> Self {
        Self { permits: Some(permits), ..self }
    }

    /// The permissions of its file, which no umask narrows. Every user needs to read and write it.
    pub fn mode(self, mode: u32) -> Self {
        Self { mode: Some(mode), ..self }
    }

    /// The group of its file, to which the caller must belong.
    pub fn group(self, gid: u32) -> Self {
        Self { group: Some(gid), ..self }
    }

    /// As [`Config::format`](crate::Config::format). A lock of format 1 has 120 slots, grants one
    /// permit at a time, keeps its size, and waits for a stopped waiter.
    pub fn format(self, format: u32) -> Self {
        Self { format: Some(format), ..self }
    }

    /// How long its handle waits for a process that was stopped while it shrank or destroyed the
    /// lock, before it fails with [`Timeout`](ErrorKind::Timeout). The default is 10 seconds.
    pub fn patience(self, patience: Duration) -> Self {
        Self { patience: Some(patience), ..self }
    }

    /// Creates the lock, atomically.
    ///
    /// # Errors
    ///
    /// As for [`Config::create`](crate::Config::create).
    pub fn create(&self, name: &str) -> Result<()> {
        let name = SegmentName::new(name)?;
        self.blueprint()?.create_new(name)
    }

    /// Creates the lock unless it exists, and returns whether it did.
    ///
    /// # Errors
    ///
    /// As for [`Config::create_if_missing`](crate::Config::create_if_missing), with
    /// [`AlreadyExists`](ErrorKind::AlreadyExists) if its permits or format are not as set here.
    pub fn create_if_missing(&self, name: &str) -> Result<bool> {
        let accept = |segment: Segment| {
            self.accept(&segment, ErrorKind::AlreadyExists)?;
            let (name, found) = (segment.name, segment.layout.geometry.format as u32);
            let Some(wanted) = self.format.filter(|&wanted| wanted != found) else { return Ok(()) };
            fail!(
                AlreadyExists,
                [name.remedy(Action::Destroy)],
                "lock {name} has format {found}, not {wanted}; remove it with {REMEDY}"
            )
        };
        Ok(self.blueprint()?.open_or_create(SegmentName::new(name)?, Access::Read, accept)?.1)
    }

    /// Opens the lock, and creates it if it is missing.
    ///
    /// # Errors
    ///
    /// As for [`create_if_missing`](Self::create_if_missing), but with
    /// [`Mismatch`](ErrorKind::Mismatch) if it has other permits than were set here.
    pub fn open(&self, name: &str) -> Result<Lock> {
        let enter = |segment| {
            self.accept(&segment, ErrorKind::Mismatch)?;
            self.handle(segment)
        };
        Ok(self.blueprint()?.open_or_create(SegmentName::new(name)?, Access::Write, enter)?.0)
    }

    /// Opens the lock whatever its settings are. These count only if it has to be created.
    pub fn open_as_is(&self, name: &str) -> Result<Lock> {
        let enter = |segment| self.handle(segment);
        Ok(self.blueprint()?.open_or_create(SegmentName::new(name)?, Access::Write, enter)?.0)
    }

    fn handle(&self, mut segment: Segment) -> Result<Lock> {
        segment.patience = self.patience.unwrap_or(segment.patience);
        Lock::new(segment)
    }

    /// The settings that a lock has now, as far as this process could give them to another.
    pub(super) fn like(segment: &Segment) -> Result<Self> {
        let metadata = segment.metadata()?;
        let group = Gid::from_raw(metadata.gid());
        let is_member = getegid() == group || getgroups().is_ok_and(|all| all.contains(&group));
        Ok(Self {
            permits: Some(segment.permits()?),
            mode: Some(metadata.mode() & 0o777),
            group: (is_member || geteuid().is_root()).then_some(metadata.gid()),
            format: Some(segment.layout.geometry.format as u32),
            patience: Some(segment.patience),
        })
    }

    fn blueprint(&self) -> Result<Blueprint> {
        let format = blueprint::format(self.format)?;
        let mut blueprint = Blueprint::new(Kind::Lock, format, format.max_members(), NOTE_SIZE);
        blueprint.geometry.permits = checked(self.permits.unwrap_or(1), &blueprint.geometry)?;
        blueprint.mode = self.mode.unwrap_or(blueprint.mode);
        blueprint.group = self.group;
        blueprint.validate().map(|()| blueprint)
    }

    /// Fails with `kind` unless an existing lock has the permits that were asked for, and
    /// refuses a squatter's.
    fn accept(&self, segment: &Segment, kind: ErrorKind) -> Result<()> {
        segment.refuse_squatter(self.mode)?;
        let Some(wanted) = self.permits else { return Ok(()) };
        let (name, found) = (segment.name, segment.permits()?);
        if wanted == found {
            return Ok(());
        }
        let (remedy, action) = match segment.layout.has_desk() {
            true => (format!("change it with {REMEDY}"), Action::Resize(wanted)),
            false => (format!("remove it with {REMEDY} while it is idle"), Action::Destroy),
        };
        let is_as_made = found == segment.layout.geometry.permits;
        let history = if is_as_made { "was made with" } else { "was resized to" };
        let cause = format!("lock {name} {history} {found} permit(s), not {wanted}");
        Err(Error::new(kind, format!("{cause}; ask for {found}, or {remedy}"))
            .with(name.remedy(action)))
    }
}

/// Changes the number of a lock's permits, even while it is busy.
///
/// Holders keep what they have, also permits that no longer exist, and count against the new
/// number until they release. A waiter for more than the new number fails.
///
/// # Errors
///
/// [`InvalidArgument`](ErrorKind::InvalidArgument) unless `permits` is from 1 to
/// [`Lock::MAX_PERMITS`], and [`Mismatch`](ErrorKind::Mismatch) for a lock of format 1.
pub fn resize(lock: &str, permits: usize) -> Result<()> {
    let segment = Segment::open_as(Kind::Lock, SegmentName::new(lock)?, Access::Write)?;
    if !segment.layout.has_desk() {
        return Err(too_old(&segment, "be resized"));
    }
    let permits = checked(permits, &segment.layout.geometry)?;
    let mapped = map_with_lobby(segment)?;
    Ok(Linux::new(&mapped, &Canceller::new(&mapped)).lobby().resize(permits)?)
}

fn checked(permits: usize, geometry: &Geometry) -> Result<usize> {
    let max = geometry.members;
    if !(1..=max).contains(&permits) {
        fail!(InvalidArgument, "the number of permits is {permits} and must be from 1 to {max}");
    }
    Ok(permits)
}

/// The error for asking a lock of format 1 to `act` as only later ones can.
pub(super) fn too_old(segment: &Segment, act: &str) -> Error {
    segment.too_old(act)
}
