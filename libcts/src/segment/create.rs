//! Atomic creation: build a segment under a temporary name, then publish it with one `link`.
//!
//! Nobody sees half a segment, exactly one of any racing creators wins, and none waits for another.

use std::fs::{self, File, Permissions};
use std::io;
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::PathBuf;

use shared_memory::{ShmemConf, ShmemError};

use super::open::{Access, Segment, cannot};
use super::path::{DIRECTORY, SegmentName, files_starting};
use super::space::{self, Pages, no_space};
use super::{Blueprint, header, liveness};
use crate::error::{Action, Error, ErrorKind, REMEDY, Result, fail};
use crate::protocol::layout::{Layout, Roster};
use crate::sys::descriptor::Descriptor;

const DRAFT: &str = ".cts-new.";

/// How often to start again after losing a race to a sweep or to a `destroy`.
const ATTEMPTS: usize = 100;

impl Blueprint {
    /// Creates the segment, or fails if the name is taken.
    pub fn create_new(&self, name: SegmentName) -> Result<()> {
        if self.create(&name)? {
            return Ok(());
        }
        let destroy = name.remedy(Action::Destroy);
        let found = match Segment::open(name, Access::Read).map(|found| found.kind) {
            Ok(kind) if kind == self.kind => fail!(
                AlreadyExists,
                [Action::CreateIfMissing, destroy],
                "segment {name} already exists; use it as it is ({REMEDY}), or remove it with {REMEDY}"
            ),
            Ok(kind) => format!("holds {}", kind.contents()),
            Err(_) => "cannot be read".into(),
        };
        fail!(
            AlreadyExists,
            [destroy],
            "segment {name} already exists and {found}; use another name, or remove it with {REMEDY}"
        )
    }

    /// Creates the segment. Returns false if the name is taken.
    fn create(&self, name: &SegmentName) -> Result<bool> {
        self.validate()?;
        sweep();
        if fs::symlink_metadata(name.path()).is_ok() {
            return Ok(false);
        }
        let layout = Layout::new(self.geometry);
        self.check_room(name, &layout)?;
        for _ in 0..ATTEMPTS {
            match self.draft_and_publish(name, &layout) {
                Ok(outcome) => return outcome.map(|()| true),
                Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => return Ok(false),
                // Another creator swept the draft away before we could lock it.
                Err(cause) if cause.kind() == io::ErrorKind::NotFound && is_mounted() => {}
                Err(cause) => return Err(refusal(name, &layout, cause)),
            }
        }
        fail!(Busy, "another process keeps removing the draft of segment {name}; try again")
    }

    /// Opens the segment for `enter`, after creating it if need be. Also returns whether it did.
    ///
    /// Until `enter` holds a slot, the segment is idle and anyone may destroy it. That is no error:
    /// everything starts again.
    pub fn open_or_create<T>(
        &self,
        name: SegmentName,
        access: Access,
        mut enter: impl FnMut(Segment) -> Result<T>,
    ) -> Result<(T, bool)> {
        use ErrorKind::{Destroyed, NotFound};
        let mut created = false;
        for _ in 0..ATTEMPTS {
            match Segment::open_as(self.kind, name, access).and_then(&mut enter) {
                Err(error) if matches!(error.kind(), NotFound | Destroyed) => {
                    created = self.create(&name)?;
                }
                entered => return entered.map(|entered| (entered, created)),
            }
        }
        fail!(Busy, "another process keeps removing segment {name}; try again")
    }

    /// The outer error is the system's, for the caller to interpret.
    fn draft_and_publish(&self, name: &SegmentName, layout: &Layout) -> io::Result<Result<()>> {
        // `shared_memory` takes descriptor 0 to mean none, and would not clean up after it.
        let _lowest_descriptor = File::open(DIRECTORY)?;
        let id = format!("{DRAFT}{:016x}", getrandom::u64()?);
        // Dropping this unlinks the temporary name, on every path out of here.
        let _draft = ShmemConf::new().os_id(format!("/{id}")).size(1).create().map_err(errno)?;
        let path = PathBuf::from(DIRECTORY).join(id);
        // The umask may have narrowed even the owner's access.
        fs::set_permissions(&path, Permissions::from_mode(0o600))?;
        let descriptor = Descriptor::open(&path, true)?;
        descriptor.try_lock(liveness::CREATOR)?;

        let file = descriptor.file()?;
        file.set_len(space::length_for(layout, layout.least_size(Roster::EMPTY)) as u64)?;
        if let Err(fault) = Pages::required(layout, Roster::EMPTY).reserve(layout, file) {
            return Ok(Err(space::named(name, fault)));
        }
        file.write_all_at(bytemuck::bytes_of(&header::encode(self.kind, &self.geometry)), 0)?;
        if let Some(gid) = self.group
            && let Err(cause) = std::os::unix::fs::fchown(file, None, Some(gid))
        {
            let message = format!(
                "cannot give segment {name} to group {gid}: {cause}; \
                 name a group that `id` lists, or run as root"
            );
            return Ok(Err(Error::new(ErrorKind::PermissionDenied, message).because(cause)));
        }
        file.set_permissions(Permissions::from_mode(self.mode))?;
        fs::hard_link(&path, name.path()).map(Ok)
    }
}

/// Removes the drafts of creators that were killed.
pub fn sweep() {
    for id in files_starting(DRAFT).into_iter().flatten() {
        let path = PathBuf::from(format!("{DIRECTORY}/{DRAFT}{id}"));
        let draft = Descriptor::open(&path, false);
        if let Ok(false) = draft.and_then(|draft| draft.is_locked(liveness::CREATOR)) {
            // Another user's draft stays until that user sweeps.
            let _ = fs::remove_file(path);
        }
    }
}

fn is_mounted() -> bool {
    fs::metadata(DIRECTORY).is_ok()
}

fn errno(error: ShmemError) -> io::Error {
    match error {
        ShmemError::MapCreateFailed(code) | ShmemError::UnknownOsError(code) => {
            io::Error::from_raw_os_error(code as i32)
        }
        other => io::Error::other(other.to_string()),
    }
}

fn refusal(name: &SegmentName, layout: &Layout, cause: io::Error) -> Error {
    use io::ErrorKind::{
        NotFound, PermissionDenied, QuotaExceeded, ReadOnlyFilesystem, StorageFull,
    };
    let kind = match cause.kind() {
        StorageFull if space::lacks_inodes() => {
            let message = format!(
                "cannot create segment {name}: {DIRECTORY} has run out of inodes; remove some files \
                 from it ({REMEDY} shows those of cts), or mount it with a larger `nr_inodes`"
            );
            return Error::new(ErrorKind::NoSpace, message).with(Action::List).because(cause);
        }
        StorageFull | QuotaExceeded => {
            return no_space(name, Pages::required(layout, Roster::EMPTY).bytes());
        }
        PermissionDenied => ErrorKind::PermissionDenied,
        NotFound | ReadOnlyFilesystem => ErrorKind::NoSpace,
        _ => return cannot("create", name)(cause),
    };
    let remedy = format!("{DIRECTORY} must be a writable tmpfs, usually of mode 1777");
    Error::new(kind, format!("cannot create segment {name}: {cause}; {remedy}")).because(cause)
}
