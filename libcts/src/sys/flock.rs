//! The kernel's locks on files, and a way to interrupt a wait for one.
//!
//! flock(2) has no timeout, and only a signal ends it early. So a waiting thread has a timer that
//! sends it, and no other thread, a real-time signal whose handler does nothing.

use std::ffi::c_int;
use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::ptr::{null, null_mut};
use std::time::Duration;

use nix::errno::Errno;
use nix::libc;
use nix::sys::time::TimeSpec;

use super::descriptor::request;

/// What a lock covers. The two kinds do not exclude each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    /// The file, by flock(2).
    File,
    /// These bytes, by an open file description lock of fcntl(2).
    Bytes { start: i64, length: i64 },
}

/// Does an `operation` of flock(2), which may include `LOCK_NB`, or its like for bytes.
pub fn lock(file: &File, extent: Extent, operation: c_int) -> nix::Result<()> {
    let Extent::Bytes { start, length } = extent else {
        // SAFETY: it touches no memory.
        return Errno::result(unsafe { libc::flock(file.as_raw_fd(), operation) }).map(drop);
    };
    let kind = match operation & !libc::LOCK_NB {
        libc::LOCK_SH => libc::F_RDLCK,
        libc::LOCK_EX => libc::F_WRLCK,
        _ => libc::F_UNLCK,
    };
    let bytes = libc::flock { l_start: start, l_len: length, ..request(kind, 0..0) };
    let call = match operation & libc::LOCK_NB {
        0 => nix::fcntl::FcntlArg::F_OFD_SETLKW(&bytes),
        _ => nix::fcntl::FcntlArg::F_OFD_SETLK(&bytes),
    };
    nix::fcntl::fcntl(file, call).map(drop)
}

/// A timer that interrupts the system calls of the thread that made it.
pub struct Alarm {
    timer: libc::timer_t,
    /// A fork has none of its parent's timers.
    process: u32,
}

// SAFETY: a `timer_t` is only a name, which any thread of the process can use.
unsafe impl Send for Alarm {}

impl Alarm {
    /// A signal can fall just before the call that it was to interrupt, so it comes again.
    const REPEAT: Duration = Duration::from_millis(5);

    /// Returns the alarm, and what lets its signal through. Drop them in that order.
    pub fn new() -> io::Result<(Self, Unblocked)> {
        let signal = claim_signal().ok_or(Errno::EBUSY)?;
        // SAFETY: all zeros are a `sigevent` and a `sigset_t`, and the calls can write their results.
        unsafe {
            let mut event: libc::sigevent = std::mem::zeroed();
            (event.sigev_notify, event.sigev_signo) = (libc::SIGEV_THREAD_ID, signal);
            event.sigev_notify_thread_id = libc::syscall(libc::SYS_gettid) as _;
            let mut timer = null_mut();
            Errno::result(libc::timer_create(libc::CLOCK_MONOTONIC, &mut event, &mut timer))?;

            let (mut only, mut original) = std::mem::zeroed();
            libc::sigaddset(&mut only, signal);
            libc::pthread_sigmask(libc::SIG_UNBLOCK, &only, &mut original);
            Ok((Self { timer, process: std::process::id() }, Unblocked(original)))
        }
    }

    /// Interrupts the thread from `delay` on, until the alarm is dropped.
    pub fn ring_after(&self, delay: Duration) {
        // Zero would switch it off.
        let delay = delay.clamp(Duration::from_nanos(1), Duration::from_secs(i32::MAX as u64));
        let [it_value, it_interval] = [delay, Self::REPEAT].map(|it| *TimeSpec::from(it).as_ref());
        if self.process == std::process::id() {
            let times = libc::itimerspec { it_value, it_interval };
            // SAFETY: the timer exists until the drop.
            unsafe { libc::timer_settime(self.timer, 0, &times, null_mut()) };
        }
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        if self.process == std::process::id() {
            // SAFETY: this is the timer's last use.
            unsafe { libc::timer_delete(self.timer) };
        }
    }
}

/// Dropping it gives the thread back the signal mask that it had.
pub struct Unblocked(libc::sigset_t);

impl Drop for Unblocked {
    fn drop(&mut self) {
        // SAFETY: it is a set that the same call has filled.
        unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &self.0, null_mut()) };
    }
}

/// The highest real-time signal that has our handler, or had none and now has ours.
fn claim_signal() -> Option<c_int> {
    /// Valgrind, QEMU and Java use the highest few.
    const TAKEN: c_int = 4;
    extern "C" fn do_nothing(_: c_int) {}
    // A function can have several addresses, and a static has one.
    static HANDLER: extern "C" fn(c_int) = do_nothing;
    let handler = HANDLER as libc::sighandler_t;

    // SAFETY: all zeros are a `sigaction`, and the handler does nothing.
    (libc::SIGRTMIN()..=libc::SIGRTMAX() - TAKEN).rev().find(|&signal| unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        if libc::sigaction(signal, null(), &mut action) != 0 {
            return false;
        } else if action.sa_sigaction != libc::SIG_DFL {
            return action.sa_sigaction == handler;
        }
        // Without `SA_RESTART`, it interrupts. Go's runtime demands `SA_ONSTACK`.
        (action.sa_sigaction, action.sa_flags) = (handler, libc::SA_ONSTACK);
        libc::sigaction(signal, &action, null_mut()) == 0
    })
}
