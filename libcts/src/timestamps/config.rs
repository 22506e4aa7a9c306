//! Making and removing segments.

use std::fmt;

use crate::error::{Action, REMEDY, Result, fail};
use crate::protocol::layout::Geometry;
use crate::segment::blueprint::{self, Blueprint};
use crate::segment::{self, Access, Kind, SegmentName};

/// When a segment takes its memory. It displays as `reserved` or `on-demand`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Memory {
    /// Attaching takes all that the slots in use can ever need, so label and scan make no system
    /// call. This is the default up to 120 slots.
    Reserved,
    /// Memory follows the load. A label or a scan makes a few system calls when the segment grows,
    /// and fails with [`NoSpace`](crate::ErrorKind::NoSpace) if it cannot. This is the default
    /// above 120 slots.
    OnDemand,
}

impl Memory {
    pub(crate) fn of(geometry: &Geometry) -> Self {
        if geometry.on_demand { Self::OnDemand } else { Self::Reserved }
    }
}

impl fmt::Display for Memory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Reserved => "reserved",
            Self::OnDemand => "on-demand",
        })
    }
}

/// The settings of a new timestamp segment. They are fixed for its life.
///
/// ```
/// # let name = &format!("doc-config-{}", std::process::id());
/// cts::Config::new().slots(64).data_size(4096).mode(0o660).create(name)?;
/// assert_eq!(cts::info(name)?.slots, 64);
/// cts::destroy(name)?;
/// # Ok::<(), cts::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Config {
    slots: Option<usize>,
    data_size: Option<usize>,
    ticks: Option<u32>,
    format: Option<u32>,
    memory: Option<Memory>,
    times: Option<bool>,
    notify: Option<bool>,
    evict: Option<bool>,
    mode: Option<u32>,
    group: Option<u32>,
}

impl Config {
    /// The most member slots that a segment can have.
    pub const MAX_SLOTS: usize = Geometry::MAX_MEMBERS;
    /// The most bytes that one label can carry.
    pub const MAX_DATA_SIZE: usize = Geometry::MAX_DATA_SIZE;

    /// The defaults: 16 slots, 256 bytes of data, 65,536 ticks and mode `0o600`.
    pub fn new() -> Self {
        Self::default()
    }

    /// How many members it can have, from 1 to 1,024. Unused slots take no pages and are passed
    /// over, but make those in use larger.
    pub fn slots(self, slots: usize) -> Self {
        Self { slots: Some(slots), ..self }
    }

    /// The most bytes that a label can carry, up to 1 MiB.
    pub fn data_size(self, bytes: usize) -> Self {
        Self { data_size: Some(bytes), ..self }
    }

    /// How many labelings share one recycled symbol, from 1 to 65,536. With 1, every labeling
    /// recycles, as in the paper. Results are the same for any number; only speed differs.
    pub fn ticks(self, ticks: u32) -> Self {
        Self { ticks: Some(ticks), ..self }
    }

    /// Its format: 3, or 1 or 2 for hosts where programs that know no later one still run. Format 1
    /// has at most 120 slots, and reserved memory. The default is `CTS_FORMAT`, or else 3.
    pub fn format(self, format: u32) -> Self {
        Self { format: Some(format), ..self }
    }

    /// When it takes its memory.
    pub fn memory(self, memory: Memory) -> Self {
        Self { memory: Some(memory), ..self }
    }

    /// Whether each label records when it was made, so that an entry has an
    /// [`age`](crate::Entry::age). Time never decides the order. It needs format 3.
    pub fn times(self, times: bool) -> Self {
        Self { times: Some(times), ..self }
    }

    /// Whether each label wakes the [`Watcher`](crate::Watcher)s, which otherwise poll. It needs
    /// format 3.
    ///
    /// A label then ends with one system call, a write of one byte to the segment's file. That
    /// waits for no watcher and for no stopped process, but the kernel makes writes to one file
    /// take turns.
    pub fn notify(self, notify: bool) -> Self {
        Self { notify: Some(notify), ..self }
    }

    /// Whether a new name that finds the segment full takes the slot of the dead or detached member
    /// with the oldest label, as if that had been [forgotten](crate::forget). One without a label
    /// goes first. A live member is never evicted, even if it is stopped. It needs format 3.
    pub fn evict(self, evict: bool) -> Self {
        Self { evict: Some(evict), ..self }
    }

    /// The permissions of its file, which no umask narrows. A guest needs write access too, and
    /// an [`Observer`](crate::Observer) does not.
    pub fn mode(self, mode: u32) -> Self {
        Self { mode: Some(mode), ..self }
    }

