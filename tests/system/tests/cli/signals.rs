//! Signals sent to `lock`.

use std::io::Write;
use std::os::unix::process::{CommandExt, ExitStatusExt};

use cts_system::{Run, Scratch, Talk, cli, until};
use nix::sys::signal::Signal::{
    SIGALRM, SIGCONT, SIGHUP, SIGINT, SIGQUIT, SIGSTOP, SIGTERM, SIGTSTP, SIGUSR1, SIGUSR2,
};
use nix::sys::signal::{kill, killpg};
use nix::unistd::Pid;

use crate::{job, with_default_signals};

#[test]
fn the_command_gets_each_signal_and_decides_what_follows() {
    const SCRIPT: &str = r#"for s in HUP INT QUIT TERM USR1 USR2 ALRM; do trap "echo SIG$s" $s; done
                            exec 3<&0; cat <&3 & echo ready; until wait; do :; done; exit 5"#;
    let lock = Scratch::name();
    let mut holder = job::start(&lock, &[], SCRIPT);
    assert_eq!(holder.line(), "ready");
    for signal in [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM] {
        holder.process.signal(signal);
        assert_eq!(holder.line(), signal.as_str());
    }
    assert_eq!(job::attempt(&lock), None);
    assert_eq!(holder.end().code(), Some(5));
    assert_eq!(job::attempt(&lock).unwrap(), "permit 0");
}

/// Starts a job in a process group of its own that names each signal it gets. Its first line is its
/// parent.
fn reporter(lock: &str, prefix: &[&str]) -> Talk {
    const SCRIPT: &str = r#"for s in TERM USR1 WINCH PIPE 40; do trap "echo $s" $s; done
                            (trap '' TERM; echo $PPID; exec cat) <&0 & until wait; do :; done"#;
    let command = cli(&[&["lock", lock], prefix, &["bash", "-c", SCRIPT]].concat());
    Talk::start(with_default_signals(&["setsid"], &command))
}

#[test]
fn a_signal_to_the_group_arrives_once_even_if_the_command_has_left_it() {
    for prefix in [&[][..], &["setsid"]] {
        let lock = Scratch::name();
        let holder = reporter(&lock, prefix);
        holder.line();
        killpg(Pid::from_raw(holder.pid() as i32), SIGTERM).unwrap();
        assert_eq!(holder.line(), "TERM");
        // A second one would be passed on before this.
        holder.process.signal(SIGUSR1);
        assert_eq!(holder.line(), "USR1");
    }
}

#[test]
fn a_signal_to_the_group_arrives_once_however_late_the_wrapper_reads_its_own() {
    let lock = Scratch::name();
    let holder = reporter(&lock, &[]);
    holder.line();
    holder.process.signal(SIGSTOP);
    killpg(Pid::from_raw(holder.pid() as i32), SIGTERM).unwrap();
    assert_eq!(holder.line(), "TERM");
    // Longer than the keeper waits for a wrapper that is asleep.
    std::thread::sleep(std::time::Duration::from_millis(700));
    holder.process.signal(SIGCONT);
    holder.process.signal(SIGUSR1);
    assert_eq!(holder.line(), "USR1");
}

#[test]
fn a_signal_to_the_group_arrives_once_even_before_the_keeper_has_run_again() {
    const SCRIPT: &str = "trap 'echo TERM' TERM; trap 'echo USR1; exit' USR1; kill -TERM 0
                          while kill -0 $PPID; do sleep 0.01; done";
    let lock = Scratch::name();
    // On one processor, the command often keeps the keeper waiting.
    let processor = nix::sched::sched_getcpu().unwrap().to_string();
    let prefix = ["setsid", "taskset", "-c", &processor];
    for _ in 0..20 {
        let holder = Talk::start(with_default_signals(&prefix, &job::command(&lock, &[], SCRIPT)));
        assert_eq!(holder.line(), "TERM");
        holder.process.signal(SIGUSR1);
        assert_eq!(holder.line(), "USR1");
    }
}

