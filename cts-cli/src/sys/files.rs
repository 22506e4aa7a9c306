//! Descriptors, and what `cts-cli flock` needs beyond the library's file lock.

use std::ffi::{c_int, c_void};
use std::fs::File;
use std::os::fd::{AsRawFd, FromRawFd, RawFd};

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, fcntl};
use nix::libc;
use nix::sys::signal::Signal::SIGBUS;
use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, SigmaskHow, sigaction};

/// Keeps our own descriptors off the numbers of closed standard streams, where a message would land
/// in them. A command still finds those closed.
pub fn reserve_standard_streams() {
    while let Ok(file) = File::open("/dev/null")
        && file.as_raw_fd() <= libc::STDERR_FILENO
    {
        std::mem::forget(file);
    }
}

/// Takes over a descriptor that this program was started with, if it is open.
pub fn inherit(fd: RawFd) -> Option<File> {
    // SAFETY: it is open, and the program has opened none of its own yet.
    unsafe { (libc::fcntl(fd, libc::F_GETFD) >= 0).then(|| File::from_raw_fd(fd)) }
}

/// Drops the lock of flock(2), or that of fcntl(2) on some `bytes`, given as start and length.
pub fn unlock(file: &File, bytes: Option<(i64, i64)>) -> nix::Result<()> {
    let Some((l_start, l_len)) = bytes else {
        // SAFETY: it touches no memory.
        return Errno::result(unsafe { libc::flock(file.as_raw_fd(), libc::LOCK_UN) }).map(drop);
    };
    let (l_type, l_whence) = (libc::F_UNLCK as _, libc::SEEK_SET as _);
    let request = libc::flock { l_type, l_whence, l_start, l_len, l_pid: 0 };
    fcntl(file, FcntlArg::F_OFD_SETLK(&request)).map(drop)
}

/// Until the result is dropped, a mapped file that is cut short reads as zeros and raises no
/// `SIGBUS`. The library takes zeros as it takes any damage.
pub fn survive_truncation() -> nix::Result<Handler> {
    extern "C" fn patch(_: c_int, info: *mut libc::siginfo_t, _: *mut c_void) {
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let flags = libc::MAP_FIXED | libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        // SAFETY: the kernel passes a valid `info`. The page that is replaced is past the end of a
        // file, so it held nothing, and its users expect other processes to change it.
        unsafe {
            let size = libc::sysconf(libc::_SC_PAGESIZE) as usize;
            let page = (*info).si_addr().map_addr(|address| address - address % size);
            if (*info).si_code != libc::BUS_ADRERR
                || libc::mmap(page, size, access, flags, -1, 0) == libc::MAP_FAILED
            {
                libc::_exit(128 + libc::SIGBUS);
            }
        }
    }
    let action = SigAction::new(SigHandler::SigAction(patch), SaFlags::empty(), SigSet::empty());
    // SAFETY: the handler only makes system calls.
    let action = unsafe { sigaction(SIGBUS, &action) }?;
    Ok(Handler { action, mask: SigSet::from(SIGBUS).thread_swap_mask(SigmaskHow::SIG_UNBLOCK)? })
}

/// A handler for `SIGBUS`. Dropping it brings back the settings that the command is to inherit.
pub struct Handler {
    action: SigAction,
    mask: SigSet,
}

impl Drop for Handler {
    fn drop(&mut self) {
        let _ = self.mask.thread_set_mask();
        // SAFETY: this action was in place before.
        let _ = unsafe { sigaction(SIGBUS, &self.action) };
    }
}
