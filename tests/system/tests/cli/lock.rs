//! `lock`: order, permits, and how long the lock is held.

use std::ffi::OsStr;
use std::fs;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;

use cts_system::{Run, Scratch, Talk, cli, ctsd, products, until, with_private_shm};
use nix::sys::signal::Signal::{SIGCONT, SIGKILL, SIGSTOP};

use crate::job::{self, HOLD};
use crate::shell;

#[test]
fn the_command_gets_the_streams_and_no_stale_news() {
    let lock = Scratch::name();
    let piped = shell(r#"echo in | "$0" lock "$1" -- sh -c 'cat; echo err >&2'"#, &lock);
    assert_eq!((&*piped.expect_success(), &*piped.output.stderr), ("in\n", &b"err\n"[..]));

    // As from a lock further out.
    let outer = [("CTS_PERMIT", "7"), ("CTS_HOLDER_DIED", "1")];
    assert_eq!(job::command(&lock, &[], HOLD).envs(outer).finish().expect_success(), "permit 0\n");
}

#[test]
fn the_command_gets_any_words_as_they_are() {
    let (lock, word) = (Scratch::name(), OsStr::from_bytes(b"\xff $(x) '\n*"));
    let finished = cli(&["lock", &lock, "printf", "%s"]).arg(word).finish();
    assert_eq!(finished.output.stdout, word.as_bytes());

    // For a script without a `#!` line, `execvp` copies the list of arguments to its stack.
    let directory = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let script = directory.path().join("script");
    shell(r#"echo 'echo $#' >"$1" && chmod +x "$1""#, script.to_str().unwrap()).expect_success();
    let finished = cli(&["lock", &lock]).arg(script).args(vec!["x"; 50_000]).finish();
    assert_eq!(finished.expect_success(), "50000\n");
}

#[test]
fn holders_have_distinct_permits_and_the_lock_keeps_its_number() {
    let lock = Scratch::name();
    let mut holders = [&["--permits", "3"][..], &[], &["--permits", "3"]].map(|flags| {
        let job = job::start(&lock, flags, HOLD);
        (job.line(), job)
    });
    holders.sort_by_key(|holder| holder.0.clone());
    assert_eq!(holders.each_ref().map(|holder| &holder.0), ["permit 0", "permit 1", "permit 2"]);
    assert_eq!(job::attempt(&lock), None);
    job::command(&lock, &["--permits", "5"], "true")
        .finish()
        .expect_failure(64, &["3 permit", "not 5"]);
    holders[1].1.end();
    assert_eq!(job::attempt(&lock).unwrap(), "permit 1");
}

#[test]
fn a_job_takes_several_permits_and_its_death_returns_just_those() {
    let lock = Scratch::name();
    let take = |count, permits: &[&str]| {
        job::command(&lock, &[&["--take", count], permits].concat(), "kill -9 $$").finish()
    };
    take("2", &[]).expect_failure(64, &["`--permits` to create"]);
    take("3", &["--permits", "2"]).expect_failure(64, &["take fewer"]);
    take("0", &[]).expect_failure(64, &["1 to 1024, or all"]);
    assert!(!lock.path().exists());

    let mut jobs = [(); 2].map(|()| {
        let job = job::start(&lock, &["--permits", "4"], HOLD);
        job.line();
        job
    });
    jobs[0].end();
    take("5", &[]).expect_failure(64, &["never fit"]);
    take("2", &[]).expect_failure(137, &[]);
    let holders = [(); 3].map(|()| {
        let job = job::start(&lock, &[], HOLD);
        (job.line(), job)
    });
    let lines = holders.each_ref().map(|holder| &holder.0);
    assert_eq!(lines, ["permit 0 died=1", "permit 2 died=1", "permit 3"]);
    let deaths = cts::status(&lock).unwrap().members.iter().map(|slot| slot.deaths).sum::<u64>();
    assert_eq!(deaths, 1);
}

#[test]
fn a_removed_lock_comes_back_with_its_permits_and_its_mode() {
    let lock = Scratch::name();
    let mut holder = job::start(&lock, &["--permits", "2", "--take", "all", "--mode", "660"], HOLD);
    assert_eq!(holder.line(), "permit 0,1");
    let waiter = job::waiter(&lock, HOLD);
    fs::remove_file(lock.path()).unwrap();
    holder.end();
    assert_eq!(waiter.line(), "permit 0");
    let info = cts::info(&lock).unwrap();
    assert_eq!((info.permits, info.mode), (Some(2), 0o660));
    job::command(&lock, &["--mode", "666"], "true").finish().expect_failure(0, &["0660, not 0666"]);
}

#[test]
fn killing_every_holder_returns_each_permit_once() {
    let lock = Scratch::name();
    let start = |()| job::start(&lock, &["--permits", "3"], HOLD);
    for news in ["", " died=1"] {
        let mut holders = [(); 3].map(start);
        let mut lines = holders.each_ref().map(Talk::line);
        lines.sort();
        assert_eq!(lines, [0, 1, 2].map(|permit| format!("permit {permit}{news}")));
        assert_eq!(job::attempt(&lock), None);
        for holder in &mut holders {
            holder.process.signal(SIGKILL);
            holder.end();
        }
    }
}

#[test]
fn nested_locks_both_outlast_a_killed_outer_wrapper() {
    let (outer, inner) = (Scratch::name(), Scratch::name());
    let mut command = cli(&["lock", &outer]);
    command.arg(products().join("cts-cli")).args(["lock", &inner, "-c", HOLD]);
    let mut holder = Talk::start(command);
    assert_eq!(holder.line(), "permit 0");
    holder.process.signal(SIGKILL);
    holder.process.wait();
    assert_eq!([&outer, &inner].map(|lock| job::attempt(lock)), [None, None]);
    holder.end();
    let news = [&outer, &inner].map(|lock| job::start(lock, &[], HOLD).line());
    assert_eq!(news, ["permit 0 died=1", "permit 0"]);
}

#[test]
fn a_killed_waiter_drops_out_and_a_stopped_one_keeps_its_place() {
    let lock = Scratch::name();
    let mut holder = job::holder(&lock);
    let [mut killed, mut stopped, last] = [(); 3].map(|()| job::waiter(&lock, HOLD));
    killed.process.signal(SIGKILL);
    killed.end();
    stopped.process.signal(SIGSTOP);
    holder.end();
    assert_eq!(job::attempt(&lock), None);
    stopped.process.signal(SIGCONT);
    assert_eq!(stopped.line(), "permit 0");
    stopped.end();
    assert_eq!(last.line(), "permit 0");
}

#[test]
fn the_lock_outlasts_a_killed_wrapper_until_the_command_ends() {
    let lock = Scratch::name();
    let mut holder = job::start(&lock, &[], &format!("exec 3>&- 4>&- 5>&- 9>&-; {HOLD}"));
    assert_eq!(holder.line(), "permit 0");
    let waiter = job::waiter(&lock, HOLD);
    holder.process.signal(SIGKILL);
    holder.process.wait();

    // This waits through several of the looks that waiters take for a dead holder.
    job::command(&lock, &["-w", "0.2"], "true").finish().expect_failure(1, &[]);
    let states: Vec<_> = job::listing(&lock).iter().map(|job| job["state"].clone()).collect();
    assert_eq!(states, ["holding", "waiting"]);
    holder.end();
    assert_eq!(waiter.line(), "permit 0 died=1");
}

#[test]
fn a_daemon_that_the_command_leaves_behind_does_not_keep_the_lock() {
    for kill_the_wrapper in [false, true] {
        let lock = Scratch::name();
        // The daemon echoes the input, and the command runs until it is told to stop.
        let script = "exec 3<&0; cat <&3 & trap 'exit 0' USR1; echo $$; wait";
        let mut holder = job::start(&lock, &[], script);
        let command = nix::unistd::Pid::from_raw(holder.line().parse().unwrap());
        let waiter = job::waiter(&lock, HOLD);
        if kill_the_wrapper {
            holder.process.signal(SIGKILL);
        }
        nix::sys::signal::kill(command, nix::sys::signal::SIGUSR1).unwrap();
        assert_eq!(waiter.line(), if kill_the_wrapper { "permit 0 died=1" } else { "permit 0" });
        writeln!(holder.input.as_mut().unwrap(), "still here").unwrap();
        assert_eq!(holder.line(), "still here");
    }
}

#[test]
fn news_of_a_death_reaches_the_next_command_that_runs_and_no_other() {
    let lock = Scratch::name();
    job::command(&lock, &[], "exit 137").finish().expect_failure(137, &[]);
    assert_eq!(job::attempt(&lock).unwrap(), "permit 0");
    job::command(&lock, &[], "kill -9 $$").finish().expect_failure(137, &[]);
    cli(&["lock", &lock, "/no/such/command"]).finish().expect_failure(69, &["/no/such/command"]);
    assert_eq!(job::attempt(&lock).unwrap(), "permit 0 died=1");
    assert_eq!(job::attempt(&lock).unwrap(), "permit 0");
}

#[test]
fn a_waiter_leaves_a_removed_lock_for_the_one_that_has_the_name() {
    let lock = Scratch::name();
    let mut stale_holder = job::holder(&lock);
    let waiter = job::waiter(&lock, HOLD);
    fs::remove_file(lock.path()).unwrap();
    let mut holder = job::holder(&lock);
    assert!(stale_holder.end().success());
    until("the waiter has moved", || job::is_queued(&lock, waiter.pid()));
    assert_eq!(job::listing(&lock)[1]["state"], "waiting");
    holder.end();
    assert_eq!(waiter.line(), "permit 0");
}

#[test]
fn jobs_do_not_fail_while_their_lock_keeps_being_removed() {
    let lock = Scratch::name();
    std::thread::scope(|scope| {
        let run = |_| drop(cli(&["lock", &lock, "true"]).finish().expect_success());
        let jobs = scope.spawn(move || (0..100).for_each(run));
        until("the jobs are done", || {
            let _ = fs::remove_file(lock.path());
            jobs.is_finished()
        });
    });
}

#[test]
fn destroying_a_lock_by_force_fails_its_waiters_and_spares_its_holder() {
    let lock = Scratch::name();
    let mut holder = job::holder(&lock);
    let mut waiter = job::waiter(&lock, HOLD);
    ctsd(&["destroy", &lock]).finish().expect_failure(75, &["in use"]);
    ctsd(&["destroy", &lock, "--force"]).finish().expect_success();
    assert_eq!(waiter.end().code(), Some(66));
    assert!(waiter.line().contains("destroyed"));
    assert!(holder.end().success());
}

#[test]
fn a_long_queue_is_listed_and_served_in_order() {
    const JOBS: usize = 140;
    let (lock, log) = (Scratch::name(), tempfile::NamedTempFile::new().unwrap());
    // Opened for appending, as `>>` would.
    let append = || fs::File::options().append(true).open(&log).unwrap();
    let start =
        |job: usize| cli(&["lock", &lock, "echo", &job.to_string()]).stdout(append()).start();

    let mut holder = job::holder(&lock);
    let mut jobs = Vec::new();
    for job in 1..JOBS {
        jobs.push(start(job));
        until("the job is queued", || job::is_queued(&lock, jobs[job - 1].0.id()));
    }
    assert_eq!(job::attempt(&lock), None);
    let listed: Vec<_> = job::listing(&lock).iter().map(|job| job["command"].clone()).collect();
    assert_eq!(listed[1..], (1..JOBS).map(|job| format!("echo {job}")).collect::<Vec<_>>());

    holder.end();
    assert!(jobs.iter_mut().all(|job| job.wait().success()));
    let log = fs::read_to_string(&log).unwrap();
    let served: Vec<usize> = log.lines().map(|line| line.parse().unwrap()).collect();
    assert_eq!(served, (1..JOBS).collect::<Vec<_>>());
}

#[test]
fn jobs_wait_for_a_place_when_dev_shm_is_short_and_queue_says_so() {
    let lock = Scratch::name();
    // The sandbox cannot build the commands.
    products();
    with_private_shm("size=128k", || {
        let mut holder = cts::Lock::open(&lock).unwrap();
        let guard = holder.acquire().unwrap();
        let mut jobs: Vec<_> = (0..30).map(|_| cli(&["lock", &lock, "true"]).start()).collect();
        until("some find no place", || cts::overflow(&lock).unwrap().is_some());
        let phrases = ["wait for a place", "/dev/shm"];
        cli(&["queue", &lock]).finish().expect_failure(0, &phrases);
        job::command(&lock, &["-n", "--verbose"], "true").finish().expect_failure(1, &phrases);
        drop(guard);
        assert!(jobs.iter_mut().all(|job| job.wait().success()));
    });
}

#[test]
fn jobs_that_race_to_create_a_lock_exclude_each_other() {
    const ADD: &str = r#"n=$(cat "$COUNTER"); echo $((n + 1)) >"$COUNTER""#;
    let (lock, counter) = (Scratch::name(), tempfile::NamedTempFile::new().unwrap());
    let start = |()| job::command(&lock, &[], ADD).env("COUNTER", counter.path()).start();
    assert!([(); 30].map(start).iter_mut().all(|job| job.wait().success()));
    assert_eq!(fs::read_to_string(&counter).unwrap(), "30\n");
}
