//! Stopping or killing a process at an exact point, with `ptrace`.

use std::path::Path;
use std::sync::OnceLock;

use nix::sys::ptrace;
use nix::sys::signal::{Signal, raise};
use nix::sys::wait::{WaitPidFlag, WaitStatus};
use nix::unistd::Pid;

use crate::{Flag, Image, Process, have};

/// How far a [`Traced`] process moves at a time.
#[derive(Clone, Copy)]
pub enum Step {
    /// So many machine instructions. Each costs tens of microseconds.
    Instructions(usize),
    /// Into the next system call, or out of the present one.
    SystemCall,
}

/// A process that runs only when it is told to.
pub struct Traced(Process);

impl Traced {
    /// Whether this host lets a process trace its child. See [`have`].
    pub fn is_possible() -> bool {
        static POSSIBLE: OnceLock<bool> = OnceLock::new();
        let probe = || {
            let traced = Flag::default();
            Process::start(|| ptrace::traceme().map_or((), |()| traced.raise())).join();
            traced.is_raised()
        };
        have("ptrace", *POSSIBLE.get_or_init(probe))
    }

    /// Starts a process that runs `prepare` and stands before `body`. It ends without dropping
    /// what it prepared.
    pub fn start<T>(prepare: impl FnOnce() -> T, body: impl FnOnce(&mut T)) -> Self {
        let mut process = Process::start(|| {
            let mut prepared = prepare();
            ptrace::traceme().expect("ptrace");
            raise(Signal::SIGSTOP).expect("a signal");
            body(&mut prepared);
            std::mem::forget(prepared);
        });
        assert!(matches!(process.wait(), WaitStatus::Stopped(_, Signal::SIGSTOP)));
        Self(process)
    }

    /// Takes one step. Returns false if the process has ended.
    #[track_caller]
    pub fn step(&mut self, step: Step) -> bool {
        match step {
            Step::Instructions(count) => (0..count).all(|_| self.resume(ptrace::step)),
            Step::SystemCall => self.resume(ptrace::syscall),
        }
    }

    #[track_caller]
    fn resume(&mut self, request: fn(Pid, Option<Signal>) -> nix::Result<()>) -> bool {
        request(self.pid(), None).expect("a stopped tracee");
        match self.0.reap(WaitPidFlag::empty()) {
            WaitStatus::Stopped(_, Signal::SIGTRAP) => true,
            WaitStatus::Exited(_, 0) => false,
            other => panic!("a traced process came to grief: {other:?}"),
        }
    }

    /// Runs it to its end, and returns each state in which some instruction left `file`.
    ///
    /// No lock is held on a copy of one, so that is what a kill at that instruction leaves.
    pub fn states_of(mut self, file: &Path) -> Vec<Image> {
        let mut states = vec![Image::read(file)];
        while self.step(Step::Instructions(1)) {
            let state = Image::read(file);
            if states.last() != Some(&state) {
                states.push(state);
            }
        }
        states
    }

    /// Lets it run to its end.
    #[track_caller]
    pub fn finish(self) {
        ptrace::detach(self.pid(), None).expect("a stopped tracee");
        self.0.join();
    }

    /// Kills it where it stands.
    #[track_caller]
    pub fn kill(self) {
        self.0.kill();
    }

    fn pid(&self) -> Pid {
        Pid::from_raw(self.0.pid() as i32)
    }
}

/// Runs `trial` once for each step of a process, first to last.
///
/// A trial starts the process and hands it to the function that it is given, which moves it to
/// that trial's step. When that returns `None`, the process has ended and so do the trials.
pub fn at_every(
    step: Step,
    mut trial: impl FnMut(&dyn Fn(Traced) -> Option<Traced>) -> Option<()>,
) {
    if !Traced::is_possible() {
        return;
    }
    let mut steps = 0;
    while trial(&|mut traced| (0..steps).all(|_| traced.step(step)).then_some(traced)).is_some() {
        steps += 1;
    }
    assert!(steps > 5, "the process ended after only {steps} steps");
}
