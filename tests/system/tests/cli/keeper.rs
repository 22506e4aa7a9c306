//! A lock lasts as long as its job, whoever is killed.

use std::fs;

use cts_system::{Run, Scratch, Talk, cli, may_unshare, products, until};
use nix::sys::signal::Signal::{SIGKILL, SIGTERM};
use nix::sys::signal::kill;
use nix::unistd::Pid;

use crate::job::{self, HOLD};
use crate::with_default_signals;

/// Loses the record lock, as a program does that closes its descriptors.
const CLOSE_ALL: &str = "exec 50<&-";

fn pid(line: &str) -> Pid {
    Pid::from_raw(line.parse().unwrap())
}

fn start_bash(lock: &str, script: &str) -> Talk {
    Talk::start(with_default_signals(&[], &cli(&["lock", lock, "bash", "-c", script])))
}

#[test]
fn a_signal_that_ends_the_command_goes_on_to_what_it_started_and_the_lock_waits_for_that() {
    const WORK: &str =
        "trap 'echo tidying; read line; exit' TERM; (echo ready; exec sleep 100) & wait";
    // A grandchild, an orphan, and one in a process group of its own.
    for script in [
        r#"(sh -c "$0"; :); :"#,
        r#"(sh -c "$0" <&0 &); sleep 100"#,
        r#"set -m; sh -c "$0" & wait"#,
    ] {
        let lock = Scratch::name();
        let command = cli(&["lock", &lock, "bash", "-c", script, WORK]);
        let mut holder = Talk::start(with_default_signals(&[], &command));
        assert_eq!(holder.line(), "ready");
        holder.process.signal(SIGTERM);
        assert_eq!(holder.line(), "tidying", "{script}");
        assert_eq!(job::attempt(&lock), None);
        assert_eq!(holder.end().code(), Some(143));
        assert_eq!(job::start(&lock, &[], HOLD).line(), "permit 0 died=1");
    }
}

#[test]
fn what_a_killed_command_started_keeps_the_lock_but_not_the_wrapper_or_its_pipes() {
    for kill_the_wrapper in [false, true] {
        let lock = Scratch::name();
        let mut holder = start_bash(&lock, "cat <&0 &>/dev/null & echo $$; wait");
        let command = pid(&holder.line());
        if kill_the_wrapper {
            holder.process.signal(SIGKILL);
        }
        kill(command, SIGKILL).unwrap();
        assert_eq!(holder.process.wait().code(), (!kill_the_wrapper).then_some(137));
        assert_eq!(holder.next(), None);
        assert_eq!(job::attempt(&lock), None);
        holder.end();
        assert_eq!(job::start(&lock, &[], HOLD).line(), "permit 0 died=1");
    }
}

#[test]
fn a_daemon_that_has_left_the_session_gets_no_signal_and_keeps_nothing() {
    let lock = Scratch::name();
    let mut holder = start_bash(&lock, "setsid sh -c 'echo ready; cat; echo done' <&0 & wait");
    assert_eq!(holder.line(), "ready");
    holder.process.signal(SIGTERM);
    assert_eq!(holder.process.wait().code(), Some(143));
    assert_eq!(job::attempt(&lock).unwrap(), "permit 0 died=1");
    holder.end();
    assert_eq!(holder.line(), "done");
}

#[test]
fn an_outer_lock_lasts_as_long_as_an_inner_one() {
    let (outer, inner) = (Scratch::name(), Scratch::name());
    let mut command = cli(&["lock", &outer]);
    let script = "(trap '' TERM; echo ready; exec cat); :";
    command.arg(products().join("cts-cli")).args(["lock", &inner, "-c", script]);
    let mut holder = Talk::start(with_default_signals(&[], &command));
    assert_eq!(holder.line(), "ready");
    holder.process.signal(SIGTERM);
    assert_eq!(holder.process.wait().code(), Some(143));
    assert_eq!([&outer, &inner].map(|lock| job::attempt(lock)), [None, None]);
}

#[test]
fn the_lock_outlasts_any_of_the_wrapper_the_keeper_and_the_commands_descriptor_but_not_all() {
    for (close, wrapper, keeper) in [(true, true, false), (true, false, true), (false, true, true)]
    {
        let lock = Scratch::name();
        let close = if close { CLOSE_ALL } else { ":" };
        let mut holder = start_bash(&lock, &format!("{close}; echo $PPID; cat; exit 5"));
        let keepers_pid = pid(&holder.line());
        if keeper {
            kill(keepers_pid, SIGKILL).unwrap();
        }
        if wrapper {
            holder.process.signal(SIGKILL);
            holder.process.wait();
        }
        job::command(&lock, &["-w", "0.1"], "true").finish().expect_failure(1, &[]);
        assert_eq!(holder.end().code(), (!wrapper).then_some(5));
        let news = if wrapper { "permit 0 died=1" } else { "permit 0" };
        assert_eq!(job::start(&lock, &[], HOLD).line(), news);
    }
}

