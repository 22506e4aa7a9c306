//! An open segment whose header is believed.

use std::fs::{self, Metadata};
use std::io;
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::time::Duration;

use bytemuck::Pod;

use super::header::{self, Kind};
use super::path::{DIRECTORY, SegmentName};
use super::{claim, liveness};
use crate::error::{Action, Error, ErrorKind, REMEDY, Result, fail};
use crate::escape::Escaped;
use crate::protocol::layout::records::{Header, SlotRecord};
use crate::protocol::layout::{Head, Layout, Name, Roster};
use crate::sys::clock;
use crate::sys::descriptor::Descriptor;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
}

/// A segment's file. It is read with system calls, which neither fill holes nor raise `SIGBUS`.
pub struct Segment {
    pub name: SegmentName,
    pub kind: Kind,
    pub access: Access,
    /// Boxed, or the copies of a segment on their way into a handle would take KiB of stack.
    pub layout: Box<Layout>,
    pub descriptor: Descriptor,
    /// How long to wait for a process that only passes through.
    pub patience: Duration,
    pub(super) identity: (u64, u64),
}

impl Segment {
    /// Opens a segment of any kind.
    pub fn open(name: SegmentName, access: Access) -> Result<Self> {
        let (descriptor, metadata) = open_file(&name, access)?;
        if metadata.len() < size_of::<Header>() as u64 {
            return Err(header::damaged(&name, "it is too short to have a cts header"));
        }
        let header = read(&name, &descriptor, 0)?;
        let (kind, geometry) = header::decode(&name, &header)?;
        let Ok(roster) = Roster::EMPTY.followed_by(header.roster, &geometry) else {
            // Only after it has lost its name is a segment marked as destroyed.
            return Err(match is_linked(&name, identity(&metadata))? {
                true => header::damaged(&name, "the count of slots in use is out of range"),
                false => not_found(&name),
            });
        };
        if geometry.features.times {
            clock::calibrate();
        }
        let layout = Box::new(Layout::new(geometry));
        let (patience, identity) = (claim::TIME_FOR_A_PASSER, identity(&metadata));
        let segment = Self { name, kind, access, layout, descriptor, patience, identity };
        segment.check_length(roster).map(|()| segment)
    }

    /// Opens a segment that must be of one kind.
    pub fn open_as(kind: Kind, name: SegmentName, access: Access) -> Result<Self> {
        let segment = Self::open(name, access).map_err(|error| match error.kind() {
            ErrorKind::NotFound if kind != Kind::Timestamps => error
                .reworded(format!("there is no {kind} {name}; {REMEDY} shows those that exist"))
                .with(Action::List),
            _ => error,
        })?;
        if segment.kind != kind {
            let (found, wanted) = (segment.kind.contents(), kind.contents());
            fail!(WrongKind, "segment {name} holds {found}, not {wanted}; use another name");
        }
        Ok(segment)
    }

    /// Opens another description of this very file, which is not found once it has lost its name.
    pub fn reopen(&self, access: Access) -> Result<Descriptor> {
        match open_file(&self.name, access) {
            Ok((descriptor, metadata)) if identity(&metadata) == self.identity => Ok(descriptor),
            Ok(_) => Err(not_found(&self.name)),
            Err(error) => Err(error),
        }
    }

    /// Fails if the segment was destroyed or cut short, or its name no longer leads to it.
    pub fn verify(&self) -> Result<()> {
        let is_linked = is_linked(&self.name, self.identity);
        let roster = self.roster()?;
        if !is_linked? {
            fail!(Unlinked, "segment {} was removed while in use; open it again", self.name);
        }
        self.check_length(roster)
    }

    fn check_length(&self, roster: Roster) -> Result<()> {
        let (len, size) = (self.metadata()?.len(), self.layout.least_size(roster));
        if len < size as u64 {
            return Err(header::damaged(
                &self.name,
                format_args!("it is cut to {len} of {size} bytes"),
            ));
        }
        Ok(())
    }

    /// Fails in a child that inherited this segment.
    #[inline]
    pub fn refuse_fork(&self) -> Result<()> {
        const MESSAGE: &str = "this handle belongs to the parent process; open another after fork";
        if self.descriptor.generation.is_past() {
            return Err(Error::fixed(ErrorKind::Forked, MESSAGE));
        }
        Ok(())
    }

    pub fn metadata(&self) -> Result<Metadata> {
        self.descriptor.file().and_then(|file| file.metadata()).map_err(self.cannot("examine"))
    }

