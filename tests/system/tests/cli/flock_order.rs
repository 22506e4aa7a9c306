//! `flock`: the order of its waiters, and what it does when their queue fails.

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::PathBuf;
use std::process::Command;

use cts_system::{Run, Talk, cli, have, may_unshare, products, until, with_private_shm};
use nix::fcntl::{Flock, FlockArg};
use nix::sys::signal::Signal::{SIGCONT, SIGKILL, SIGSTOP};
use tempfile::NamedTempFile;

use crate::{job, with_default_signals};

/// Says that it is in, and holds the lock until its input closes.
const HOLD: &str = "echo in; exec cat";

struct Locked(NamedTempFile);

impl Locked {
    fn new() -> Self {
        Self(NamedTempFile::new().unwrap())
    }

    fn path(&self) -> &str {
        self.0.path().to_str().unwrap()
    }

    fn queue_name(&self) -> String {
        let file = self.0.as_file().metadata().unwrap();
        format!("flock-{}-{}", file.dev(), file.ino())
    }

    fn queue_file(&self) -> PathBuf {
        format!("/dev/shm/cts.{}", self.queue_name()).into()
    }

    fn command(&self, flags: &str, script: &str) -> Command {
        cli(&["flock", flags, self.path(), "-c", script])
    }

    fn holder(&self, flags: &str) -> Talk {
        let job = Talk::start(self.command(flags, HOLD));
        assert_eq!(job.line(), "in");
        job
    }

    fn waiter(&self, flags: &str, script: &str) -> Talk {
        self.queued(self.command(flags, script))
    }

    fn queued(&self, command: Command) -> Talk {
        let job = Talk::start(command);
        until("the job is queued", || job::is_queued(&self.queue_name(), job.pid()));
        job
    }

    fn admits(&self, flags: &str) -> bool {
        self.command(flags, "true").finish().output.status.success()
    }
}

impl Drop for Locked {
    fn drop(&mut self) {
        let _ = fs::remove_file(self.queue_file());
    }
}

#[test]
fn waiters_are_listed_and_served_in_order_and_leave_nothing_behind() {
    let file = Locked::new();
    let mut holder = file.holder("-x");
    assert!(!file.admits("-n") && !file.queue_file().exists());
    assert!(job::listing(file.path()).is_empty());

    let log = |number| format!("echo {number} >>{}", file.path());
    let start = |number: usize| file.waiter(["-x", "-xw100"][number % 2], &log(number));
    let mut waiters: Vec<_> = (0..10).map(start).collect();
    for (request, waiter) in std::iter::zip(job::listing(file.path()), &waiters) {
        assert_eq!((&request["state"], &request["pid"]), (&"waiting".into(), &waiter.pid().into()));
    }
    waiters[0].process.signal(SIGKILL);
    waiters[0].end();
    holder.end();
    assert!(waiters[1..].iter_mut().all(|waiter| waiter.end().success()));
    assert_eq!(fs::read_to_string(file.path()).unwrap().replace('\n', ""), "123456789");
    assert!(!file.queue_file().exists());
}

