//! Running a closure in a process of its own.
//!
//! The test runner has other threads, whose locks a forked child may find taken for ever. The
//! allocator and libcts see to their own, so a child may do anything but print or start a thread.

#![allow(unsafe_code)]

use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;
use std::time::Duration;

use nix::libc;
use nix::sys::prctl::set_pdeathsig;
use nix::sys::signal::{SigEvent, SigevNotify, Signal, kill};
use nix::sys::timer::{Expiration, Timer, TimerSetTimeFlags};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::time::ClockId;
use nix::unistd::{ForkResult, Pid, fork};

use crate::eventually;

const PANICKED: i32 = 101;

/// A forked child. It is killed on drop, and its panic fails whoever waits for it.
pub struct Process {
    pid: Pid,
    end: Option<WaitStatus>,
}

impl Process {
    /// Runs `body` in a child that has none of our descriptors and does not outlive this thread.
    pub fn start(body: impl FnOnce()) -> Self {
        Self::fork(|| {
            set_pdeathsig(Signal::SIGKILL).expect("prctl");
            // SAFETY: their owners are other threads, which the child does not have, and callers,
            // to which it never returns.
            unsafe { libc::syscall(libc::SYS_close_range, 3, u32::MAX, 0) };
            body();
        })
    }

    /// Runs `body` in a child that is just as `fork` leaves it.
    pub fn fork(body: impl FnOnce()) -> Self {
        report_childrens_panics();
        // SAFETY: see the top of this file.
        if let ForkResult::Parent { child } = unsafe { fork() }.expect("fork") {
            return Self { pid: child, end: None };
        }
        let code = panic::catch_unwind(AssertUnwindSafe(body)).map_or(PANICKED, |()| 0);
        // SAFETY: it only ends the process, and skips the parent's destructors as it should.
        unsafe { libc::_exit(code) }
    }

    /// Its process ID.
    pub fn pid(&self) -> u32 {
        self.pid.as_raw() as u32
    }

    /// Whether it sleeps in a system call.
    pub fn is_asleep(&self) -> bool {
        self.status("State:").starts_with('S')
    }

    /// How many times it has gone to sleep.
    pub fn sleeps(&self) -> u64 {
        self.status("voluntary_ctxt_switches:").parse().expect("a count")
    }

    fn status(&self, key: &str) -> String {
        let all = std::fs::read_to_string(format!("/proc/{}/status", self.pid)).expect("a child");
        all.lines().find_map(|line| line.strip_prefix(key)).expect(key).trim().into()
    }

    /// Waits until it stops or ends.
    #[track_caller]
    pub fn wait(&mut self) -> WaitStatus {
        let flags = WaitPidFlag::WNOHANG | WaitPidFlag::WUNTRACED;
        eventually("a process stops or ends", || {
            Some(self.reap(flags)).filter(|&status| status != WaitStatus::StillAlive)
        })
    }

    /// Waits for its closure to return.
    #[track_caller]
    pub fn join(mut self) {
        assert_eq!(self.wait(), WaitStatus::Exited(self.pid, 0));
    }

    /// As [`join`](Self::join), for a closure that is a whole test.
    #[track_caller]
    pub(crate) fn join_test(mut self) {
        let has_ended =
            || (self.reap(WaitPidFlag::WNOHANG) != WaitStatus::StillAlive).then_some(());
        crate::within(Duration::from_secs(300), "the test ends", has_ended);
        self.join();
    }

    /// Sends `SIGKILL` and waits until it is gone.
    #[track_caller]
    pub fn kill(mut self) {
        self.signal(Signal::SIGKILL);
        while self.end.is_none() {
            self.wait();
        }
    }

    /// Sends `SIGSTOP` and waits until it has stopped.
    #[track_caller]
    pub fn stop(&mut self) {
        self.signal(Signal::SIGSTOP);
        assert_eq!(self.wait(), WaitStatus::Stopped(self.pid, Signal::SIGSTOP));
    }

    /// Sends it a signal, unless it has ended.
    pub fn signal(&self, signal: Signal) {
        if self.end.is_none() {
            kill(self.pid, signal).expect("a child that is not yet reaped");
        }
    }

    #[track_caller]
    pub(crate) fn reap(&mut self, flags: WaitPidFlag) -> WaitStatus {
        let status = self.end.unwrap_or_else(|| waitpid(self.pid, Some(flags)).expect("a child"));
        if matches!(status, WaitStatus::Exited(..) | WaitStatus::Signaled(..)) {
            self.end = Some(status);
        }
        assert_ne!(status, WaitStatus::Exited(self.pid, PANICKED), "a child panicked; see above");
        status
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if self.end.is_none() {
            let _ = kill(self.pid, Signal::SIGKILL);
            let _ = waitpid(self.pid, None);
        }
    }
}

/// The runner's capture of output does not reach across a fork. A child cannot set the hook itself,
/// as another test may have been panicking, and so holding its lock, when the child was forked.
fn report_childrens_panics() {
    static INSTALLED: Once = Once::new();
    INSTALLED.call_once(|| {
        let (runner, usual) = (std::process::id(), panic::take_hook());
        panic::set_hook(Box::new(move |panic| match std::process::id() {
            pid if pid == runner => usual(panic),
            pid => {
                let report = format!("process {pid} {panic}\n");
                let _ = nix::unistd::write(std::io::stderr(), report.as_bytes());
            }
        }));
    });
}

/// Has the kernel signal this process after `delay`.
///
/// The timer's interrupt lands on whatever instruction is running. A signal from another process
/// mostly finds its target asleep, or waiting for a processor.
pub fn signal_self_after(delay: Duration, signal: Signal) {
    let event = SigEvent::new(SigevNotify::SigevSignal { signal, si_value: 0 });
    let mut timer = Timer::new(ClockId::CLOCK_MONOTONIC, event).expect("a timer");
    let delay = delay.max(Duration::from_nanos(1));
    timer.set(Expiration::OneShot(delay.into()), TimerSetTimeFlags::empty()).expect("a timer");
    std::mem::forget(timer);
}

/// Sleeps until the process is killed.
pub fn idle() -> ! {
    loop {
        nix::unistd::pause();
    }
}
