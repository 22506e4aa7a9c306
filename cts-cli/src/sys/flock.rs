//! flock(2) with a deadline, and what else `cts-cli flock` needs of the kernel.

use std::ffi::{c_int, c_void};
use std::fs::File;
use std::os::fd::{AsRawFd, FromRawFd, RawFd};
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::libc;
use nix::sys::signal::Signal::{self, SIGALRM, SIGBUS};
use nix::sys::signal::{
    SaFlags, SigAction, SigEvent, SigHandler, SigSet, SigevNotify, SigmaskHow, sigaction,
};
use nix::sys::timer::{Expiration, Timer, TimerSetTimeFlags};
use nix::time::ClockId;

/// Takes over a descriptor that this program was started with, if it is open.
pub fn inherit(fd: RawFd) -> Option<File> {
    // SAFETY: it is open, and the program has opened none of its own yet.
    unsafe { (libc::fcntl(fd, libc::F_GETFD) >= 0).then(|| File::from_raw_fd(fd)) }
}

/// Does an `operation` of flock(2). Returns false if that would take it past `deadline`.
pub fn lock(file: &File, operation: c_int, deadline: Option<Instant>) -> nix::Result<bool> {
    let mut alarm = None;
    loop {
        let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
        let manner = if left == Some(Duration::ZERO) { libc::LOCK_NB } else { 0 };
        if let Some(left) = left.filter(|left| alarm.is_none() && !left.is_zero()) {
            alarm = Some(interrupt_after(left)?);
        }
        // SAFETY: it touches no memory.
        match Errno::result(unsafe { libc::flock(file.as_raw_fd(), operation | manner) }) {
            Ok(_) => return Ok(true),
            Err(Errno::EWOULDBLOCK | Errno::EACCES) => return Ok(false),
            Err(Errno::EINTR) => {}
            Err(errno) => return Err(errno),
        }
    }
}

/// Interrupts system calls from `delay` on, until the result is dropped. Once would not do, as it
/// could fall just before the call.
fn interrupt_after(delay: Duration) -> nix::Result<(Timer, Handler)> {
    const AGAIN: Duration = Duration::from_millis(10);
    extern "C" fn do_nothing(_: c_int) {}
    let handler = Handler::install(SIGALRM, SigHandler::Handler(do_nothing))?;
    let event = SigEvent::new(SigevNotify::SigevSignal { signal: SIGALRM, si_value: 0 });
    let mut timer = Timer::new(ClockId::CLOCK_MONOTONIC, event)?;
    timer
        .set(Expiration::IntervalDelayed(delay.into(), AGAIN.into()), TimerSetTimeFlags::empty())?;
    Ok((timer, handler))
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
    Handler::install(SIGBUS, SigHandler::SigAction(patch))
}

/// A handler for a signal. Dropping it brings back the settings that the command is to inherit.
pub struct Handler {
    signal: Signal,
    action: SigAction,
    mask: SigSet,
}

impl Handler {
    fn install(signal: Signal, handler: SigHandler) -> nix::Result<Self> {
        let action = SigAction::new(handler, SaFlags::empty(), SigSet::empty());
        // SAFETY: both handlers in this file only make system calls.
        let action = unsafe { sigaction(signal, &action) }?;
        let mask = SigSet::from(signal).thread_swap_mask(SigmaskHow::SIG_UNBLOCK)?;
        Ok(Self { signal, action, mask })
    }
}

impl Drop for Handler {
    fn drop(&mut self) {
        let _ = self.mask.thread_set_mask();
        // SAFETY: this action was in place before.
        let _ = unsafe { sigaction(self.signal, &self.action) };
    }
}