#[test]
fn any_signal_is_passed_on_even_from_the_commands_parent() {
    let lock = Scratch::name();
    let holder = reporter(&lock, &[]);
    let (keeper, wrapper) = (holder.line(), holder.pid().to_string());
    for (signal, to) in
        [("WINCH", &wrapper), ("PIPE", &wrapper), ("40", &wrapper), ("USR1", &keeper)]
    {
        crate::shell(&format!("kill -{signal} $1"), to).expect_success();
        assert_eq!(holder.line(), signal);
    }
}

#[test]
fn the_wrapper_stops_and_continues_with_the_command() {
    let lock = Scratch::name();
    let mut command = with_default_signals(&[], &job::command(&lock, &[], "echo $$; exec cat"));
    command.process_group(0);
    let mut holder = Talk::start(command);
    let (wrapper, command) = (holder.pid() as i32, holder.line().parse().unwrap());
    let both = || [wrapper, command].map(job::is_stopped);
    for target in [wrapper, command, -wrapper].map(Pid::from_raw) {
        kill(target, SIGTSTP).unwrap();
        until("both have stopped", || both() == [true; 2]);
        kill(target, SIGCONT).unwrap();
        until("both run", || both() == [false; 2]);
    }
    assert!(holder.end().success());
}

#[test]
fn a_signal_that_kills_the_command_gives_128_plus_its_number() {
    for signal in [SIGHUP, SIGINT, SIGTERM] {
        let lock = Scratch::name();
        let mut holder = job::holder(&lock);
        holder.process.signal(signal);
        assert_eq!(holder.process.wait().code(), Some(128 + signal as i32));
        assert_eq!(holder.next(), None, "the command is gone");
    }
}

#[test]
fn a_signal_ends_a_wait_and_the_command_never_runs() {
    let lock = Scratch::name();
    let mut holder = job::holder(&lock);
    let mut waiter = job::waiter(&lock, job::HOLD);
    waiter.process.signal(SIGTERM);
    assert_eq!(waiter.process.wait().signal(), Some(SIGTERM as i32));
    assert_eq!(waiter.next(), None);
    assert_eq!(job::listing(&lock).len(), 1);
    holder.end();
    assert_eq!(job::attempt(&lock).unwrap(), "permit 0");
}

#[test]
fn a_command_that_is_stopped_keeps_the_lock_and_its_signals() {
    let lock = Scratch::name();
    let mut holder = job::start(&lock, &[], "echo $$; kill -STOP $$; echo continued; exec cat");
    let command = Pid::from_raw(holder.line().parse().unwrap());
    until("the command has stopped", || job::is_stopped(command));
    assert_eq!(job::attempt(&lock), None);
    kill(command, SIGCONT).unwrap();
    assert_eq!(holder.line(), "continued");
    holder.process.signal(SIGTERM);
    assert_eq!(holder.process.wait().code(), Some(128 + SIGTERM as i32));
}

#[test]
fn under_nohup_a_hangup_harms_nobody() {
    let lock = Scratch::name();
    let command = job::command(&lock, &[], job::HOLD);
    let mut holder = Talk::start(with_default_signals(&["nohup"], &command));
    assert_eq!(holder.line(), "permit 0");
    holder.process.signal(SIGHUP);
    writeln!(holder.input.as_mut().unwrap(), "still here").unwrap();
    assert_eq!(holder.line(), "still here");
    assert!(holder.end().success());
}

#[test]
fn the_command_starts_with_the_signal_settings_it_would_have_had_alone() {
    const SHOW: [&str; 4] = ["grep", "-E", "^Sig(Blk|Ign)", "/proc/self/status"];
    let lock = Scratch::name();
    let mut alone = std::process::Command::new(SHOW[0]);
    alone.args(&SHOW[1..]);
    let locked = cli(&[&["lock", &lock][..], &SHOW].concat());
    for prefix in [&[][..], &["--ignore-signal=HUP,INT,PIPE,CHLD", "--block-signal=USR1"]] {
        let settings = |command| with_default_signals(prefix, command).finish().expect_success();
        assert_eq!(settings(&locked), settings(&alone));
    }
}

