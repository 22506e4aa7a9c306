//! `Guard::spawn`: a child keeps the permit of a parent that is killed.

use std::fs;
use std::process::Command;
use std::sync::Barrier;

use cts::Lock;
use cts_system::{Process, Scratch, Shared, idle, until};
use nix::errno::Errno;
use nix::sys::signal::Signal::SIGKILL;
use nix::sys::signal::kill;
use nix::sys::wait::wait;
use nix::unistd::Pid;

fn bash(script: &str) -> Command {
    let mut command = Command::new("bash");
    command.args(["-c", script]);
    command
}

fn is_free(name: &str) -> bool {
    Lock::open(name).unwrap().try_acquire().unwrap().is_some()
}

fn name_of(process: impl std::fmt::Display) -> String {
    fs::read_to_string(format!("/proc/{process}/comm")).unwrap_or_default().trim().into()
}

#[test]
fn a_child_that_closes_its_descriptors_or_opens_the_segment_keeps_the_permit() {
    for act in ["exec 50<&-", "exec 7<$SEGMENT 7<&-"] {
        let (name, child) = (Scratch::name(), Shared::new(1));
        let parent = Process::start(|| {
            let mut lock = Lock::open(&name).unwrap();
            let guard = lock.acquire().unwrap();
            let mut command = bash(&format!("{act}; exec sleep 100"));
            command.env("SEGMENT", name.path());
            child.set(0, guard.spawn(command).unwrap().id().into());
            idle()
        });
        until("the child has acted", || name_of(child.get(0)) == "sleep");
        parent.kill();
        let was_free = is_free(&name);
        kill(Pid::from_raw(child.get(0) as i32), SIGKILL).unwrap();
        assert!(!was_free, "{act}");
        assert!(Lock::open(&name).unwrap().acquire().unwrap().holder_died());
    }
}

#[test]
fn children_spawned_by_several_threads_at_once_each_have_their_record_lock() {
    const THREADS: usize = 4;
    let (name, together) = (Scratch::name(), Barrier::new(THREADS));
    let work = || {
        let mut lock = Lock::open_with_permits(&name, THREADS).unwrap();
        let has_lock = |_| {
            let guard = lock.acquire().unwrap();
            together.wait();
            let child = guard.spawn(bash("grep -qs POSIX /proc/$$/fdinfo/* && exit"));
            child.unwrap().wait().unwrap().success()
        };
        (0..5).map(has_lock).collect::<Vec<_>>()
    };
    std::thread::scope(|scope| {
        for thread in [(); THREADS].map(|()| scope.spawn(work)) {
            assert_eq!(thread.join().unwrap(), [true; 5]);
        }
    });
}

#[test]
fn the_keeper_is_not_the_programs_to_wait_for_and_ends_with_the_turn() {
    let name = Scratch::name();
    Process::start(|| {
        let children = || fs::read_to_string("/proc/thread-self/children").unwrap();
        let mut lock = Lock::open(&name).unwrap();
        let guard = lock.acquire().unwrap();
        assert!(guard.spawn(Command::new("/no/such/command")).is_err());
        assert_eq!(children(), "");

        assert!(guard.spawn(Command::new("true")).unwrap().wait().unwrap().success());
        assert_eq!(wait(), Err(Errno::ECHILD));
        let mut child = guard.spawn(bash("exec sleep 100")).unwrap();
        drop(guard);
        let left = children();
        child.kill().and_then(|()| child.wait()).unwrap();
        assert_eq!(left.trim(), child.id().to_string());
        drop(lock);
        cts::destroy(&name).unwrap();
    })
    .join();
}
