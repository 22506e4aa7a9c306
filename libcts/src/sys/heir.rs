//! Starting a child that keeps its parent's slot alive for exactly as long as the child runs.
//!
//! The child takes a traditional POSIX record lock. Unlike the parent's, that belongs to a process
//! and not to a description: it survives `exec`, and no daemon forked from the child inherits it.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, fcntl};
use nix::libc;

use super::descriptor::{close_inherited, is_locked, request};

/// The child's descriptor is this or higher, clear of the numbers that shell scripts redirect.
const OUT_OF_THE_WAY: libc::c_int = 50;

/// What a child needs to stand in for its parent.
pub struct Bequest {
    /// A read-only description of the segment that holds no lock, and that no fork handler closes.
    pub(crate) segment: File,
    pub(crate) parent_bytes: Range<i64>,
    pub(crate) child_bytes: Range<i64>,
    /// A word of the segment, by offset and value, that changes once the parent's turn is over.
    pub(crate) witness: (usize, u64),
}

impl Bequest {
    /// Takes the child's lock. It succeeds only if that was in place while the parent's still was.
    /// It does not allocate, and changes nothing in memory that a parent could share.
    ///
    /// # Safety
    ///
    /// The caller is a child of `fork`, or of `vfork` in a program with one thread. It goes on to
    /// `exec` or `_exit` without using or dropping this or any handle.
    pub unsafe fn accept(&self) -> io::Result<()> {
        let kept = fcntl(&self.segment, FcntlArg::F_DUPFD(OUT_OF_THE_WAY))
            .or_else(|_| fcntl(&self.segment, FcntlArg::F_DUPFD(libc::STDERR_FILENO + 1)))?;
        // Closing any descriptor of a file drops a process's record locks on it, so those that
        // `exec` would close must go before the lock is taken.
        // SAFETY: the caller does not use them again, and never closes `kept`.
        let kept = unsafe {
            close_inherited();
            libc::close(self.segment.as_raw_fd());
            BorrowedFd::borrow_raw(kept)
        };
        fcntl(kept, FcntlArg::F_SETLK(&request(libc::F_RDLCK, self.child_bytes.clone())))?;

        let ((offset, expected), mut word) = (self.witness, [0; 8]);
        let parent_lives = is_locked(kept, self.parent_bytes.clone())?;
        nix::sys::uio::pread(kept, &mut word, offset as _)?;
        let in_time = parent_lives && u64::from_ne_bytes(word) == expected;
        if in_time { Ok(()) } else { Err(Errno::EOWNERDEAD.into()) }
    }
}

/// Spawns `command`, which runs only if it could accept `bequest`.
pub fn spawn(mut command: Command, bequest: Bequest) -> io::Result<Child> {
    // SAFETY: the closure runs between `fork` and `exec`, and does not allocate.
    unsafe { command.pre_exec(move || bequest.accept()) }.spawn()
}