#[test]
fn the_status_survives_a_parent_that_ignores_sigchld() {
    let lock = Scratch::name();
    let command = job::command(&lock, &[], "exit 42");
    with_default_signals(&["--ignore-signal=CHLD"], &command).finish().expect_failure(42, &[]);
}

#[test]
fn a_search_for_the_command_finds_only_the_command() {
    // So one signal to each process that is found arrives once.
    let (lock, word) = (Scratch::name(), Scratch::name());
    let script = format!("echo $$; read line # {}", &*word);
    for arguments in [&[&lock, "sh", "-c", &script][..], &["-c", &script, &lock]] {
        let holder = Talk::start(cli(&[&["lock"], arguments].concat()));
        let (command, find) = (holder.line(), |pattern: &str| {
            std::process::Command::new("pgrep").args(["-f", pattern]).finish().expect_success()
        });
        assert_eq!(find(&word).trim(), command);
        assert!(find(&format!("cts-cli lock .*{}", &*lock)).contains(&holder.pid().to_string()));
    }
}

#[test]
fn without_a_wrapper_a_signal_to_the_keeper_or_to_the_group_arrives_once() {
    let lock = Scratch::name();
    let mut holder = reporter(&lock, &[]);
    let keeper = Pid::from_raw(holder.line().parse().unwrap());
    holder.process.signal(nix::sys::signal::Signal::SIGKILL);
    holder.process.wait();
    until("the keeper has left the group", || nix::unistd::getpgid(Some(keeper)) == Ok(keeper));
    killpg(Pid::from_raw(holder.pid() as i32), SIGTERM).unwrap();
    assert_eq!(holder.line(), "TERM");
    kill(keeper, SIGUSR1).unwrap();
    assert_eq!(holder.line(), "USR1");
}

#[test]
fn a_stop_at_any_moment_of_the_start_stops_what_the_shell_waits_for() {
    // A long search for the program widens the moment before the exec.
    let path = "/usr/././././none:".repeat(4000) + "/usr/bin:/bin";
    let (lock, file) = (Scratch::name(), tempfile::NamedTempFile::new().unwrap());
    for (kind, name) in [("lock", &*lock), ("flock", file.path().to_str().unwrap())] {
        for round in 0..15 {
            let mut command = with_default_signals(&[], &cli(&[kind, name, "cat"]));
            command.env("PATH", &path).process_group(0);
            let mut job = Talk::start(command);
            let group = Pid::from_raw(job.pid() as i32);
            let name = || std::fs::read_to_string(format!("/proc/{group}/comm")).unwrap();
            until("env has reset the signals", || name() == "cts-cli\n");
            std::thread::sleep(std::time::Duration::from_micros(600 * round));
            killpg(group, SIGTSTP).unwrap();
            until("it has stopped", || job::is_stopped(group));
            killpg(group, SIGCONT).unwrap();
            assert!(job.end().success());
        }
    }
}

#[test]
fn a_signal_that_the_command_does_not_allow_is_reported() {
    // The wrapper is root without the right to signal others, and the command is another user.
    const PREFIX: [&str; 3] = ["setpriv", "--bounding-set=-kill", "--inh-caps=-kill"];
    if cts_system::have("root", nix::unistd::geteuid().is_root()) {
        let lock = Scratch::name();
        let command =
            cli(&["lock", &lock, "setpriv", "--reuid=7001", "sh", "-c", "echo $$; exec cat"]);
        let mut holder = Talk::start(with_default_signals(&PREFIX, &command));
        let command = holder.line();
        holder.process.signal(SIGTERM);
        assert!(holder.line().contains(&format!("cannot pass SIGTERM on to process {command}")));
        assert!(holder.end().success());
    }
}
