//! Running a command, passing signals on to it, and ending as it ended.

#![allow(unsafe_code)]

use std::ffi::OsString;
use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use cts::Guard;
use nix::libc::SI_KERNEL;
use nix::sys::signal::Signal::{
    SIGALRM, SIGCHLD, SIGHUP, SIGINT, SIGPIPE, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2,
};
use nix::sys::signal::{SigHandler, SigSet, SigmaskHow, Signal, kill, raise, signal};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use nix::unistd::{Pid, getpgid, getpgrp, getpid, getsid};

use super::child;

const FORWARDED: [Signal; 7] = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM];

/// How a command ended.
pub struct Ending {
    pub status: ExitStatus,
    saw_ctrl_c: bool,
}

/// Starts a command that shares `guard`'s hold on the lock, and forwards signals until it ends.
/// They stay blocked after that, so that a late one cannot cut short the release of the lock.
pub fn run(words: &[OsString], guard: &Guard<'_>) -> io::Result<Ending> {
    let bequest = guard.bequest()?;
    // If our parent ignored SIGCHLD, the command's status would be thrown away.
    restore_default(SIGCHLD)?;
    let signals: SigSet = FORWARDED.into_iter().chain([SIGCHLD]).collect();
    let inbox = SignalFd::with_flags(&signals, SfdFlags::SFD_CLOEXEC)?;
    let original = signals.thread_swap_mask(SigmaskHow::SIG_BLOCK)?;
    let unblock = || Ok(original.thread_set_mask()?);
    let prepare = || {
        // SAFETY: this is the child of a program with one thread, and it execs next.
        unsafe { bequest.accept() }?;
        // Rust programs ignore it.
        restore_default(SIGPIPE)?;
        unblock()
    };
    // SAFETY: `prepare` only makes system calls.
    match unsafe { child::spawn(words, prepare) } {
        Ok(child) => forward(&inbox, child),
        Err(cause) => unblock().and(Err(cause)),
    }
}

fn restore_default(which: Signal) -> nix::Result<()> {
    // SAFETY: the default action is no handler.
    unsafe { signal(which, SigHandler::SigDfl) }.map(drop)
}

fn forward(inbox: &SignalFd, child: Pid) -> io::Result<Ending> {
    let mut saw_ctrl_c = false;
    while let Ok(Some(info)) = inbox.read_signal() {
        let signal = Signal::try_from(info.ssi_signo as i32)?;
        // The terminal sends Ctrl-C to the whole group, and the child must not get it twice.
        let from_keyboard = info.ssi_code == SI_KERNEL && matches!(signal, SIGINT | SIGQUIT);
        saw_ctrl_c |= from_keyboard && signal == SIGINT;
        if signal == SIGCHLD {
            if child::has_ended(child) {
                break;
            }
        } else if !from_keyboard || getpgid(Some(child)) != Ok(getpgrp()) {
            // The child is not reaped yet, so its ID is still its own.
            let _ = kill(child, signal);
        }
    }
    Ok(Ending { status: child::reap(child)?, saw_ctrl_c })
}

impl Ending {
    /// Returns the command's exit code, or 128 plus its signal.
    ///
    /// If Ctrl-C killed the command, this process dies of it too, which a shell also reports as
    /// 130. Bash takes a mere exit for a handled Ctrl-C, and would go on with its script or loop.
    /// A session's leader has no such shell above it.
    pub fn pass_on(self) -> u8 {
        let Some(signal) = self.status.signal() else {
            return self.status.code().unwrap_or_default() as u8;
        };
        if self.saw_ctrl_c && signal == SIGINT as i32 && getsid(None) != Ok(getpid()) {
            let _ = raise(SIGINT).and_then(|()| SigSet::from(SIGINT).thread_unblock());
        }
        128 + signal as u8
    }
}
