//! Signals, by number: `nix` has no names for the real-time ones.

use std::ffi::c_int;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::libc::{self, SIG_DFL, SIG_IGN, sighandler_t};
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::signal::{SigEvent, SigSet, SigevNotify, SigmaskHow};
use nix::sys::signalfd::{SfdFlags, SignalFd, siginfo};
use nix::sys::timer::{Expiration, Timer, TimerSetTimeFlags};
use nix::time::ClockId;
use nix::unistd::Pid;

pub type Signal = c_int;

static SIGPIPE_WAS_IGNORED: AtomicBool = AtomicBool::new(false);

/// Runs before `main`, by when a Rust program ignores `SIGPIPE`.
#[used]
#[unsafe(link_section = ".init_array")]
static NOTE_SIGPIPE: extern "C" fn() = {
    extern "C" fn note() {
        SIGPIPE_WAS_IGNORED.store(set_action(libc::SIGPIPE, SIG_IGN) == SIG_IGN, Relaxed);
    }
    note
};

/// Returns the action that it replaces.
fn set_action(signal: Signal, action: sighandler_t) -> sighandler_t {
    // SAFETY: each handler in this file is async-signal-safe.
    unsafe { libc::signal(signal, action) }
}

/// Gives `SIGPIPE` the action with which this program was started.
pub fn restore_sigpipe() {
    set_action(libc::SIGPIPE, if SIGPIPE_WAS_IGNORED.load(Relaxed) { SIG_IGN } else { SIG_DFL });
}

/// Sees to it that children's statuses are kept. Returns whether they were not.
pub fn heed_sigchld() -> bool {
    set_action(libc::SIGCHLD, SIG_DFL) == SIG_IGN
}

pub fn ignore_sigchld() {
    set_action(libc::SIGCHLD, SIG_IGN);
}

/// The kernel drops a signal that would kill the first process of a container. This makes the usual
/// ones end it all the same.
pub fn be_mortal() {
    use libc::{SIGALRM, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};
    extern "C" fn exit(signal: Signal) {
        // SAFETY: it only ends the process.
        unsafe { libc::_exit(128 + signal) }
    }
    for signal in [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM] {
        if set_action(signal, exit as *const () as sighandler_t) == SIG_IGN {
            set_action(signal, SIG_IGN);
        }
    }
}

/// Sends a signal, if the process is still there. Returns false if it does not allow that.
pub fn send(process: Pid, signal: Signal) -> bool {
    // SAFETY: it touches no memory.
    Errno::result(unsafe { libc::kill(process.as_raw(), signal) }) != Err(Errno::EPERM)
}

/// Such as `SIGTERM`, or `signal 40`.
pub fn name(signal: Signal) -> String {
    nix::sys::signal::Signal::try_from(signal)
        .map_or(format!("signal {signal}"), |it| it.to_string())
}

/// Continues this process at `time`, should it be stopped then, unless the result is dropped.
pub fn continue_at(time: Instant) -> nix::Result<Timer> {
    let signal = nix::sys::signal::Signal::SIGCONT;
    let event = SigEvent::new(SigevNotify::SigevSignal { signal, si_value: 0 });
    let mut timer = Timer::new(ClockId::CLOCK_MONOTONIC, event)?;
    let delay = time.saturating_duration_since(Instant::now());
    timer.set(Expiration::OneShot(delay.into()), TimerSetTimeFlags::empty())?;
    Ok(timer)
}

/// Every signal that can be blocked, as something to read.
///
/// They stay blocked for good, so that a late one cannot cut short the release of a lock.
pub struct Inbox {
    fd: SignalFd,
    original_mask: SigSet,
    sigchld_was_ignored: bool,
}

impl Inbox {
    pub fn open() -> io::Result<Self> {
        Ok(Self {
            fd: Self::descriptor()?,
            original_mask: SigSet::all().thread_swap_mask(SigmaskHow::SIG_BLOCK)?,
            sigchld_was_ignored: heed_sigchld(),
        })
    }

    /// The inbox of a forked child. Under gVisor, the inherited one would read its parent's signals.
    pub fn for_child(&self) -> io::Result<Self> {
        Ok(Self { fd: Self::descriptor()?, ..*self })
    }

    fn descriptor() -> nix::Result<SignalFd> {
        SignalFd::with_flags(&SigSet::all(), SfdFlags::SFD_CLOEXEC | SfdFlags::SFD_NONBLOCK)
    }

    /// Gives a child the settings with which this program was started.
    pub fn restore_settings(&self) -> io::Result<()> {
        restore_sigpipe();
        if self.sigchld_was_ignored {
            ignore_sigchld();
        }
        Ok(self.original_mask.thread_set_mask()?)
    }

    /// Takes the signals that have come from others, but for `SIGCHLD`, which only ends a sleep.
    pub fn drain(&self) -> impl Iterator<Item = (Signal, siginfo)> {
        std::iter::from_fn(|| self.fd.read_signal().ok().flatten())
            .map(|info| (info.ssi_signo as Signal, info))
            .filter(|(signal, info)| *signal != libc::SIGCHLD && info.ssi_pid != std::process::id())
    }

    /// Sleeps until there is a signal, `other` can be read, or `timeout` has passed.
    pub fn sleep(&self, other: Option<BorrowedFd<'_>>, timeout: Option<Duration>) {
        let fds = [self.as_fd(), other.unwrap_or(self.as_fd())];
        let mut fds = fds.map(|fd| PollFd::new(fd, PollFlags::POLLIN));
        let _ = ppoll(&mut fds, timeout.map(Into::into), None);
    }

    /// Lets `signal` have its usual effect on this process, unless `is_called_off` once it is
    /// pending.
    pub fn suffer(&self, signal: Signal, is_called_off: impl FnOnce() -> bool) {
        let Ok(signal) = nix::sys::signal::Signal::try_from(signal) else { return };
        if nix::sys::signal::raise(signal).is_ok() && !is_called_off() {
            let only = SigSet::from(signal);
            let _ = only.thread_unblock().and_then(|()| only.thread_block());
        }
    }
}

impl AsFd for Inbox {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.fd.as_fd()
    }
}
