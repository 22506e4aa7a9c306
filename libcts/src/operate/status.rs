//! Looking at a segment without attaching to it. Read permission is enough.

use std::fmt;
use std::os::unix::fs::MetadataExt;
use std::time::Duration;

use crate::error::Result;
use crate::protocol::layout::Head;
use crate::segment::open::SlotName;
use crate::segment::{Access, Kind, Segment, SegmentName};
use crate::timestamps::config::Memory;

/// A segment's settings and its file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Info {
    /// Its name, without a leading slash.
    pub name: String,
    /// What it is for.
    pub kind: Kind,
    /// The version of its layout.
    pub format: u32,
    /// When its slots get their memory.
    pub memory: Memory,
    /// Whether its labels [record their time](crate::Config::times).
    pub times: bool,
    /// Whether its labels [wake watchers](crate::Config::notify).
    pub notify: bool,
    /// Whether new names [evict](crate::Config::evict) the dead and the detached when it is full.
    pub evict: bool,
    /// How many member slots it has.
    pub slots: usize,
    /// How many guest slots it has.
    pub guest_slots: usize,
    /// The most bytes that a label can carry.
    pub data_size: usize,
    /// How many labelings share one symbol.
    pub ticks: u32,
    /// How many permits it has, if it is a lock.
    pub permits: Option<usize>,
    /// Those of its permits that are [out of service](crate::disable), in ascending order.
    pub disabled: Vec<usize>,
    /// The bound on how many symbols one member has in use.
    pub pool: usize,
    /// The permission bits of its file.
    pub mode: u32,
    /// The owner of its file.
    pub uid: u32,
    /// The group of its file.
    pub gid: u32,
    /// The inode of its file, which tells it from an earlier segment of the same name.
    pub inode: u64,
    /// The length of its file, most of which is holes.
    pub size: u64,
    /// The bytes of `/dev/shm` that it really takes.
    pub bytes_used: u64,
}

/// A segment and its slots. The figures are read one after another while others work.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Status {
    /// The segment.
    pub info: Info,
    /// Each member slot that has a member, in the order of their numbers.
    pub members: Vec<SlotStatus>,
    /// Each guest slot that has been used.
    pub guests: Vec<SlotStatus>,
}

/// One slot of a segment.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SlotStatus {
    /// Its number. Guest slots are numbered after the member slots.
    pub slot: usize,
    /// The member's name. Guests have none, nor do the members of locks and decisions.
    pub name: Option<String>,
    /// What became of its last handle.
    pub state: SlotState,
    /// The process ID of its last handle, in that process's own namespace. Only for display.
    pub pid: u32,
    /// How many handles have attached to the slot.
    pub attaches: u64,
    /// How many of them ended without detaching. While another process is in the middle of taking
    /// the slot over, the slot looks attached and the last death is not yet counted.
    pub deaths: u64,
    /// How many labelings the slot has finished, under all its names. A forget counts as one.
    pub labelings: u64,
    /// How many scans have run in the slot.
    pub scans: u64,
    /// How long ago its member's label was made, if it has one and the segment has
    /// [times](crate::Config::times).
    pub age: Option<Duration>,
    /// How many symbols were in use at its last renewal, out of [`Info::pool`].
    pub pool_in_use: usize,
    /// Whether its holder died inside a write, which its successor or [`repair`](crate::repair)
    /// will finish. Others see that label whole, and do not wait.
    pub interrupted: bool,
}

/// What became of a slot's last handle. It displays in lower case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SlotState {
    /// A live process holds it.
    Attached,
    /// It detached.
    Detached,
    /// Its process ended without detaching.
    Died,
}

impl fmt::Display for SlotState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Attached => "attached",
            Self::Detached => "detached",
            Self::Died => "died",
        })
    }
}

/// Reads a segment's settings.
pub fn info(segment: &str) -> Result<Info> {
    describe(&Segment::open(SegmentName::new(segment)?, Access::Read)?)
}

/// Reads a segment's settings and the state of its slots.
pub fn status(segment: &str) -> Result<Status> {
    let segment = Segment::open(SegmentName::new(segment)?, Access::Read)?;
    let roster = segment.roster()?;
    let slots = |numbers: std::ops::Range<usize>| -> Result<Vec<_>> {
        numbers.filter_map(|slot| slot_status(&segment, slot).transpose()).collect()
    };
    let (members, guests) = (slots(0..roster.members())?, slots(segment.layout.guests(roster))?);
    Ok(Status { info: describe(&segment)?, members, guests })
}

fn describe(segment: &Segment) -> Result<Info> {
    let (geometry, metadata) = (segment.layout.geometry, segment.metadata()?);
    Ok(Info {
        name: segment.name.as_str().into(),
        kind: segment.kind,
        format: geometry.format as u32,
        memory: if geometry.on_demand { Memory::OnDemand } else { Memory::Reserved },
        times: geometry.features.times,
        notify: geometry.features.notify,
        evict: geometry.features.evict,
        slots: geometry.members,
        guest_slots: geometry.guests,
        data_size: geometry.data_size,
        ticks: geometry.ticks,
        permits: (segment.kind == Kind::Lock).then_some(segment.permits()?),
        disabled: segment.disabled()?,
        pool: geometry.pool(),
        mode: metadata.mode() & 0o777,
        uid: metadata.uid(),
        gid: metadata.gid(),
        inode: metadata.ino(),
        size: metadata.len(),
        bytes_used: metadata.blocks() * 512,
    })
}

/// Returns `None` for a vacant slot.
pub(crate) fn slot_status(segment: &Segment, slot: usize) -> Result<Option<SlotStatus>> {
    // A session that was open both before and after the slot was seen unlocked is a dead one.
    let before = segment.record(slot)?;
    let is_held = segment.is_held(slot)?;
    let record = segment.record(slot)?;
    let has_successor = (record.session, record.deaths) != (before.session, before.deaths);
    let state = match record.session & 1 != 0 {
        false => SlotState::Detached,
        true if is_held || has_successor => SlotState::Attached,
        true => SlotState::Died,
    };

    let has_names = segment.kind == Kind::Timestamps && slot < segment.layout.geometry.members;
    // A name that came or went between the two reads may be torn, so its slot counts as vacant.
    let name =
        if record.tenancy == before.tenancy { SlotName::of(&record) } else { SlotName::Vacant };
    let format = segment.layout.geometry.format;
    let interrupted =
        state == SlotState::Died && Head(record.c).is_unfinished(format, record.labelings);
    let in_use = if has_names { name != SlotName::Vacant } else { record.session != 0 };
    let age = if has_names && in_use { segment.age(slot)? } else { None };
    Ok(in_use.then(|| SlotStatus {
        slot,
        name: match name {
            SlotName::Named(name) if has_names => Some(name.as_str().into()),
            _ => None,
        },
        state,
        pid: record.pid,
        attaches: record.session.div_ceil(2),
        // The record learns of a death only from the successor.
        deaths: u64::from(record.deaths) + u64::from(state == SlotState::Died),
        labelings: record.labelings,
        scans: record.scans,
        age,
        pool_in_use: record.symbols_in_use as usize,
        interrupted,
    }))
}
