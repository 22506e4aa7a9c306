//! The open file of a request, and the kernel's lock on it.

use std::ffi::c_int;
use std::fs::{self, File};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::libc::{LOCK_EX, LOCK_NB, LOCK_SH, LOCK_UN, O_CREAT, O_NOCTTY, O_NONBLOCK};

use super::canceller::{FileCanceller, Waker};
use crate::lock::procfs::{self, Identity, identity};
use crate::protocol::applications::lock::tuning::file::RETRY;
use crate::sys::descriptor::Descriptor;
use crate::sys::flock::{self, Alarm, Extent};
use crate::sys::fork::Generation;

/// Whether a file is held alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sharing {
    /// Alone, as by a writer.
    Exclusive,
    /// Beside other readers.
    ///
    /// A reader whose ancestor holds the file passes a waiting writer, which might otherwise wait
    /// for it for ever. If `/proc` shows no holder but the reader's own process, it cannot tell,
    /// and passes after 2 seconds or when its time is up.
    Shared,
}

impl Sharing {
    fn operation(self) -> c_int {
        match self {
            Self::Exclusive => LOCK_EX,
            Self::Shared => LOCK_SH,
        }
    }
}

/// A path, and how to open it.
pub struct Source {
    pub path: PathBuf,
    pub open: Box<Opener>,
}

type Opener = dyn Fn(&Path) -> io::Result<File> + Send + Sync;

/// Opens a file for writing if it can, since NFS wants that under an exclusive lock. It creates
/// only a missing one: `fs.protected_regular` refuses `O_CREAT` on another user's file in `/tmp`.
pub fn open(path: &Path) -> io::Result<File> {
    let open = |write, flags| {
        File::options().read(true).write(write).custom_flags(O_NOCTTY | flags).open(path)
    };
    let existing = || open(true, 0).or_else(|_| open(false, 0));
    match existing() {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => {
            open(true, O_CREAT).or_else(|cause| existing().or(Err(cause)))
        }
        opened => opened,
    }
}

enum Opened {
    /// By us, from a path that must still name it when it is locked.
    Ours(Descriptor, Arc<Source>),
    /// By the caller, who may have locked it before.
    Given(Arc<File>, Generation),
}

pub struct Target {
    opened: Opened,
    pub identity: Identity,
    /// Whether only this user and root can open it.
    pub is_private: bool,
    pub sharing: Sharing,
    pub extent: Extent,
}

impl Target {
    pub fn open(source: Arc<Source>, sharing: Sharing) -> io::Result<Self> {
        let descriptor = Descriptor::open_with(|| (source.open)(&source.path))?;
        Self::new(Opened::Ours(descriptor, source), sharing, Extent::File)
    }

    pub fn given(file: Arc<File>, sharing: Sharing, extent: Extent) -> io::Result<Self> {
        Self::new(Opened::Given(file, Generation::current()?), sharing, extent)
    }

    fn new(opened: Opened, sharing: Sharing, extent: Extent) -> io::Result<Self> {
        let mut target = Self { opened, identity: (0, 0), is_private: false, sharing, extent };
        let file = target.file()?.metadata()?;
        target.identity = identity(&file);
        target.is_private =
            file.mode() & 0o066 == 0 && file.uid() == nix::unistd::geteuid().as_raw();
        Ok(target)
    }

    /// The file, unless this is a forked child's copy of the request.
    pub fn file(&self) -> io::Result<&File> {
        match &self.opened {
            Opened::Ours(descriptor, _) => descriptor.file(),
            Opened::Given(_, generation) if generation.is_past() => Err(Errno::EBADF.into()),
            Opened::Given(file, _) => Ok(file),
        }
    }

    pub fn is_given(&self) -> bool {
        matches!(self.opened, Opened::Given(..))
    }

    /// Whether the caller may have locked it before. Where `/proc` does not say, it is enough that
    /// no newcomer could have the file: trying it then overtakes nobody.
    pub fn may_be_held(&self) -> bool {
        let Opened::Given(file, _) = &self.opened else { return false };
        procfs::has_flock(file.as_raw_fd()) || !self.admits(self.sharing)
    }

    /// Takes the lock if that needs no waiting.
    pub fn try_lock(&mut self) -> io::Result<bool> {
        while self.set(self.sharing.operation() | LOCK_NB)? {
            if !self.follow_path()? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Waits in the kernel. Returns false if `deadline` comes first.
    pub fn lock(&mut self, deadline: Option<Instant>, cancel: &FileCanceller) -> io::Result<bool> {
        while !self.try_lock()? {
            cancel.check()?;
            let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
            if left == Some(Duration::ZERO) {
                return Ok(false);
            }
            let Ok((alarm, _unblocked)) = Alarm::new() else {
                std::thread::sleep(left.map_or(RETRY, |left| left.min(RETRY)));
                continue;
            };
            left.into_iter().for_each(|left| alarm.ring_after(left));
            // If this gets the lock, trying again changes nothing, and checks the path.
            cancel.during(Waker::Kernel(alarm), || self.set(self.sharing.operation()))??;
        }
        Ok(true)
    }

    /// Closing would not do: a child that has not yet called `exec` may share the description.
    pub fn unlock(&self) -> io::Result<()> {
        self.set(LOCK_UN).map(drop)
    }

    /// Returns false on a conflict or a signal.
    fn set(&self, operation: c_int) -> io::Result<bool> {
        match flock::lock(self.file()?, self.extent, operation) {
            Ok(()) => Ok(true),
            Err(Errno::EINTR) => Ok(false),
            Err(Errno::EWOULDBLOCK | Errno::EACCES) if operation & LOCK_NB != 0 => Ok(false),
            Err(errno) => Err(errno.into()),
        }
    }

    /// Moves to the file that the path names now, and returns whether that is another. A lock on a
    /// file that a peer has removed excludes nobody who comes later.
    pub fn follow_path(&mut self) -> io::Result<bool> {
        let Opened::Ours(_, source) = &self.opened else { return Ok(false) };
        match fs::metadata(&source.path) {
            Ok(found) if identity(&found) == self.identity => return Ok(false),
            // As after a server has dropped root.
            Err(cause) if cause.kind() == io::ErrorKind::PermissionDenied => return Ok(false),
            _ => {}
        }
        let present = Self::open(source.clone(), self.sharing)?;
        // On some file systems, a path and its descriptor do not have the same numbers.
        let has_moved = present.identity != self.identity;
        if has_moved {
            let _ = std::mem::replace(self, present).unlock();
        }
        Ok(has_moved)
    }

    /// Whether a newcomer could lock the file now. In doubt, it could not.
    pub fn admits(&self, sharing: Sharing) -> bool {
        let probe = || {
            let path = format!("/proc/self/fd/{}", self.file()?.as_raw_fd());
            let open = || File::options().read(true).custom_flags(O_NONBLOCK | O_NOCTTY).open(path);
            let probe = Descriptor::open_with(open)?;
            flock::lock(probe.file()?, Extent::File, sharing.operation() | LOCK_NB)?;
            io::Result::Ok(flock::lock(probe.file()?, Extent::File, LOCK_UN)?)
        };
        probe().is_ok()
    }
}