#[test]
fn readers_go_in_together_but_not_before_a_writer_that_waits() {
    let file = Locked::new();
    let mut first = file.holder("-s");
    assert!(file.admits("-sn"));
    let mut writer = file.waiter("-x", HOLD);
    let readers = [(); 2].map(|()| file.waiter("-s", HOLD));
    assert!(!file.admits("-sn") && !file.admits("-sw0.3"));
    let takes: Vec<_> = job::listing(file.path()).iter().map(|it| it["take"].to_string()).collect();
    assert_eq!(takes, [r#""all""#, "1", "1"]);
    first.end();
    assert_eq!(writer.line(), "in");
    assert_eq!(job::listing(file.path()).len(), 2);
    writer.end();
    assert_eq!(readers.each_ref().map(Talk::line), ["in", "in"]);
    assert!(Flock::lock(file.0.reopen().unwrap(), FlockArg::LockExclusiveNonblock).is_err());
}

#[test]
fn a_holder_does_not_wait_behind_those_who_wait_for_it() {
    let scripts = [
        r#"exec 9<"$1"; "$0" flock 9; echo in; read go; "$0" flock 9 && "$0" flock -s 9"#,
        r#""$0" flock -s "$1" sh -c 'echo in; read go; "$0" flock -sn "$1" true' "$0" "$1""#,
        r#""$0" flock -so "$1" sh -c 'echo in; read go; "$0" flock -s "$1" true' "$0" "$1""#,
    ];
    for script in scripts {
        let (file, mut command) = (Locked::new(), Command::new("sh"));
        command.args(["-c", script]).arg(products().join("cts-cli")).arg(file.path());
        let mut holder = Talk::start(command);
        assert_eq!(holder.line(), "in");
        let writer = file.waiter("-x", HOLD);
        writeln!(holder.input.as_mut().unwrap()).unwrap();
        assert!(holder.end().success(), "{script}");
        assert_eq!(writer.line(), "in");
    }
}

#[test]
fn a_reader_may_ask_again_through_its_descriptor_after_it_has_started_a_writer() {
    const SCRIPT: &str = r#"exec 9<"$1"; "$0" flock -s 9; "$0" flock "$1" true 9<&- &
        until "$0" queue "$1" | grep -q all; do sleep 0.01; done
        "$0" flock -sn 9 || exit; exec 9<&-; wait"#;
    crate::shell(SCRIPT, Locked::new().path()).expect_success();
}

#[test]
fn a_stopped_waiter_at_the_head_holds_up_nobody() {
    let file = Locked::new();
    let mut holder = file.holder("-x");
    let (stopped, mut next) = (file.waiter("-x", HOLD), file.waiter("-x", HOLD));
    stopped.process.signal(SIGSTOP);
    until("it has stopped", || job::is_stopped(stopped.pid()));
    holder.end();
    assert_eq!(next.line(), "in");
    next.end();
    assert!(file.admits("-n"));
    stopped.process.signal(SIGCONT);
    assert_eq!(stopped.line(), "in");
}

#[test]
fn a_head_that_never_takes_the_file_holds_up_nobody() {
    let file = Locked::new();
    let _idler = job::holder(&file.queue_name());
    assert!(file.admits("-n"));
    // It passes for a reader that is slow to join the others.
    let _reader = Flock::lock(file.0.reopen().unwrap(), FlockArg::LockShared).unwrap();
    assert!(file.admits("-sn"));
}

#[test]
fn exclusion_and_progress_outlast_any_harm_to_the_queue() {
    let harms: [fn(&Locked); 4] = [
        |file| fs::remove_file(file.queue_file()).unwrap(),
        |file| cts::force_destroy(&file.queue_name()).unwrap(),
        |file| drop(File::create(file.queue_file()).unwrap()),
        |file| {
            let mut queue = File::options().write(true).open(file.queue_file()).unwrap();
            queue.write_all(&vec![0xa5; queue.metadata().unwrap().len() as usize]).unwrap();
        },
    ];
    for harm in harms {
        let file = Locked::new();
        let alone = format!("mkdir {0}.in && sleep .01 && rmdir {0}.in", file.path());
        let mut holder = file.holder("-x");
        let mut waiters: Vec<_> = (0..3).map(|_| file.waiter("-x", &alone)).collect();
        harm(&file);
        assert!(!file.admits("-w0.1"));
        waiters.push(Talk::start(file.command("-x", &alone)));
        holder.end();
        for waiter in &mut waiters {
            assert_eq!((waiter.end().code(), waiter.next()), (Some(0), None));
        }
    }
}

#[test]
fn it_waits_as_flock_does_when_there_is_no_room_for_a_queue() {
    let file = Locked::new();
    let (mut holder, mut waiter) = (file.holder("-x"), file.command("-w0.1", "true"));
    with_private_shm("size=4k", || waiter.finish().expect_failure(1, &[]));
    holder.end();
    with_private_shm("size=4k", || drop(waiter.finish().expect_success()));
}

#[test]
fn a_wait_ends_in_time_even_if_sigalrm_is_blocked() {
    let file = Locked::new();
    let _holder = file.holder("-x");
    let waiter = file.command("-w0.05", "true");
    with_default_signals(&["--block-signal=ALRM"], &waiter).finish().expect_failure(1, &[]);
}

#[test]
fn users_share_one_queue() {
    if !have("root", nix::unistd::geteuid().is_root()) {
        return;
    }
    let (file, directory) = (Locked::new(), tempfile::tempdir().unwrap());
    let program = directory.path().join("flock");
    crate::shell(r#"cp "$0" "$1""#, program.to_str().unwrap()).expect_success();
    for path in [file.0.path(), directory.path()] {
        fs::set_permissions(path, fs::Permissions::from_mode(0o755)).unwrap();
    }
    let mut holder = file.holder("-s");
    let [mut writer, reader] = [("7001", "-x"), ("7002", "-s")].map(|(uid, flag)| {
        let mut command = Command::new("setpriv");
        command.args(["--reuid", uid, "--regid", uid, "--clear-groups"]).arg(&program);
        command.args([flag, file.path(), "sh", "-c", HOLD]);
        file.queued(command)
    });
    let users: Vec<_> = job::listing(file.path()).iter().map(|it| it["uid"].clone()).collect();
    assert_eq!(users, [7001, 7002]);
    holder.end();
    assert_eq!(writer.line(), "in");
    writer.end();
    assert_eq!(reader.line(), "in");
}

#[test]
fn a_reader_that_cannot_see_its_ancestors_hold_passes_a_writer_in_the_end() {
    const HIDDEN: &str = "unshare --map-root-user --pid --fork --mount-proc";
    if may_unshare() {
        let (file, mut command) = (Locked::new(), Command::new("sh"));
        let script = format!(
            r#"exec 9<"$1"; "$0" flock -s 9; echo in; read go
               for flags in -s -sn; do {HIDDEN} "$0" flock $flags "$1" true 9<&- || exit; done"#
        );
        command.args(["-c", &script]).arg(products().join("cts-cli")).arg(file.path());
        let mut holder = Talk::start(command);
        assert_eq!(holder.line(), "in");
        let writer = file.waiter("-x", HOLD);
        writeln!(holder.input.as_mut().unwrap()).unwrap();
        assert!(holder.end().success());
        assert_eq!(writer.line(), "in");
    }
}

#[test]
fn a_reader_that_sees_a_stranger_hold_stays_behind_a_writer() {
    for script in
        [r#"exec "$0" flock -s "$1" -c "$2""#, r#"exec 9<"$1"; "$0" flock -s 9; eval "$2""#]
    {
        let (file, mut command) = (Locked::new(), Command::new("sh"));
        command.args(["-c", script]).arg(products().join("cts-cli")).args([file.path(), HOLD]);
        let holder = Talk::start(command);
        assert_eq!(holder.line(), "in");
        let _writer = file.waiter("-x", HOLD);
        assert!(!file.admits("-sn"), "{script}");
    }
}
