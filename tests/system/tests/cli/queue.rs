//! `queue`.

use std::time::UNIX_EPOCH;

use cts_system::{Run, Scratch, Talk, cli, have, may_unshare, until};
use nix::sys::signal::Signal::{SIGKILL, SIGSTOP, SIGTERM};
use nix::sys::signal::kill;
use nix::unistd::Pid;
use serde_json::json;

use crate::job::{self, HOLD};
use crate::with_default_signals;

const UNRULY: &str = "true 'a\nb\x1b[2J'";

#[test]
fn it_lists_the_holder_and_then_the_waiters() {
    let now = || UNIX_EPOCH.elapsed().unwrap().as_secs_f64();
    let (lock, start) = (Scratch::name(), now());
    let jobs = [job::holder(&lock), job::waiter(&lock, UNRULY), job::waiter(&lock, "true")];
    let pids = jobs.each_ref().map(|job| job.pid());

    let mut listing = job::listing(&lock);
    let uid = nix::unistd::geteuid().as_raw();
    for request in &mut listing {
        let common = json!({"uid": uid, "take": 1, "stopped": false, "passed_over": false});
        for (key, value) in common.as_object().unwrap() {
            assert_eq!(request.as_object_mut().unwrap().remove(key).as_ref(), Some(value));
        }
        assert_eq!(request.as_object_mut().unwrap().remove("local_pid").unwrap(), request["pid"]);
        let mut take =
            |key| request.as_object_mut().unwrap().remove(key).unwrap().as_f64().unwrap();
        let (arrived, seconds) = (take("arrived"), take("seconds"));
        // The library reads a coarse clock.
        assert!(start - 1.0 <= arrived && arrived + seconds <= now() + 1.0 && seconds >= 0.0);
    }
    assert_eq!(
        json!(listing),
        json!([
            {"state": "holding", "permit": 0, "permits": [0], "pid": pids[0], "command": HOLD},
            {"state": "waiting", "permit": null, "permits": [], "pid": pids[1], "command": UNRULY},
            {"state": "waiting", "permit": null, "permits": [], "pid": pids[2], "command": "true"},
        ])
    );

    let table = cli(&["queue", &lock]).finish().expect_success();
    let (heading, rows) = table.split_once('\n').unwrap();
    let [permit, pid, user, time, command] =
        ["PERMIT", "PID", "USER", "TIME", "COMMAND"].map(|title| heading.find(title).unwrap());
    let cells = rows.lines().map(|row| {
        assert!(row[time..command].trim().ends_with('s'), "{table}");
        assert_eq!(row[user..time].trim() == "root", uid == 0, "{table}");
        let pid_cell: u32 = row[pid..user].trim().parse().unwrap();
        (row[..permit].trim(), row[permit..pid].trim(), pid_cell, &row[command..])
    });
    assert_eq!(
        cells.collect::<Vec<_>>(),
        [
            ("holding", "0", pids[0], HOLD),
            ("waiting", "-", pids[1], r"true 'a\nb\x1b[2J'"),
            ("waiting", "-", pids[2], "true"),
        ]
    );
}

#[test]
fn it_shows_quoting_several_permits_and_who_is_passed_over() {
    let lock = Scratch::name();
    let mut holder = job::start(&lock, &["--permits", "3", "--take", "2"], HOLD);
    assert_eq!(holder.line(), "permit 0,1");
    let waiter = Talk::start(cli(&["lock", "--take", "all", &lock, "echo", "a b", "c"]));
    until("the job is queued", || job::is_queued(&lock, waiter.pid()));
    let table = || cli(&["queue", &lock]).finish().expect_success();
    let busy = table();
    assert!(["0,1", "wants all", "echo 'a b' c"].iter().all(|it| busy.contains(it)), "{busy}");

    waiter.process.signal(SIGSTOP);
    holder.end();
    assert_eq!(job::start(&lock, &[], HOLD).line(), "permit 0");
    assert!(table().contains("waiting, stopped, passed over"), "{}", table());
    let listing = job::listing(&lock);
    let seen = ["state", "take", "stopped", "passed_over"].map(|key| &listing.last().unwrap()[key]);
    assert_eq!(json!(seen), json!(["waiting", "all", true, true]));
}

