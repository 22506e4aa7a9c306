//! Starting a child that keeps its parent's slot alive for exactly as long as the child runs.
//!
//! The child takes a traditional POSIX record lock. Unlike the parent's, that belongs to a process
//! and not to a description: it survives `exec`, and no daemon forked from the child inherits it.

use std::io;
use std::ops::Range;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, fcntl};
use nix::libc;

use super::descriptor::{Descriptor, is_locked, request};

/// The child's descriptor is this or higher, clear of the numbers that shell scripts redirect.
const OUT_OF_THE_WAY: libc::c_int = 50;

/// What a child needs to stand in for its parent.
pub struct Bequest {
    /// A read-only description of the segment that holds no lock.
    pub segment: Descriptor,
    pub parent_bytes: Range<i64>,
    pub child_bytes: Range<i64>,
    /// A word of the segment, by offset and value, that changes once the parent's turn is over.
    pub witness: (usize, u64),
}

/// Spawns `command`. It runs only if its lock was in place while the parent's still was.
pub fn spawn(mut command: Command, bequest: Bequest) -> io::Result<Child> {
    let Bequest { segment, parent_bytes, child_bytes, witness: (offset, expected) } = bequest;
    // Closing any descriptor of a file drops a process's record locks on it. The fork handler
    // closes ours before the lock is taken, and this copy is out of its sight.
    let copy = segment.file()?.try_clone()?;
    let raw = copy.as_raw_fd();
    let stand_in = move || {
        // SAFETY: `copy` is open until `spawn` returns, so the child has it until it is closed
        // just below, after its last use.
        let copy = unsafe { BorrowedFd::borrow_raw(raw) };
        let kept = fcntl(copy, FcntlArg::F_DUPFD(OUT_OF_THE_WAY))
            .or_else(|_| fcntl(copy, FcntlArg::F_DUPFD(libc::STDERR_FILENO + 1)))?;
        // SAFETY: the child never drops `copy`, and never closes `kept`.
        let kept = unsafe {
            libc::close(raw);
            BorrowedFd::borrow_raw(kept)
        };
        fcntl(kept, FcntlArg::F_SETLK(&request(libc::F_RDLCK, child_bytes.clone())))?;

        let mut word = [0; 8];
        let parent_lives = is_locked(kept, parent_bytes.clone())?;
        nix::sys::uio::pread(kept, &mut word, offset as _)?;
        let in_time = parent_lives && u64::from_ne_bytes(word) == expected;
        if in_time { Ok(()) } else { Err(Errno::EOWNERDEAD.into()) }
    };
    // SAFETY: the closure makes only async-signal-safe system calls, and does not allocate.
    unsafe { command.pre_exec(stand_in) }.spawn()
}
