//! What is locked.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io;
use std::os::fd::RawFd;
use std::os::unix::ffi::OsStrExt;
use std::sync::Arc;
use std::time::Duration;

use cts::{Escaped, FileRequest, Sharing};
use cts_command::{Failure, Outcome};
use nix::errno::Errno;
use nix::fcntl::{FcntlArg, FdFlag, OFlag, fcntl, open};
use nix::sys::stat::Mode;

use super::{Arguments, errno};
use crate::sys::files;

pub struct Target {
    file: Arc<File>,
    /// As the user wrote it.
    name: OsString,
    /// How we opened it, unless it was inherited.
    access: Option<OFlag>,
}

impl Target {
    /// Opens a directory or a file, which is created if it is missing, for a command to inherit.
    pub fn open(path: &OsStr, access: OFlag) -> Outcome<Self> {
        let open = |flags| open(path, flags | OFlag::O_NOCTTY, Mode::from_bits_retain(0o666));
        let opened = match open(access | OFlag::O_CREAT) {
            Err(Errno::EISDIR) => open(OFlag::O_RDONLY),
            // `fs.protected_regular` refuses `O_CREAT` on another user's file in a sticky directory.
            Err(Errno::EACCES) => open(access).or(Err(Errno::EACCES)),
            opened => opened,
        };
        let file = File::from(opened.map_err(|errno| {
            let code = match errno {
                Errno::ENOMEM | Errno::EMFILE | Errno::ENFILE => Failure::SYSTEM,
                Errno::EROFS | Errno::ENOSPC => cts::ErrorKind::NoSpace.exit_code(),
                _ => Failure::NO_INPUT,
            };
            super::failure(
                code,
                format!("cannot open lock file {}", Escaped(path.as_bytes())),
                errno,
            )
        })?);
        Ok(Self { file: file.into(), name: path.into(), access: Some(access) })
    }

    pub fn inherited(fd: RawFd) -> Outcome<Self> {
        let file = files::inherit(fd);
        let file = file.ok_or_else(|| super::failure(Failure::BAD_DATA, fd, Errno::EBADF))?;
        Ok(Self { file: file.into(), name: fd.to_string().into(), access: None })
    }

    pub fn close_on_exec(&self) {
        let _ = fcntl(&self.file, FcntlArg::F_SETFD(FdFlag::FD_CLOEXEC));
    }

    /// Locks or unlocks it, for as long as it is open. Returns false once `timeout` has passed.
    pub fn lock(&mut self, arguments: &Arguments, timeout: Option<Duration>) -> Outcome<bool> {
        let errno = match self.request(arguments, timeout) {
            Ok(is_done) => return Ok(is_done),
            Err(cause) => errno(&cause),
        };
        // NFS wants a file open for writing under an exclusive lock.
        if matches!(errno, Errno::EBADF | Errno::EIO)
            && self.access == Some(OFlag::O_RDONLY)
            && let Ok(writable) = Self::open(&self.name, OFlag::O_RDWR)
        {
            *self = writable;
            return self.lock(arguments, timeout);
        }
        let is_short = matches!(errno, Errno::ENOLCK | Errno::ENOMEM);
        let code = if is_short { Failure::SYSTEM } else { Failure::BAD_DATA };
        Err(super::failure(code, Escaped(self.name.as_bytes()), errno))
    }

    fn request(&self, arguments: &Arguments, timeout: Option<Duration>) -> io::Result<bool> {
        if arguments.unlock {
            return Ok(files::unlock(&self.file, arguments.bytes()).map(|()| true)?);
        }
        let sharing = if arguments.shared { Sharing::Shared } else { Sharing::Exclusive };
        let request = match arguments.bytes() {
            Some((start, length)) => {
                FileRequest::for_bytes(self.file.clone(), sharing, start, length)
            }
            None => FileRequest::for_file(self.file.clone(), sharing),
        };
        // Any user can cut the queue's file short.
        let _survival = files::survive_truncation();
        Ok(request?.wait(timeout)?.map(std::mem::forget).is_some())
    }
}
