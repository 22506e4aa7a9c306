//! What is locked, and the kernel's lock on it.

use std::ffi::{OsStr, OsString, c_int};
use std::fs::{File, Metadata};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::time::Instant;

use cts::Escaped;
use cts_command::{Failure, Outcome};
use nix::errno::Errno;
use nix::fcntl::{FcntlArg, FdFlag, OFlag, fcntl, open};
use nix::libc::{LOCK_EX, O_NOCTTY, O_NONBLOCK};
use nix::sys::stat::Mode;

use crate::procfs;
use crate::sys::flock;

pub struct Target {
    file: File,
    /// As the user wrote it.
    name: OsString,
    /// How we opened it, unless it was inherited.
    access: Option<OFlag>,
}

impl Target {
    /// Opens a directory or a file, which is created if it is missing, for a command to inherit.
    pub fn open(path: &OsStr) -> Outcome<Self> {
        Self::open_for(OFlag::O_RDONLY, path)
    }

    fn open_for(access: OFlag, path: &OsStr) -> Outcome<Self> {
        let open = |flags| open(path, flags | OFlag::O_NOCTTY, Mode::from_bits_retain(0o666));
        let opened = match open(access | OFlag::O_CREAT) {
            Err(Errno::EISDIR) => open(OFlag::O_RDONLY),
            opened => opened,
        };
        let file = File::from(opened.map_err(|errno| {
            let code = match errno {
                Errno::ENOMEM | Errno::EMFILE | Errno::ENFILE => Failure::SYSTEM,
                Errno::EROFS | Errno::ENOSPC => cts::ErrorKind::NoSpace.exit_code(),
                _ => Failure::NO_INPUT,
            };
            let path = Escaped(path.as_bytes());
            Failure::new(code, format!("cannot open lock file {path}: {}", errno.desc()))
        })?);
        Ok(Self { file, name: path.into(), access: Some(access) })
    }

    /// The descriptor with this number.
    pub fn inherited(number: &OsStr) -> Outcome<Self> {
        let shown = Escaped(number.as_bytes());
        let Some(fd) = number.to_str().and_then(|text| text.trim_start().parse().ok()) else {
            let message =
                format!("bad file descriptor: '{shown}'; a file needs a command after it");
            return Err(Failure::new(Failure::USAGE, message));
        };
        let file = flock::inherit(fd).ok_or_else(|| {
            let message =
                format!("{fd}: Bad file descriptor; open it first, as with `exec 9>FILE`");
            Failure::new(Failure::BAD_DATA, message)
        })?;
        Ok(Self { file, name: number.into(), access: None })
    }

    /// Whether the descriptor came with a lock.
    pub fn may_be_held(&self) -> bool {
        self.access.is_none() && procfs::may_have_flock(self.file.as_raw_fd())
    }

    pub fn metadata(&self) -> io::Result<Metadata> {
        self.file.metadata()
    }

    pub fn close_on_exec(&self) -> io::Result<()> {
        Ok(fcntl(&self.file, FcntlArg::F_SETFD(FdFlag::FD_CLOEXEC)).map(drop)?)
    }

    /// Does an `operation` of flock(2). Returns false if that would take it past `deadline`.
    pub fn lock(&mut self, operation: c_int, deadline: Option<Instant>) -> Outcome<bool> {
        let errno = match flock::lock(&self.file, operation, deadline) {
            Ok(is_locked) => return Ok(is_locked),
            Err(errno) => errno,
        };
        // NFS wants a file open for writing under an exclusive lock.
        if matches!(errno, Errno::EBADF | Errno::EIO)
            && self.access == Some(OFlag::O_RDONLY)
            && let Ok(writable) = Self::open_for(OFlag::O_RDWR, &self.name)
        {
            *self = writable;
            return self.lock(operation, deadline);
        }
        let is_short = matches!(errno, Errno::ENOLCK | Errno::ENOMEM | Errno::EAGAIN);
        let code = if is_short { Failure::SYSTEM } else { Failure::BAD_DATA };
        Err(Failure::new(code, format!("{}: {}", Escaped(self.name.as_bytes()), errno.desc())))
    }

    /// Whether nobody holds a lock on it. Others may share our description, so this uses another.
    pub fn is_free(&self) -> bool {
        let path = format!("/proc/self/fd/{}", self.file.as_raw_fd());
        let file = File::options().read(true).custom_flags(O_NONBLOCK | O_NOCTTY).open(path);
        file.is_ok_and(|file| flock::lock(&file, LOCK_EX, Some(Instant::now())) == Ok(true))
    }
}
