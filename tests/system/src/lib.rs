//! What the tests of the built product share: the binaries, scratch segments and child processes.

mod image;
mod process;
mod sandbox;
mod shared;
mod talk;
mod traced;

use std::fmt::Debug;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

pub use image::Image;
pub use process::{Process, idle, signal_self_after};
pub use sandbox::{have, in_pid_namespace, may_unshare, with_private_shm};
pub use shared::{Flag, Shared};
pub use talk::Talk;
pub use traced::{Step, Traced, at_every};

/// The root of the repository.
pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).expect("tests/system is two deep")
}

/// The directory that has `ctsd`, `cts-cli`, `libcts.so`, `libcts.a` and `examples/`, up to date.
///
/// Cargo builds no binary of another package for a test, so this does, in a directory of its own
/// where it cannot replace a file that the test run is using.
pub fn products() -> &'static Path {
    static BUILT: OnceLock<PathBuf> = OnceLock::new();
    BUILT.get_or_init(|| {
        let test = std::env::current_exe().expect("the test's own path");
        let profile = test.ancestors().find(|dir| dir.join(".fingerprint").is_dir());
        let target = profile.expect("a test runs from a target directory").join("products");
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(["build", "--quiet", "--lib", "--bins", "--examples", "--target-dir"]);
        cargo.arg(&target).current_dir(repository()).finish().expect_success();
        target.join("debug")
    })
}

/// A command line for `ctsd`.
pub fn ctsd(arguments: &[&str]) -> Command {
    product("ctsd", arguments)
}

/// A command line for `cts-cli`.
pub fn cli(arguments: &[&str]) -> Command {
    product("cts-cli", arguments)
}

fn product(name: &str, arguments: &[&str]) -> Command {
    let mut command = Command::new(products().join(name));
    command.args(arguments).env_remove("CTS_SEGMENT").env("SHELL", "/bin/sh").stdin(Stdio::null());
    command
}

/// A segment name that nothing else uses. Its file is removed on drop. It derefs to the name.
pub struct Scratch(String);

impl Scratch {
    /// A fresh name, with no segment yet.
    pub fn name() -> Self {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        let count = COUNT.fetch_add(1, Ordering::Relaxed);
        Self(format!("test-{}-{count}-{:08x}", std::process::id(), fastrand::u32(..)))
    }

    /// A fresh segment.
    pub fn segment(config: cts::Config) -> Self {
        let scratch = Self::name();
        config.create(&scratch).expect("a scratch segment");
        scratch
    }

    /// A fresh segment with these contents.
    pub fn copy(image: &Image) -> Self {
        let scratch = Self::name();
        image.write(&scratch.path());
        scratch
    }

    /// The segment's file.
    pub fn path(&self) -> PathBuf {
        format!("/dev/shm/cts.{}", self.0).into()
    }
}

impl std::ops::Deref for Scratch {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(self.path());
    }
}

/// Ways to run a [`Command`] in a test.
pub trait Run {
    /// Runs it to its end.
    fn finish(&mut self) -> Finished;

    /// Starts it.
    fn start(&mut self) -> Running;
}

impl Run for Command {
    fn finish(&mut self) -> Finished {
        let output = self.output().unwrap_or_else(|cause| panic!("cannot run {self:?}: {cause}"));
        Finished { command: format!("{self:?}"), output }
    }

    fn start(&mut self) -> Running {
        Running(self.spawn().unwrap_or_else(|cause| panic!("cannot start {self:?}: {cause}")))
    }
}

/// A command that has ended.
#[derive(Debug)]
pub struct Finished {
    /// Its command line.
    pub command: String,
    /// Its status and what it wrote.
    pub output: Output,
}

impl Finished {
    /// Asserts that it exited with 0, and returns its standard output.
    #[track_caller]
    pub fn expect_success(&self) -> String {
        assert!(self.output.status.success(), "{self:#?}");
        String::from_utf8_lossy(&self.output.stdout).into()
    }

    /// Asserts that it exited with `code` and that its standard error has each of `phrases`.
    #[track_caller]
    pub fn expect_failure(&self, code: i32, phrases: &[&str]) {
        let stderr = String::from_utf8_lossy(&self.output.stderr);
        assert_eq!(self.output.status.code(), Some(code), "{self:#?}");
        assert!(phrases.iter().all(|phrase| stderr.contains(phrase)), "{phrases:?}: {self:#?}");
    }
}

/// A child process, killed on drop so that a failed test leaves none behind.
pub struct Running(pub Child);

impl Running {
    /// Sends it a signal.
    pub fn signal(&self, signal: nix::sys::signal::Signal) {
        let pid = nix::unistd::Pid::from_raw(self.0.id() as i32);
        nix::sys::signal::kill(pid, signal).expect("a child that is not yet reaped");
    }

    /// Waits for it to end, but not for ever.
    #[track_caller]
    pub fn wait(&mut self) -> std::process::ExitStatus {
        eventually("the child ends", || self.0.try_wait().expect("a child"))
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Polls until `look` yields something. The deadline only turns a hang into a failure.
#[track_caller]
pub fn eventually<T>(what: &str, look: impl FnMut() -> Option<T>) -> T {
    within(Duration::from_secs(60), what, look)
}

#[track_caller]
fn within<T>(deadline: Duration, what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        let waited = start.elapsed();
        assert!(waited < deadline, "gave up waiting until {what}");
        std::thread::sleep((waited / 4).clamp(Duration::from_micros(20), Duration::from_millis(2)));
    }
}

/// As [`eventually`], for a condition.
#[track_caller]
pub fn until(what: &str, mut holds: impl FnMut() -> bool) {
    eventually(what, || holds().then_some(()));
}

/// Asserts that a call failed with an error of this `kind` whose text has each of `phrases`.
#[track_caller]
pub fn expect_error<T: Debug>(result: cts::Result<T>, kind: cts::ErrorKind, phrases: &[&str]) {
    let error = result.expect_err("the call should fail");
    let text = error.to_string();
    assert_eq!(error.kind(), kind, "{text}");
    assert!(phrases.iter().all(|phrase| text.contains(phrase)), "{phrases:?} in: {text}");
}
