//! Starting a child that keeps its parent's slot alive for exactly as long as the child runs.
//!
//! The child cannot simply inherit the description that holds the slot: a daemon forked from it
//! would keep the slot for ever. So two others stand in for a parent that is killed.
//!
//! - A *keeper* is a process that shares that description, and exits when the child does. Nothing
//!   that the child does can disturb it.
//! - Whatever kills the parent may kill its keeper too, as `pkill -f` does. So the child also takes
//!   a traditional record lock, which belongs to a process: it survives `exec`, and no fork
//!   inherits it. But it is lost when the child closes any descriptor of the segment.

use std::io::{self, PipeReader, Read, Write};
use std::ops::Range;
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};
use std::ptr::null;
use std::sync::{Mutex, PoisonError};

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, fcntl};
use nix::libc::{self, c_long};

use super::descriptor::{is_exclusive, request};

/// The child's descriptor is this or higher, clear of the numbers that shell scripts redirect.
const OUT_OF_THE_WAY: libc::c_int = 50;

/// What a keeper and a child need to stand in for their parent.
#[derive(Clone)]
pub struct SharedHold {
    /// The description that holds the slot.
    pub(crate) hold: RawFd,
    /// A read-only description of the segment that holds no lock.
    pub(crate) segment: RawFd,
    pub(crate) parent_bytes: Range<i64>,
    pub(crate) child_bytes: Range<i64>,
    /// A word of the segment, by offset and value, that changes once the parent's turn is over.
    pub(crate) ticket: (usize, u64),
}

impl SharedHold {
    /// Takes the child's lock. It succeeds only if that was in place while the parent's still was.
    /// It does not allocate, and changes nothing in memory that a parent could share.
    ///
    /// # Safety
    ///
    /// The caller has inherited the descriptors of the hold, and goes on to `exec` or `_exit`.
    pub unsafe fn accept(&self) -> io::Result<()> {
        // SAFETY: the caller has inherited it.
        let segment = unsafe { BorrowedFd::borrow_raw(self.segment) };
        let kept = fcntl(segment, FcntlArg::F_DUPFD(OUT_OF_THE_WAY))
            .or_else(|_| fcntl(segment, FcntlArg::F_DUPFD(libc::STDERR_FILENO + 1)))?;
        // Those that `exec` would close must go before the lock is taken, or it would go with them.
        // SAFETY: the caller does not use them again, and never closes `kept`.
        let kept = unsafe {
            libc::close(self.hold);
            libc::close(self.segment);
            BorrowedFd::borrow_raw(kept)
        };
        fcntl(kept, FcntlArg::F_SETLK(&request(libc::F_RDLCK, self.child_bytes.clone())))?;

        let ((offset, expected), mut word) = (self.ticket, [0; 8]);
        let parent_lives = is_exclusive(kept, self.parent_bytes.clone())?;
        nix::sys::uio::pread(kept, &mut word, offset as _)?;
        let in_time = parent_lives && u64::from_ne_bytes(word) == expected;
        if in_time { Ok(()) } else { Err(Errno::EOWNERDEAD.into()) }
    }

    /// Closes all of a keeper's descriptors but the hold and `others`, so that it keeps no pipe
    /// open and no other lock. It does not allocate.
    ///
    /// # Safety
    ///
    /// The caller never uses or drops any of those that are closed.
    pub unsafe fn keep_only(&self, others: &[RawFd]) {
        let kept = || others.iter().copied().chain([self.hold]);
        let mut first = 0;
        while let Some(next) = kept().filter(|&fd| fd >= first).min() {
            // SAFETY: the caller's promise.
            unsafe { close_all(first..next) };
            first = next + 1;
        }
        // SAFETY: the caller's promise.
        unsafe { close_all(first..RawFd::MAX) };
    }
}

/// # Safety
///
/// Nothing uses these descriptors again.
unsafe fn close_all(fds: Range<RawFd>) {
    // SAFETY: the caller's promise.
    unsafe {
        // Linux has had `close_range` since 5.9.
        if !fds.is_empty() && libc::syscall(libc::SYS_close_range, fds.start, fds.end - 1, 0) != 0 {
            for fd in fds.start..fds.end.min(libc::getdtablesize()) {
                libc::close(fd);
            }
        }
    }
}