    /// How much of `/dev/shm` it really takes.
    pub fn bytes_used(&self) -> Result<u64> {
        Ok(self.metadata()?.blocks() * 512)
    }

    pub fn roster(&self) -> Result<Roster> {
        self.refuse_fork()?;
        let word = read(&self.name, &self.descriptor, Roster::address().offset())?;
        Ok(Roster::EMPTY.followed_by(word, &self.layout.geometry)?)
    }

    /// A copy of the record of a slot in use, with its `c` wherever that lies. It is consistent
    /// only while nobody else holds the slot.
    pub fn record(&self, slot: usize) -> Result<SlotRecord> {
        let (layout, descriptor) = (&self.layout, &self.descriptor);
        let mut record: SlotRecord = read(&self.name, descriptor, layout.slot(slot))?;
        if layout.dense().contains(&layout.c(slot).offset()) {
            record.c = read(&self.name, descriptor, layout.c(slot).offset())?;
        }
        Ok(record)
    }

    /// A word for each of the first `members` that changes with each of its labels.
    pub fn heads(&self, members: usize) -> Result<Vec<u64>> {
        if self.layout.dense().is_empty() {
            return (0..members).map(|slot| Ok(self.record(slot)?.c)).collect();
        }
        let mut heads = vec![0; members];
        let offset = self.layout.c(0).offset();
        read_into(&self.name, &self.descriptor, offset, bytemuck::cast_slice_mut(&mut heads))?;
        Ok(heads)
    }

    /// How long ago the member in `slot` labelled, if it is listed and the segment has times. If it
    /// labels meanwhile, this can be the age of its label before or after.
    pub fn age(&self, slot: usize) -> Result<Option<Duration>> {
        let geometry = &self.layout.geometry;
        if !geometry.features.times {
            return Ok(None);
        }
        let head = Head(self.record(slot)?.c);
        let index = head.buffer(geometry.format);
        if !head.is_listed(geometry.format) || index >= geometry.worst().buffers {
            return Ok(None);
        }
        let time = self.layout.buffer(slot, index).time().offset();
        Ok(Some(clock::age(read(&self.name, &self.descriptor, time)?)))
    }

    /// Whether another handle, or a child that stands in for one, holds `slot`.
    pub fn is_held(&self, slot: usize) -> Result<bool> {
        let bytes = liveness::slot(slot);
        match self.kind {
            // A holder's children share its slot. Elsewhere a shared lock is some other program's.
            Kind::Lock => self.is_locked(bytes),
            _ => self.descriptor.is_exclusive(bytes).map_err(self.cannot("test a lock on")),
        }
    }

    pub fn is_locked(&self, bytes: Range<i64>) -> Result<bool> {
        self.descriptor.is_locked(bytes).map_err(self.cannot("test a lock on"))
    }

    pub fn try_lock(&self, bytes: Range<i64>) -> Result<bool> {
        self.descriptor.try_lock(bytes).map_err(self.cannot("lock"))
    }

    pub fn try_share(&self, bytes: Range<i64>) -> Result<bool> {
        self.descriptor.try_share(bytes).map_err(self.cannot("lock"))
    }

    pub fn unlock(&self, bytes: Range<i64>) -> Result<()> {
        self.descriptor.unlock(bytes).map_err(self.cannot("unlock"))
    }

    /// The error for asking it to `act` as only a segment of a later format can.
    pub fn too_old(&self, act: &str) -> Error {
        let (name, format) = (self.name, self.layout.geometry.format as u32);
        let thing = if self.kind == Kind::Lock { "lock" } else { "segment" };
        let message = format!(
            "{thing} {name} has format {format} and cannot {act}; \
             remove it with {REMEDY} and create it again in format {}",
            header::FORMAT
        );
        Error::new(ErrorKind::Mismatch, message).with(name.remedy(Action::Destroy))
    }

    /// Turns the system's refusal to `act` on this segment into an error.
    pub fn cannot(&self, act: &'static str) -> impl Fn(io::Error) -> Error + use<'_> {
        cannot(act, &self.name)
    }
}

/// Whose name a slot has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SlotName {
    Vacant,
    Named(Name),
    /// Its name is not valid.
    Garbled,
}

impl SlotName {
    pub fn of(record: &SlotRecord) -> Self {
        if record.tenancy & 1 == 0 {
            return Self::Vacant;
        }
        Name::from_words(record.name).map_or(Self::Garbled, Self::Named)
    }
}

