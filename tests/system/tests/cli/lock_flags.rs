//! `lock` takes flock(1)'s flags, and gives its output and exit codes.

use std::process::Command;
use std::time::{Duration, Instant};

use cts::Config;
use cts_system::{Run, Scratch, cli, have};

use crate::job;

/// The arguments, the exit code and the output. `L` stands for the lock.
type Case = (&'static [&'static str], i32, &'static str);

const WHEN_FREE: &[Case] = &[
    (&["L", "true"], 0, ""),
    (&["L", "sh", "-c", "exit 42"], 42, ""),
    (&["L", "sh", "-c", "kill -9 $$"], 137, ""),
    (&["L", "sh", "-c", "kill -40 $$"], 168, ""),
    (&["L", "echo", "-n", "-w", "-s", "--", "--help", "a  b"], 0, "-w -s -- --help a  b"),
    (&["L", "-c", "echo a | tr a b; exit 3"], 3, "b\n"),
    (&["L", "--command", "echo $0"], 0, "/bin/sh\n"),
    (&["L", "-c", "/no/such/command"], 127, ""),
    (&["--", "L", "echo", "a"], 0, "a\n"),
    (&["-n", "-E", "9", "L", "false"], 1, ""),
    (&["-w", "0", "L", "echo", "a"], 0, "a\n"),
    (&["-xno", "-e", "--exclusive", "--close", "L", "echo", "a"], 0, "a\n"),
    (&["L", "/no/such/command"], 69, ""),
    (&["L", "/dev/null"], 69, ""),
    (&["L", "echo a"], 69, ""),
    (&["L", ""], 69, ""),
    (&[], 64, ""),
    (&["L"], 64, ""),
    (&["L", "-c"], 64, ""),
    (&["L", "-c", "echo a", "b"], 64, ""),
    (&["-w", "soon", "L", "echo", "a"], 64, ""),
    (&["-E", "256", "L", "echo", "a"], 64, ""),
    (&["-E", "-1", "L", "echo", "a"], 64, ""),
    (&["--wrong", "L", "echo", "a"], 64, ""),
];

const WHEN_HELD: &[Case] = &[
    (&["-n", "L", "echo", "a"], 1, ""),
    (&["--nb", "L", "echo", "a"], 1, ""),
    (&["--nonblock", "L", "echo", "a"], 1, ""),
    (&["--nonblocking", "L", "-c", "echo a"], 1, ""),
    (&["-w", "0", "L", "echo", "a"], 1, ""),
    (&["-w.01", "L", "echo", "a"], 1, ""),
    (&["--wait=0.01", "L", "echo", "a"], 1, ""),
    (&["--timeout", "0.01", "L", "echo", "a"], 1, ""),
    (&["-n", "-w", "1000", "L", "echo", "a"], 1, ""),
    (&["-w", "1000", "-w", "0.01", "L", "echo", "a"], 1, ""),
    (&["-nE0", "L", "echo", "a"], 0, ""),
    (&["-w", "0.01", "--conflict-exit-code", "255", "L", "echo", "a"], 255, ""),
];

fn check(cases: &[Case], lock: &str, command: impl Fn() -> Command) {
    for &(arguments, code, stdout) in cases {
        let arguments = arguments.iter().map(|&word| if word == "L" { lock } else { word });
        let finished = command().args(arguments).env("SHELL", "/bin/sh").finish();
        finished.expect_failure(code, &[]);
        assert_eq!(finished.output.stdout, stdout.as_bytes(), "{finished:#?}");
        // Only a mistake is worth a message. A conflict is not one.
        assert_eq!(
            finished.output.stderr.is_empty(),
            ![64, 69, 127].contains(&code),
            "{finished:#?}"
        );
    }
}

#[test]
fn lock_meets_the_cases() {
    let (free, held) = (Scratch::name(), Scratch::name());
    check(WHEN_FREE, &free, || cli(&["lock"]));
    let _holder = job::holder(&held);
    check(WHEN_HELD, &held, || cli(&["lock"]));
}

