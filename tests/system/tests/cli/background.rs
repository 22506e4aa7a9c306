//! `lock --background`.

use cts_system::{Run, Scratch, until};
use nix::sys::signal::Signal::SIGTERM;
use nix::sys::signal::kill;
use nix::unistd::Pid;

use crate::job;

#[test]
fn a_loop_queues_jobs_in_its_own_order_and_each_pid_ends_its_job() {
    let (lock, log) = (Scratch::name(), tempfile::NamedTempFile::new().unwrap());
    // `finish` reads both streams to their ends, as `$(...)` does.
    let submit = |script: &str| -> i32 {
        let pid = job::command(&lock, &["--background"], script).finish().expect_success();
        pid.strip_suffix('\n').unwrap().parse().unwrap()
    };
    let holder = submit("exec sleep 100");
    let append = |number| submit(&format!("printf {number} >>{}", log.path().display()));
    let waiters: Vec<_> = (0..10).map(append).collect();
    let listed: Vec<_> = cts::queue(&lock).unwrap().iter().map(|it| it.pid as i32).collect();
    assert_eq!(listed, [&[holder], &waiters[..]].concat());

    kill(Pid::from_raw(waiters[4]), SIGTERM).unwrap();
    until("it has left", || !job::is_queued(&lock, waiters[4] as u32));
    kill(Pid::from_raw(holder), SIGTERM).unwrap();
    job::command(&lock, &[], "true").finish().expect_success();
    assert_eq!(std::fs::read_to_string(log.path()).unwrap(), "012356789");
}

#[test]
fn a_failure_to_queue_is_the_exit_code() {
    let lock = Scratch::name();
    let fails = |flags: &[&str], code, phrases: &[&str]| {
        let finished = job::command(&lock, &[&["--background"], flags].concat(), "true").finish();
        finished.expect_failure(code, phrases);
        assert!(finished.output.stdout.is_empty());
    };
    fails(&["--no-create"], 66, &["no lock"]);
    let _holder = job::holder(&lock);
    fails(&["--take", "2"], 64, &["never fit"]);
    fails(&["-n", "-E9"], 9, &[]);
}

#[test]
fn the_job_keeps_files_for_its_output_and_reads_no_input() {
    const LINE: &str = r#"cd "$(mktemp -d)"; job='cat; echo out; echo err >&2'
        echo input | "$0" lock --background "$1" -c "$job" >a 2>&1
        pid=$("$0" lock --background "$1" -c "$job" 2>b)
        "$0" lock "$1" true; sed 1d a; cat b; rm -r "$PWD""#;
    assert_eq!(crate::shell(LINE, &Scratch::name()).expect_success(), "out\nerr\nout\nerr\n");
}