#[test]
fn a_search_for_cts_cli_does_not_find_the_keeper() {
    let lock = Scratch::name();
    let holder = job::start(&lock, &[], "echo $PPID; exec cat");
    let keeper = holder.line();
    let read = |file| fs::read_to_string(format!("/proc/{keeper}/{file}")).unwrap();
    until("the keeper has its name", || read("comm") == "cts-keeper\n");
    assert_eq!(read("cmdline").trim_end_matches('\0'), "cts-keeper");
}

#[test]
fn closed_streams_stay_closed() {
    let lock = Scratch::name();
    let script = r#""$0" lock "$1" -c 'for n in 0 1 2; do [ ! -L /proc/$$/fd/$n ] || exit; done' <&- >&- 2>&-"#;
    crate::shell(script, &lock).expect_success();
    assert_eq!(job::attempt(&lock).unwrap(), "permit 0");
}

/// Starts a job as the first process of a container, and returns that process too.
fn contained(lock: &str, script: &str) -> (Talk, Pid) {
    let unshare = ["unshare", "--map-root-user", "--pid", "--mount-proc", "--kill-child"];
    let job = Talk::start(with_default_signals(&unshare, &job::command(lock, &[], script)));
    until("the job is queued", || job::is_queued(lock, 1));
    let first = fs::read_to_string(format!("/proc/{0}/task/{0}/children", job.pid())).unwrap();
    (job, pid(first.trim()))
}

#[test]
fn the_first_process_of_a_container_can_be_stopped_while_it_waits() {
    if may_unshare() {
        let lock = Scratch::name();
        let _holder = job::holder(&lock);
        let (mut waiter, first) = contained(&lock, HOLD);
        kill(first, SIGTERM).unwrap();
        assert_eq!(waiter.process.wait().code(), Some(143));
    }
}

#[test]
fn the_first_process_of_a_container_stays_while_its_job_tidies_up() {
    const WORK: &str =
        "trap 'sleep 1.2; echo tidy; exit' TERM; (echo ready; exec sleep 100) & wait";
    if may_unshare() {
        let lock = Scratch::name();
        let (mut holder, first) = contained(&lock, &format!("({WORK}); :"));
        assert_eq!(holder.line(), "ready");
        kill(first, SIGTERM).unwrap();
        assert_eq!(holder.line(), "tidy");
        assert_eq!(holder.process.wait().code(), Some(143));
    }
}

#[test]
fn a_code_that_tells_of_work_cut_short_keeps_the_lock_for_survivors_and_no_other_does() {
    let codes = [
        (124, true),
        (129, true),
        (137, true),
        (192, true),
        (1, false),
        (128, false),
        (255, false),
    ];
    let start = |&(code, _): &_| {
        let lock = Scratch::name();
        (start_bash(&lock, &format!("cat <&0 & exit {code}")), lock)
    };
    let jobs: Vec<_> = codes.iter().map(start).collect();
    for ((mut job, lock), (code, keeps)) in jobs.into_iter().zip(codes) {
        assert_eq!(job.process.wait().code(), Some(code));
        assert_eq!(job::attempt(&lock).is_none(), keeps, "{code}");
    }
}

#[test]
fn a_stopped_group_whose_parent_is_killed_is_hung_up() {
    // The parent is the command, or a process under it.
    const PARENT: &str = r#"set -m; sh -c 'kill -STOP $$; exec sleep 100' &
        until grep -q ') T ' /proc/$!/stat; do sleep 0.01; done; kill -9 $BASHPID"#;
    for script in [PARENT.into(), format!("({PARENT}); exit")] {
        let lock = Scratch::name();
        assert_eq!(start_bash(&lock, &script).process.wait().code(), Some(137));
        job::command(&lock, &["-w", "50"], "true").finish().expect_success();
    }
}

#[test]
fn while_the_command_runs_only_a_group_that_was_stopped_before_it_was_orphaned_is_hung_up() {
    // The substitution ends only when the stopped process has, and the first orphan is known by then.
    const SCRIPT: &str = r#"early=$(set -m; sleep 100 >/dev/null & echo $!)
        hang() { : $(set -m; sh -c 'kill -STOP $$' &
            until grep -q ') T ' /proc/$!/stat; do sleep 0.01; done; kill -9 $BASHPID); }
        hang; kill -STOP $early; hang; grep -c ') T ' /proc/$early/stat; kill -9 $early"#;
    let lock = Scratch::name();
    let mut job = start_bash(&lock, &format!("exec 2>/dev/null; {SCRIPT}"));
    assert_eq!(job.line(), "1");
    assert!(job.end().success());
}

#[test]
fn with_close_the_command_has_no_descriptor_of_the_lock() {
    let lock = Scratch::name();
    let has_one = |flags: &[&str]| {
        job::command(&lock, flags, "ls -l /proc/$$/fd").finish().expect_success().contains(&*lock)
    };
    assert!(has_one(&[]) && !has_one(&["-o"]));
}
