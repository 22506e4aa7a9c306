//! Namespaces of a test's own, and what to do on a host that lacks something.

use std::fs;
use std::io::Write;

use nix::mount::{MsFlags, mount};
use nix::sched::{CloneFlags, unshare};
use nix::unistd::{getegid, geteuid};

use crate::{Flag, Process};

/// Returns `present`. A test that lacks `what` says so and skips; under CI it fails.
#[track_caller]
pub fn have(what: &str, present: bool) -> bool {
    if !present {
        assert!(std::env::var_os("CI").is_none(), "this test needs {what}");
        let test = std::thread::current();
        // Unlike `eprintln!`, this shows although the test passes.
        let _ = writeln!(std::io::stderr(), "skipped {}: needs {what}", test.name().unwrap_or(""));
    }
    present
}

/// Whether this host lets a test have mount and PID namespaces of its own. See [`have`].
pub fn may_unshare() -> bool {
    let worked = Flag::default();
    Process::start(|| {
        if mount_private_shm("size=4k").is_ok() && unshare(CloneFlags::CLONE_NEWPID).is_ok() {
            worked.raise();
        }
    })
    .join();
    have("root or user namespaces", worked.is_raised())
}

/// Runs `body` in a process that has an empty `/dev/shm` to itself, mounted with `options`.
#[track_caller]
pub fn with_private_shm(options: &str, body: impl FnOnce()) {
    if may_unshare() {
        Process::start(|| {
            mount_private_shm(options).expect("a private /dev/shm");
            body();
        })
        .join_test();
    }
}

/// Runs `body` as process 1 of a new PID namespace. It dies soon after the process returned.
pub fn in_pid_namespace(body: impl FnOnce()) -> Process {
    Process::start(|| {
        enter(CloneFlags::CLONE_NEWPID).expect("a PID namespace");
        Process::start(|| {
            assert_eq!(std::process::id(), 1);
            body();
        })
        .join();
    })
}

fn mount_private_shm(options: &str) -> std::io::Result<()> {
    const NONE: Option<&str> = None;
    enter(CloneFlags::CLONE_NEWNS)?;
    // Otherwise the mount below could spread to the host.
    mount(NONE, "/", NONE, MsFlags::MS_REC | MsFlags::MS_PRIVATE, NONE)?;
    Ok(mount(Some("tmpfs"), "/dev/shm", Some("tmpfs"), MsFlags::empty(), Some(options))?)
}

/// Anyone but root needs a user namespace for it.
fn enter(namespace: CloneFlags) -> std::io::Result<()> {
    let (uid, gid) = (geteuid(), getegid());
    if !uid.is_root() {
        unshare(CloneFlags::CLONE_NEWUSER)?;
        fs::write("/proc/self/setgroups", "deny")?;
        fs::write("/proc/self/uid_map", format!("0 {uid} 1"))?;
        fs::write("/proc/self/gid_map", format!("0 {gid} 1"))?;
    }
    Ok(unshare(namespace)?)
}