#[test]
fn flock_meets_the_same_cases() {
    if !have("flock(1)", Command::new("flock").arg("-V").output().is_ok()) {
        return;
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    let path = file.path().to_str().unwrap();
    check(WHEN_FREE, path, || Command::new("flock"));
    let _held =
        nix::fcntl::Flock::lock(file.reopen().unwrap(), nix::fcntl::FlockArg::LockExclusive)
            .unwrap();
    check(WHEN_HELD, path, || Command::new("flock"));
}

#[test]
fn a_wait_lasts_its_time_and_ends_early_if_the_lock_comes_free() {
    let lock = Scratch::name();
    let mut holder = job::holder(&lock);
    let patient = job::start(&lock, &["-w", "1e30"], job::HOLD);
    let start = Instant::now();
    job::command(&lock, &["-w", "0.2"], "true").finish().expect_failure(1, &[]);
    assert!(start.elapsed() >= Duration::from_millis(200));
    cli(&["--timeout", "0.01", "lock", &lock, "true"]).finish().expect_failure(1, &[]);
    holder.end();
    assert_eq!(patient.line(), "permit 0");
}

#[test]
fn a_string_runs_in_the_users_shell_or_else_in_sh() {
    let lock = Scratch::name();
    let command = || job::command(&lock, &[], "echo $0");
    assert_eq!(command().env("SHELL", "echo").finish().expect_success(), "-c echo $0\n");
    assert_eq!(command().env("SHELL", "").finish().expect_success(), "/bin/sh\n");
    assert_eq!(command().env_remove("SHELL").finish().expect_success(), "/bin/sh\n");
}

#[test]
fn flocks_flag_for_a_shared_lock_runs_nothing() {
    let (lock, next_word, segment) =
        (Scratch::name(), Scratch::name(), Scratch::segment(Config::new()));
    for _missing_then_present in 0..2 {
        let finished = cli(&["lock", "-s", &lock, &next_word, "echo", "ran"]).finish();
        finished.expect_failure(64, &["shared lock", "--permits"]);
        assert!(finished.output.stdout.is_empty() && !next_word.path().exists());
        cli(&["lock", "-s", &segment, &lock, "true"]).finish().expect_failure(0, &["is ignored"]);
    }
    // A segment that comes from elsewhere cannot be that mistake, and need not exist.
    let ignored = cli(&["-s", &next_word, "lock", &lock, "true"]).finish();
    ignored.expect_failure(0, &["warning", &next_word, "is ignored"]);
    let finished = cli(&["lock", &lock, "true"]).env("CTS_SEGMENT", &*next_word).finish();
    assert!(finished.output.status.success() && finished.output.stderr.is_empty());
}

#[test]
fn a_path_is_not_a_lock() {
    cli(&["lock", "/run/lock/job", "true"]).finish().expect_failure(64, &["not a path", "flock"]);
}

#[test]
fn only_a_line_of_shell_is_told_of_the_flag_for_one() {
    let lock = Scratch::name();
    for (words, is_told) in
        [(&["echo a"][..], true), (&["/dev/null"], false), (&["-c", "a b"], false)]
    {
        let finished = cli(&["lock", &lock]).args(words).env("SHELL", "/no/shell").finish();
        finished.expect_failure(69, &["cannot run"]);
        assert_eq!(String::from_utf8_lossy(&finished.output.stderr).contains("`-c`"), is_told);
    }
}

#[test]
fn env_keeps_the_permits_from_being_hidden_by_an_inner_lock() {
    let (outer, inner) = (Scratch::name(), Scratch::name());
    let line = format!(
        r#""$0" lock --permits 3 --take 2 --env A --env B "$1" "$0" lock {} -c 'echo $A $B $CTS_PERMIT'"#,
        &*inner
    );
    assert_eq!(crate::shell(&line, &outer).expect_success(), "0,1 0,1 0\n");
    for name in ["", "A=1", "1A", "A B", "CTS_HOLDER_DIED"] {
        job::command(&outer, &["--env", name], "true").finish().expect_failure(64, &["--env"]);
    }
}

#[test]
fn no_create_makes_no_lock_at_the_start_or_after_a_removal() {
    let lock = Scratch::name();
    for flags in [&["--no-create"][..], &["--no-create", "--take", "2"]] {
        job::command(&lock, flags, "true").finish().expect_failure(66, &["no lock", &lock]);
    }
    assert!(!lock.path().exists());

    let mut holder = job::holder(&lock);
    job::command(&lock, &["--no-create", "--permits", "2"], "true")
        .finish()
        .expect_failure(64, &[]);
    let mut waiter = job::start(&lock, &["--no-create"], "true");
    cts_system::until("the job is queued", || job::is_queued(&lock, waiter.pid()));
    std::fs::remove_file(lock.path()).unwrap();
    holder.end();
    assert_eq!(waiter.end().code(), Some(66));
    assert!(!lock.path().exists());
}
