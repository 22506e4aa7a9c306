//! Waiting for a command, and passing signals on to it.

#![allow(unsafe_code)]

use std::io;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus};

use nix::libc::SI_KERNEL;
use nix::sys::signal::Signal::{
    SIGALRM, SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2,
};
use nix::sys::signal::{SigHandler, SigSet, SigmaskHow, Signal, kill, signal};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use nix::unistd::{Pid, getpgid, getpgrp};

const FORWARDED: [Signal; 7] = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM];

/// Signals that are held back from this process, to be read one by one.
pub struct Relay(SignalFd);

impl Relay {
    /// Starts collecting signals. `command` still gets the mask that this process was given.
    pub fn prepare(command: &mut Command) -> io::Result<Self> {
        // If our parent ignored SIGCHLD, the command's status would be thrown away.
        // SAFETY: the default action is no handler.
        unsafe { signal(SIGCHLD, SigHandler::SigDfl) }?;
        let signals: SigSet = FORWARDED.into_iter().chain([SIGCHLD]).collect();
        let original = signals.thread_swap_mask(SigmaskHow::SIG_BLOCK)?;
        // SAFETY: setting the mask is async-signal-safe, and does not allocate.
        unsafe { command.pre_exec(move || Ok(original.thread_set_mask()?)) };
        Ok(Self(SignalFd::with_flags(&signals, SfdFlags::SFD_CLOEXEC)?))
    }

    /// Forwards signals until `child` ends.
    pub fn wait(&self, mut child: Child) -> io::Result<ExitStatus> {
        let pid = Pid::from_raw(child.id() as i32);
        while let Ok(Some(info)) = self.0.read_signal() {
            let signal = Signal::try_from(info.ssi_signo as i32)?;
            // The terminal sends Ctrl-C to the whole group, and the child must not get it twice.
            let from_keyboard = info.ssi_code == SI_KERNEL && matches!(signal, SIGINT | SIGQUIT);
            if signal == SIGCHLD {
                if let Some(status) = child.try_wait()? {
                    return Ok(status);
                }
            } else if !from_keyboard || getpgid(Some(pid)) != Ok(getpgrp()) {
                // The child is not reaped yet, so its ID is still its own.
                let _ = kill(pid, signal);
            }
        }
        child.wait()
    }
}
