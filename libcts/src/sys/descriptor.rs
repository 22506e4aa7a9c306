//! A file descriptor that no forked child keeps, and the byte locks that live and die with it.
//!
//! The kernel drops an open file description's locks when its last descriptor closes, which makes
//! them a proof of life that no reused process ID or PID namespace can fool. A forked child would
//! share the description and keep its dead parent "alive", so a fork handler closes every
//! [`Descriptor`] in the child.

use std::fs::{File, OpenOptions};
use std::io;
use std::mem::ManuallyDrop;
use std::ops::Range;
use std::os::fd::{AsFd, AsRawFd, FromRawFd};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, fcntl};
use nix::libc;

use super::fork::{self, Generation};

/// A descriptor with an open file description of its own.
pub struct Descriptor {
    file: ManuallyDrop<File>,
    pub generation: Generation,
}

impl Descriptor {
    /// Opens `path` without following a symlink or waiting on a FIFO.
    pub fn open(path: &Path, write: bool) -> io::Result<Self> {
        let flags = libc::O_NOFOLLOW | libc::O_NONBLOCK | libc::O_NOCTTY;
        Self::open_with(|| {
            OpenOptions::new().read(true).write(write).custom_flags(flags).open(path)
        })
    }

    /// Takes the file that `open` opens. No other thread forks meanwhile.
    pub fn open_with(open: impl FnOnce() -> io::Result<File>) -> io::Result<Self> {
        fork::install_handlers()?;
        fork::with_registry(|registry| {
            let generation = registry.generation()?;
            let mut file = open()?;
            // In a program that has closed its standard streams, a `printf` would land in the segment.
            if file.as_raw_fd() <= libc::STDERR_FILENO {
                let moved = fcntl(&file, FcntlArg::F_DUPFD_CLOEXEC(libc::STDERR_FILENO + 1))?;
                // SAFETY: `fcntl` has just made this descriptor, and nothing else owns it.
                file = unsafe { File::from_raw_fd(moved) };
            }
            registry.open.push((file.as_raw_fd(), generation));
            Ok(Self { file: ManuallyDrop::new(file), generation })
        })
    }

    /// The file, unless a fork has closed it.
    pub fn file(&self) -> io::Result<&File> {
        if self.generation.is_past() { Err(Errno::EBADF.into()) } else { Ok(&self.file) }
    }

    /// Locks `bytes`, or returns false if another description has a lock on any of them.
    pub fn try_lock(&self, bytes: Range<i64>) -> io::Result<bool> {
        self.try_set(libc::F_WRLCK, bytes)
    }

    /// The same for a lock that any number of descriptions can have together.
    pub fn try_share(&self, bytes: Range<i64>) -> io::Result<bool> {
        self.try_set(libc::F_RDLCK, bytes)
    }

    fn try_set(&self, kind: libc::c_int, bytes: Range<i64>) -> io::Result<bool> {
        match fcntl(self.file()?, FcntlArg::F_OFD_SETLK(&request(kind, bytes))) {
            Ok(_) => Ok(true),
            Err(Errno::EAGAIN | Errno::EACCES) => Ok(false),
            Err(errno) => Err(errno.into()),
        }
    }

    pub fn unlock(&self, bytes: Range<i64>) -> io::Result<()> {
        fcntl(self.file()?, FcntlArg::F_OFD_SETLK(&request(libc::F_UNLCK, bytes)))?;
        Ok(())
    }

    /// Whether another description has a lock on any of `bytes`. It needs only read access.
    pub fn is_locked(&self, bytes: Range<i64>) -> io::Result<bool> {
        Ok(conflict(self.file()?, libc::F_WRLCK, bytes)?.l_type != libc::F_UNLCK as _)
    }

    /// Whether another description has an exclusive lock on any of `bytes`.
    pub fn is_exclusive(&self, bytes: Range<i64>) -> io::Result<bool> {
        is_exclusive(self.file()?, bytes)
    }

    /// Whether another description has a shared lock on any of `bytes`.
    pub fn is_shared(&self, bytes: Range<i64>) -> io::Result<bool> {
        // The kernel names one lock at a time, so look again on both sides of an exclusive one.
        let mut unseen = vec![bytes];
        while let Some(bytes) = unseen.pop() {
            let found = conflict(self.file()?, libc::F_WRLCK, bytes.clone())?;
            match found.l_type.into() {
                libc::F_RDLCK => return Ok(true),
                libc::F_WRLCK => {
                    let end = match found.l_len {
                        0 => i64::MAX,
                        len => found.l_start.saturating_add(len),
                    };
                    let sides = [bytes.start..found.l_start, end..bytes.end];
                    unseen.extend(sides.into_iter().filter(|side| !side.is_empty()));
                }
                _ => {}
            }
        }
        Ok(false)
    }
}

impl Drop for Descriptor {
    fn drop(&mut self) {
        if self.generation.is_past() {
            return;
        }
        // Closing is not enough: a child made by `vfork` shares the description until it execs.
        let _ = self.unlock(0..i64::MAX);
        fork::with_registry(|registry| {
            registry.open.retain(|&(fd, _)| fd != self.file.as_raw_fd());
            // SAFETY: no fork has closed the file, and this is its last use.
            unsafe { ManuallyDrop::drop(&mut self.file) };
        });
    }
}

pub(super) fn is_exclusive(file: impl AsFd, bytes: Range<i64>) -> io::Result<bool> {
    Ok(conflict(file, libc::F_RDLCK, bytes)?.l_type != libc::F_UNLCK as _)
}

/// Another's lock that would keep one of `kind` off `bytes`, or else one of the type `F_UNLCK`.
fn conflict(file: impl AsFd, kind: libc::c_int, bytes: Range<i64>) -> io::Result<libc::flock> {
    let mut probe = request(kind, bytes);
    fcntl(file, FcntlArg::F_OFD_GETLK(&mut probe))?;
    Ok(probe)
}

pub(super) fn request(kind: libc::c_int, bytes: Range<i64>) -> libc::flock {
    libc::flock {
        l_type: kind as _,
        l_whence: libc::SEEK_SET as _,
        l_start: bytes.start,
        l_len: bytes.end - bytes.start,
        l_pid: 0,
    }
}
