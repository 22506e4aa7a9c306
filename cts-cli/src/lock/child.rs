//! Starting a command without copying this process.
//!
//! The child has to take a lock before it execs, which `posix_spawn` cannot do for it, and for
//! which [`std::process::Command`] would fork. A fork, with the page faults that follow it on both
//! sides, would add a fifth to the time of `cts-cli lock x true`. So the child borrows our memory,
//! as with `vfork`. That is sound because this program has one thread and handles no signal.

#![allow(unsafe_code)]

use std::ffi::{CString, OsString};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use cts_command::Failure;
use nix::errno::Errno;
use nix::libc;
use nix::sched::{CloneFlags, clone};
use nix::sys::wait::{Id, WaitPidFlag, WaitStatus, waitid};
use nix::unistd::Pid;

/// Ample for `execvp`, apart from the copy of the arguments that it makes for a script.
const STACK: usize = 256 << 10;

/// Sets or removes a variable for children to inherit.
pub fn export(name: &str, value: Option<&str>) {
    // SAFETY: no other thread can be reading the environment.
    unsafe {
        match value {
            Some(value) => std::env::set_var(name, value),
            None => std::env::remove_var(name),
        }
    }
}

/// Starts a child that calls `prepare`, and then execs `words`. An error of either is returned.
///
/// # Safety
///
/// `prepare` does not panic. What it does to descriptors and signals it does to the child's own,
/// but it shares our memory, and leaves nothing there that is true only of the child.
pub unsafe fn spawn(words: &[OsString], prepare: impl Fn() -> io::Result<()>) -> io::Result<Pid> {
    let words = words.iter().map(|word| CString::new(word.as_bytes()));
    let words = words.collect::<Result<Vec<_>, _>>()?;
    let argv: Vec<_> = words.iter().map(|word| word.as_ptr()).chain([std::ptr::null()]).collect();

    let mut failure = None;
    let child = Box::new(|| {
        failure = Some(prepare().err().unwrap_or_else(|| {
            // SAFETY: `argv` holds strings that `words` keeps alive, and ends in a null.
            unsafe { libc::execvp(argv[0], argv.as_ptr()) };
            io::Error::last_os_error()
        }));
        Failure::UNAVAILABLE.into()
    });
    let mut stack = vec![0; STACK + size_of_val(&argv[..])];
    let flags = CloneFlags::CLONE_VM | CloneFlags::CLONE_VFORK;
    // SAFETY: the stack is large enough, and we sleep until the child has left our memory.
    let pid = unsafe { clone(child, &mut stack, flags, Some(libc::SIGCHLD)) }?;
    failure.map_or(Ok(pid), |cause| reap(pid).and(Err(cause)))
}

/// Whether [`reap`] would return at once.
pub fn has_ended(child: Pid) -> bool {
    let flags = WaitPidFlag::WEXITED | WaitPidFlag::WNOHANG | WaitPidFlag::WNOWAIT;
    waitid(Id::Pid(child), flags) != Ok(WaitStatus::StillAlive)
}

/// Waits for a child to end. The `waitpid` of `nix` would lose a death by a real-time signal.
pub fn reap(child: Pid) -> io::Result<ExitStatus> {
    let mut status = 0;
    // SAFETY: `status` can be written.
    Errno::result(unsafe { libc::waitpid(child.as_raw(), &mut status, 0) })?;
    Ok(ExitStatus::from_raw(status))
}