#[test]
fn it_creates_no_lock_and_lists_an_idle_one_as_empty() {
    let lock = Scratch::name();
    cli(&["queue", &lock]).finish().expect_failure(66, &["no lock", &lock]);
    assert!(!lock.path().exists());
    cli(&["lock", &lock, "true"]).finish().expect_success();
    cli(&["queue", &format!("{}s", &*lock)]).finish().expect_failure(66, &["did you mean"]);
    assert_eq!(cli(&["queue", &lock, "--json"]).finish().expect_success(), "[]\n");
    assert_eq!(cli(&["queue", &lock]).finish().expect_success().lines().count(), 1);
}

#[test]
fn a_long_command_is_cut_between_characters() {
    let lock = Scratch::name();
    let _holder = job::holder(&lock);
    let _waiter = job::waiter(&lock, &format!(": {}", "東".repeat(1000)));
    assert_eq!(job::listing(&lock)[1]["command"], format!(": {}", "東".repeat(80)));
}

/// A job that has more to it than its command.
const SCRIPT: &str = "(echo ready; exec sleep 100); :";
const CONTAINER: [&str; 5] =
    ["unshare", "--map-root-user", "--pid", "--mount-proc", "--kill-child"];

fn end_by_listed_pid(lock: &str, place: usize) {
    let pid = job::listing(lock)[place]["local_pid"].as_i64().unwrap();
    let table = cli(&["queue", lock]).finish().expect_success();
    assert!(table.lines().nth(1 + place).unwrap().contains(&format!(" {pid} ")), "{table}");
    kill(Pid::from_raw(pid as i32), SIGTERM).unwrap();
    until("the request is gone", || job::listing(lock).len() == place);
}

#[test]
fn the_listed_pid_ends_a_job_whose_wrapper_is_killed() {
    for flags in [&[][..], &["-o"]] {
        let lock = Scratch::name();
        let mut holder = job::start(&lock, flags, SCRIPT);
        assert_eq!(holder.line(), "ready");
        holder.process.signal(SIGKILL);
        holder.process.wait();
        assert_eq!(job::listing(&lock)[0]["pid"], holder.pid());
        end_by_listed_pid(&lock, 0);
    }
}

#[test]
fn the_listed_pid_ends_a_job_in_a_container_and_another_container_is_given_none() {
    if may_unshare() {
        let lock = Scratch::name();
        let start =
            || Talk::start(with_default_signals(&CONTAINER, &job::command(&lock, &[], SCRIPT)));
        let holder = start();
        assert_eq!(holder.line(), "ready");
        let _waiter = start();
        until("both are listed", || job::listing(&lock).len() == 2);

        let inside = |flags: &[&str]| {
            with_default_signals(&CONTAINER, &cli(&[&["queue", &lock], flags].concat())).finish()
        };
        assert_eq!(inside(&["--json"]).expect_success().matches(r#""local_pid":null"#).count(), 2);
        inside(&[]).expect_failure(0, &["PID none"]);
        end_by_listed_pid(&lock, 1);
        end_by_listed_pid(&lock, 0);
    }
}

#[test]
fn one_who_cannot_inspect_the_jobs_is_given_the_same_pids() {
    // Root without its capabilities cannot inspect a process that has them.
    const POWERLESS: [&str; 3] = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"];
    if have("root", nix::unistd::geteuid().is_root()) {
        let lock = Scratch::name();
        let (mut holder, _waiter) = (job::holder(&lock), job::waiter(&lock, "true"));
        let compare = || {
            let mut queue = with_default_signals(&POWERLESS, &cli(&["queue", &lock, "--json"]));
            let seen = crate::json(&queue.finish().expect_success());
            for (place, request) in job::listing(&lock).iter().enumerate() {
                assert!(request["local_pid"].is_u64());
                assert_eq!(seen[place]["local_pid"], request["local_pid"]);
            }
        };
        compare();
        holder.process.signal(SIGKILL);
        holder.process.wait();
        compare();
    }
}

#[test]
fn it_and_a_waiter_show_what_is_disabled() {
    let lock = Scratch::name();
    cts::LockConfig::new().permits(4).format(3).create(&lock).unwrap();
    cts::disable(&lock, &[1, 3]).unwrap();
    let table = cli(&["queue", &lock]).finish().expect_success();
    assert!(table.lines().nth(1).unwrap().starts_with("disabled  1,3 "), "{table}");
    assert!(job::listing(&lock).is_empty());
    let finished = job::command(&lock, &["--verbose", "-n", "--take", "3"], "true").finish();
    finished.expect_failure(1, &["disabled permits: 1,3"]);
}
