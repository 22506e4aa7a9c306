//! `lock --kill-leftovers` and `--max-time`.

use std::path::Path;

use cts_system::{Run, Scratch, Talk, may_unshare, until};
use nix::sys::signal::Signal::{SIGKILL, SIGSTOP};
use nix::sys::signal::killpg;
use nix::unistd::Pid;

use crate::job::{self, HOLD};
use crate::with_default_signals;

/// Starts a worker in a session of its own, which says its PID once it has set `trap`.
fn worker(trap: &str) -> String {
    format!(r#"exec 3<&0; setsid sh -c 'trap "{trap}" TERM; sleep 100 & echo $$; wait' <&3 &"#)
}

fn exists(process: &str) -> bool {
    Path::new("/proc").join(process).exists()
}

fn type_line(job: &Talk) {
    std::io::Write::write_all(&mut job.input.as_ref().unwrap(), b"\n").unwrap();
}

#[test]
fn leftovers_get_sigterm_however_the_command_ends_and_the_permit_waits_for_them() {
    for (end, code, news) in [("exit 0", 0, ""), ("exit 3", 3, ""), ("kill -9 $$", 137, " died=1")]
    {
        let lock = Scratch::name();
        let script = format!("{} read go; {end}", worker("echo tidying; read go; exit"));
        let mut job = job::start(&lock, &["--kill-leftovers"], &script);
        let worker = job.line();
        type_line(&job);
        assert_eq!(job.line(), "tidying");
        assert_eq!(job::attempt(&lock), None);
        assert_eq!(job.end().code(), Some(code));
        assert!(!exists(&worker));
        assert_eq!(job::attempt(&lock).unwrap(), format!("permit 0{news}"));
    }
}

#[test]
fn what_ignores_sigterm_is_killed_even_without_a_wrapper() {
    let lock = Scratch::name();
    let mut job = job::start(&lock, &["--kill-leftovers"], &format!("{} read go", worker("")));
    let worker = job.line();
    job.process.signal(SIGKILL);
    job.end();
    assert_eq!(job::start(&lock, &[], HOLD).line(), "permit 0 died=1");
    assert!(!exists(&worker));
}

#[test]
fn max_time_counts_from_the_grant_and_ends_the_whole_job_even_if_it_is_stopped() {
    let lock = Scratch::name();
    let mut holder = job::holder(&lock);
    let command = job::command(&lock, &["--max-time", "2"], &format!("{} wait", worker("exit")));
    let mut job = Talk::start(with_default_signals(&["setsid"], &command));
    until("the job is queued", || job::is_queued(&lock, job.pid()));
    std::thread::sleep(std::time::Duration::from_millis(500));
    let before_the_grant = std::time::Instant::now();
    holder.end();
    let worker = job.line();
    let keeper = || std::fs::read_to_string(format!("/proc/{0}/task/{0}/children", job.pid()));
    let timers = format!("/proc/{}/timers", keeper().unwrap().trim());
    until("the keeper has its timer", || !std::fs::read(&timers).is_ok_and(|it| it.is_empty()));
    killpg(Pid::from_raw(job.pid() as i32), SIGSTOP).unwrap();

    assert!(job.line().contains("--max-time"));
    assert!(before_the_grant.elapsed().as_secs() >= 2);
    assert_eq!(job.process.wait().code(), Some(124));
    assert!(!exists(&worker));
    assert_eq!(job::attempt(&lock).unwrap(), "permit 0 died=1");
}

#[test]
fn a_job_that_ends_in_time_keeps_its_code_and_its_daemons() {
    let lock = Scratch::name();
    for time in ["1h", "1e18", "inf"] {
        let mut job = job::start(&lock, &["--max-time", time], "exec 3<&0; cat <&3 & exit 7");
        assert_eq!(job.process.wait().code(), Some(7));
        type_line(&job);
        assert_eq!(job.line(), "");
    }
    for time in ["0", "-1", "soon"] {
        job::command(&lock, &["--max-time", time], "true")
            .finish()
            .expect_failure(64, &["expected"]);
    }
}

#[test]
fn they_refuse_to_start_where_they_could_not_find_the_job() {
    if may_unshare() {
        let (lock, prefix) = (Scratch::name(), ["unshare", "--map-root-user", "--pid", "--fork"]);
        let command = job::command(&lock, &["--kill-leftovers"], "true");
        with_default_signals(&prefix, &command).finish().expect_failure(71, &["/proc"]);
    }
}