/// The keepers of one turn, which end when this is dropped. `None` until the hold is shared.
#[derive(Default)]
pub struct ChildHolders(Mutex<Option<Vec<Keeper>>>);

impl ChildHolders {
    /// Whether another process may be keeping the slot alive.
    #[inline]
    pub fn any(&mut self) -> bool {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner).is_some()
    }

    /// Notes that a child shares the hold, and its keeper unless the caller manages that.
    pub fn add(&self, keeper: Option<Keeper>) {
        let mut keepers = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let keepers = keepers.get_or_insert_default();
        keepers.retain(Keeper::is_running);
        keepers.extend(keeper);
    }
}

/// Spawns `command`, which runs only if it could accept `shared`, and a keeper for it.
pub fn spawn(mut command: Command, shared: SharedHold) -> io::Result<(Child, Keeper)> {
    let (reader, writer) = io::pipe()?;
    let keeper = Keeper::start(&shared, &reader)?;
    let prepare = move || {
        (&writer).write_all(&std::process::id().to_ne_bytes())?;
        // SAFETY: this is the child, and it execs next.
        unsafe { shared.accept() }
    };
    // SAFETY: the closure runs between `fork` and `exec`, and does not allocate.
    Ok((unsafe { command.pre_exec(prepare) }.spawn()?, keeper))
}

/// A child that sends no `SIGCHLD`, and that the program's own `wait` therefore does not see. Under
/// qemu-user, which refuses to make such a child, it is an ordinary one.
pub struct Keeper(libc::pid_t);

impl Keeper {
    /// Starts a keeper for the process whose ID will come through `pipe`.
    fn start(shared: &SharedHold, mut pipe: &PipeReader) -> io::Result<Self> {
        // SAFETY: without flags but a signal, `clone` is a `fork`. The copy has lost the program's other threads,
        // so it only makes system calls, and it never returns. All zeros are a set of signals.
        unsafe {
            let (mut all, mut original) = std::mem::zeroed();
            libc::sigfillset(&mut all);
            libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut original);
            let none: c_long = 0;
            let clone = |signal: c_long| {
                // On s390x the stack comes before the flags.
                let [first, second] =
                    if cfg!(target_arch = "s390x") { [none, signal] } else { [signal, none] };
                Errno::result(libc::syscall(libc::SYS_clone, first, second, none, none, none))
            };
            let pid = match clone(none) {
                Err(Errno::EINVAL) => clone(libc::SIGCHLD.into()),
                pid => pid,
            };
            if pid != Ok(0) {
                libc::pthread_sigmask(libc::SIG_SETMASK, &original, &mut all);
                return Ok(Self(pid? as _));
            }

            libc::setsid();
            libc::prctl(libc::PR_SET_NAME, c"cts-keeper".as_ptr());
            shared.keep_only(&[pipe.as_raw_fd()]);
            let mut child = [0; 4];
            if pipe.read_exact(&mut child).is_ok() {
                let fd = libc::syscall(libc::SYS_pidfd_open, i32::from_ne_bytes(child), 0) as RawFd;
                if fd >= 0 {
                    let mut exit = libc::pollfd { fd, events: libc::POLLIN, revents: 0 };
                    libc::ppoll(&mut exit, 1, null(), null());
                }
            }
            libc::_exit(0)
        }
    }

    /// False as well in a fork of its parent, which has no such child.
    fn is_running(&self) -> bool {
        let flags = libc::WEXITED | libc::WNOHANG | libc::WNOWAIT | libc::__WALL;
        // SAFETY: all zeros are a `siginfo_t`, and the call can write it.
        unsafe {
            let mut info = std::mem::zeroed();
            libc::waitid(libc::P_PID, self.0 as _, &mut info, flags) == 0 && info.si_pid() == 0
        }
    }
}

impl Drop for Keeper {
    fn drop(&mut self) {
        // SAFETY: a child's ID is its own until it is reaped, and no status is asked for.
        unsafe {
            if self.is_running() {
                libc::kill(self.0, libc::SIGKILL);
            }
            let reap = || libc::waitpid(self.0, std::ptr::null_mut(), libc::__WALL);
            while Errno::result(reap()) == Err(Errno::EINTR) {}
        }
    }
}
