//! Forked workers.

use std::panic::{AssertUnwindSafe, catch_unwind};

use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::sys::signal::{Signal, kill};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::{ForkResult, Pid, fork};

/// A child process, killed on drop.
pub struct Child(Option<Pid>);

impl Child {
    /// Runs `work` in a child, on the first or the second core as `index` is even or odd.
    pub fn start(index: usize, work: impl FnOnce()) -> Self {
        // SAFETY: the benchmark has one thread.
        if let ForkResult::Parent { child } = unsafe { fork() }.expect("fork") {
            return Self(Some(child));
        }
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            nix::sys::prctl::set_pdeathsig(Signal::SIGKILL).expect("prctl");
            pin(index % 2);
            work();
        }));
        // SAFETY: it only ends the process, without running the parent's destructors.
        unsafe { nix::libc::_exit(outcome.is_err().into()) }
    }

    pub fn pid(&self) -> Pid {
        self.0.expect("a child that is not yet reaped")
    }

    /// Returns once it has stopped.
    pub fn stop(&self) {
        kill(self.pid(), Signal::SIGSTOP).expect("SIGSTOP");
        waitpid(self.pid(), Some(WaitPidFlag::WUNTRACED)).expect("waitpid");
    }

    pub fn resume(&self) {
        kill(self.pid(), Signal::SIGCONT).expect("SIGCONT");
    }

    /// Waits for its work to end.
    pub fn join(mut self) {
        let status = waitpid(self.0.take(), None);
        assert!(matches!(status, Ok(WaitStatus::Exited(_, 0))), "a worker failed: {status:?}");
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        if let Some(pid) = self.0 {
            let _ = kill(pid, Signal::SIGKILL).and_then(|()| waitpid(pid, None));
        }
    }
}

fn pin(nth: usize) {
    let allowed = sched_getaffinity(Pid::this()).expect("sched_getaffinity");
    let core = (0..CpuSet::count()).filter(|&core| allowed.is_set(core) == Ok(true)).nth(nth);
    let mut only = CpuSet::new();
    only.set(core.expect("the benchmark needs two cores")).expect("a core of the set");
    sched_setaffinity(Pid::this(), &only).expect("sched_setaffinity");
}