pub fn cannot<'a>(
    act: &'static str,
    name: &'a SegmentName,
) -> impl Fn(io::Error) -> Error + use<'a> {
    move |cause| Error::system(format_args!("{act} segment {name}"), cause)
}

pub fn identity(metadata: &Metadata) -> (u64, u64) {
    (metadata.dev(), metadata.ino())
}

/// Whether `name` leads to the file with this identity.
pub fn is_linked(name: &SegmentName, file: (u64, u64)) -> Result<bool> {
    match fs::symlink_metadata(name.path()) {
        Ok(metadata) => Ok(identity(&metadata) == file),
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(false),
        Err(cause) => Err(cannot("look up", name)(cause)),
    }
}

fn read<T: Pod>(name: &SegmentName, descriptor: &Descriptor, offset: usize) -> Result<T> {
    let mut value = T::zeroed();
    read_into(name, descriptor, offset, bytemuck::bytes_of_mut(&mut value)).map(|()| value)
}

fn read_into(
    name: &SegmentName,
    descriptor: &Descriptor,
    offset: usize,
    bytes: &mut [u8],
) -> Result<()> {
    match descriptor.file().and_then(|file| file.read_exact_at(bytes, offset as u64)) {
        Ok(()) => Ok(()),
        Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => {
            Err(header::damaged(name, "it was cut short"))
        }
        Err(cause) => Err(cannot("read", name)(cause)),
    }
}

/// Opens the regular file behind a name, whatever it holds.
pub fn open_file(name: &SegmentName, access: Access) -> Result<(Descriptor, Metadata)> {
    let opened = Descriptor::open(&name.path(), access == Access::Write)
        .and_then(|descriptor| Ok((descriptor.file()?.metadata()?, descriptor)));
    let (cause, metadata) = match opened {
        Ok((metadata, descriptor)) if metadata.is_file() => return Ok((descriptor, metadata)),
        Ok((metadata, _)) => (io::ErrorKind::InvalidData.into(), Ok(metadata)),
        Err(cause) => (cause, fs::symlink_metadata(name.path())),
    };
    match (cause.kind(), metadata) {
        (io::ErrorKind::NotFound, _) => Err(not_found(name).because(cause)),
        (_, Ok(metadata)) if !metadata.is_file() => {
            let what = if metadata.is_symlink() { "a symlink" } else { "not a regular file" };
            fail!(
                Damaged,
                "the entry for segment {name} in {DIRECTORY} is {what}, which cts refuses; \
                 remove it by hand or use another name"
            )
        }
        (io::ErrorKind::ReadOnlyFilesystem, _) => {
            let message = format!(
                "cannot write segment {name}, since {DIRECTORY} is mounted read-only here; \
                 mount it writable, or only read it, as an observer"
            );
            Err(Error::new(ErrorKind::PermissionDenied, message).because(cause))
        }
        (io::ErrorKind::PermissionDenied, Ok(metadata)) => {
            let need = if access == Access::Write { "read and write" } else { "read" };
            let owner = ownership(&metadata);
            let message = format!(
                "no permission to {need} segment {name}: {owner}; run as its owner, or have its \
                 owner let you in with chgrp and chmod on its file in {DIRECTORY}, or create it \
                 with {REMEDY}"
            );
            Err(Error::new(ErrorKind::PermissionDenied, message).with(Action::Share).because(cause))
        }
        _ => Err(cannot("open", name)(cause)),
    }
}

pub fn not_found(name: &SegmentName) -> Error {
    let message = format!("there is no segment {name}; create it with {REMEDY}");
    Error::new(ErrorKind::NotFound, message).with(name.remedy(Action::Create))
}

/// Who owns a file and what its mode is, for someone who was refused.
pub fn ownership(metadata: &Metadata) -> String {
    let (uid, gid, mode) = (metadata.uid(), metadata.gid(), metadata.mode() & 0o777);
    // The name service could wait on the network, and crashes a program that is linked statically.
    let passwd = fs::read_to_string("/etc/passwd").unwrap_or_default();
    let is_owner = |line: &&str| line.split(':').nth(2).is_some_and(|id| id.parse() == Ok(uid));
    let user = passwd.lines().find(is_owner).and_then(|line| line.split(':').next());
    let user = Escaped(user.unwrap_or("a user").as_bytes());
    format!("its owner is {user} (uid {uid}, gid {gid}) and its mode is {mode:04o}")
}
