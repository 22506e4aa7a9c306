//! The settings of a lock, and making one. [`LockConfig::open`] stands with the handle that it makes.

use std::os::unix::fs::MetadataExt;
use std::time::Duration;

use nix::unistd::{Gid, getegid, geteuid, getgroups};

use crate::error::{Action, Error, ErrorKind, REMEDY, Result, fail};
use crate::lock::note::NOTE_SIZE;
use crate::protocol::layout::Geometry;
use crate::protocol::layout::control::Ability;
use crate::segment::blueprint::{self, Blueprint};
use crate::segment::{Access, Kind, Segment, SegmentName};

/// The settings of a new [`Lock`](crate::Lock).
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
    pub(super) must_exist: bool,
}

impl LockConfig {
    /// The defaults: one permit, and mode `0o600`.
    pub fn new() -> Self {
        Self::default()
    }

    /// How many permits it has, from 1 to [`Lock::MAX_PERMITS`](crate::Lock::MAX_PERMITS).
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
    /// permit at a time, keeps its size, and waits for a stopped waiter. Only from format 3 on can
    /// permits be [disabled](crate::disable).
    pub fn format(self, format: u32) -> Self {
        Self { format: Some(format), ..self }
    }

    /// How long its handle waits for a process that was stopped while it shrank or destroyed the
    /// lock, before it fails with [`Timeout`](ErrorKind::Timeout). The default is 10 seconds.
    pub fn patience(self, patience: Duration) -> Self {
        Self { patience: Some(patience), ..self }
    }

    /// Whether opening creates a missing lock, as it does by default. If not, that fails with
    /// [`NotFound`](ErrorKind::NotFound), and so does the handle's [`reopen`](crate::Lock::reopen).
    pub fn may_create(self, may_create: bool) -> Self {
        Self { must_exist: !may_create, ..self }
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

    /// Opens the lock's segment for `enter`.
    pub(super) fn open_with<T>(
        &self,
        name: &str,
        enter: impl Fn(Segment) -> Result<T>,
    ) -> Result<T> {
        let (blueprint, name) = (self.blueprint()?, SegmentName::new(name)?);
        let enter = |mut segment: Segment| {
            segment.patience = self.patience.unwrap_or(segment.patience);
            enter(segment)
        };
        match self.must_exist {
            true => enter(Segment::open_as(Kind::Lock, name, Access::Write)?),
            false => Ok(blueprint.open_or_create(name, Access::Write, enter)?.0),
        }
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
            must_exist: false,
        })
    }

    fn blueprint(&self) -> Result<Blueprint> {
        let format = blueprint::format(self.format)?;
        let mut blueprint = Blueprint::new(Kind::Lock, format, format.max_members(), NOTE_SIZE);
        blueprint.geometry.permits =
            checked_permits(self.permits.unwrap_or(1), &blueprint.geometry)?;
        blueprint.mode = self.mode.unwrap_or(blueprint.mode);
        blueprint.group = self.group;
        blueprint.validate().map(|()| blueprint)
    }

    /// Fails with `kind` unless an existing lock has the permits that were asked for, and
    /// refuses a squatter's.
    pub(super) fn accept(&self, segment: &Segment, kind: ErrorKind) -> Result<()> {
        segment.refuse_squatter(self.mode)?;
        let Some(wanted) = self.permits else { return Ok(()) };
        let (name, found) = (segment.name, segment.permits()?);
        if wanted == found {
            return Ok(());
        }
        let (remedy, action) = match Ability::Resize.is_in(segment.layout.geometry.format) {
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

pub fn checked_permits(permits: usize, geometry: &Geometry) -> Result<usize> {
    let max = geometry.members;
    if !(1..=max).contains(&permits) {
        fail!(InvalidArgument, "the number of permits is {permits} and must be from 1 to {max}");
    }
    Ok(permits)
}