    /// The group of its file, to which the caller must belong.
    pub fn group(self, gid: u32) -> Self {
        Self { group: Some(gid), ..self }
    }

    /// Creates the segment, atomically.
    ///
    /// # Errors
    ///
    /// [`InvalidArgument`](crate::ErrorKind::InvalidArgument) if a setting is out of range,
    /// [`AlreadyExists`](crate::ErrorKind::AlreadyExists) if the name is taken, and
    /// [`NoSpace`](crate::ErrorKind::NoSpace) if `/dev/shm` has no room for it with one member,
    /// or could never hold the members of a segment with more than 120 slots or whose
    /// [`memory`](Self::memory) was set.
    pub fn create(&self, segment: &str) -> Result<()> {
        let name = SegmentName::new(segment)?;
        self.blueprint()?.create_new(name)
    }

    /// Creates the segment unless it exists, and returns whether it did.
    ///
    /// # Errors
    ///
    /// As for [`create`](Self::create), but `AlreadyExists` only if the segment differs in something
    /// that was set here, other than its mode and group. If a mode was set, a segment with a wider
    /// one that belongs to neither the caller nor root is
    /// [`PermissionDenied`](crate::ErrorKind::PermissionDenied): anyone can take a name first.
    pub fn create_if_missing(&self, segment: &str) -> Result<bool> {
        let (name, blueprint) = (SegmentName::new(segment)?, self.blueprint()?);
        blueprint.validate()?;
        let (found, created) = blueprint.open_or_create(name, Access::Read, |segment| {
            segment.refuse_squatter(self.mode)?;
            Ok(segment.layout.geometry)
        })?;
        let differs = |found: String, wanted: &dyn fmt::Display| {
            fail!(
                AlreadyExists,
                [name.remedy(Action::Destroy)],
                "segment {name} already exists with {found}, not {wanted}; \
                 ask for those, or remove it with {REMEDY}"
            )
        };
        for (what, wanted, found) in [
            ("slots", self.slots, found.members),
            ("bytes of data", self.data_size, found.data_size),
            ("ticks", self.ticks.map(|ticks| ticks as usize), found.ticks as usize),
        ] {
            if let Some(wanted) = wanted.filter(|&wanted| wanted != found) {
                return differs(format!("{found} {what}"), &wanted);
            }
        }
        let (format, memory) = (found.format as u32, Memory::of(&found));
        if let Some(wanted) = self.format.filter(|&wanted| wanted != format) {
            return differs(format!("format {format}"), &wanted);
        }
        if let Some(wanted) = self.memory.filter(|&wanted| wanted != memory) {
            return differs(format!("{memory} memory"), &wanted);
        }
        for (setting, wanted, found) in [
            ("times", self.times, found.features.times),
            ("notify", self.notify, found.features.notify),
            ("evict", self.evict, found.features.evict),
        ] {
            let word = |is_on| if is_on { "on" } else { "off" };
            if wanted == Some(!found) {
                return differs(format!("{setting} {}", word(found)), &word(!found));
            }
        }
        Ok(created)
    }

    fn blueprint(&self) -> Result<Blueprint> {
        let (slots, data_size) = (self.slots.unwrap_or(16), self.data_size.unwrap_or(256));
        let format = blueprint::format(self.format)?;
        let mut blueprint = Blueprint::new(Kind::Timestamps, format, slots, data_size);
        let geometry = &mut blueprint.geometry;
        geometry.ticks = self.ticks.unwrap_or(geometry.ticks);
        geometry.on_demand = self.memory.map_or(geometry.on_demand, |it| it == Memory::OnDemand);
        geometry.features.times = self.times == Some(true);
        geometry.features.notify = self.notify == Some(true);
        geometry.features.evict = self.evict == Some(true);
        blueprint.mode = self.mode.unwrap_or(blueprint.mode);
        blueprint.group = self.group;
        blueprint.must_fit |= self.memory.is_some();
        Ok(blueprint)
    }
}

/// Removes a segment of any kind, even a damaged one.
///
/// # Errors
///
/// [`Busy`](crate::ErrorKind::Busy) while any handle is attached to it.
pub fn destroy(segment: &str) -> Result<()> {
    segment::destroy::destroy(SegmentName::new(segment)?, false)
}

/// Removes a segment even while it is in use. The next call on each attached handle fails with
/// [`Destroyed`](crate::ErrorKind::Destroyed).
pub fn force_destroy(segment: &str) -> Result<()> {
    segment::destroy::destroy(SegmentName::new(segment)?, true)
}
