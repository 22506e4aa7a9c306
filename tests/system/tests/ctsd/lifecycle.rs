//! `init` and `destroy`.

use std::fs;

use cts::{ErrorKind, Lock, Member};
use cts_system::{Run, Scratch, cli, ctsd, expect_error, products, with_private_shm};

use crate::support::{after, file, segment};

fn settings(segment: &str) -> (usize, usize, u32, u32) {
    let info = cts::info(segment).unwrap();
    (info.slots, info.data_size, info.ticks, info.mode)
}

#[test]
fn init_is_silent_and_has_the_documented_defaults() {
    let name = Scratch::name();
    assert_eq!(ctsd(&["init", &name]).finish().expect_success(), "");
    assert_eq!(settings(&name), (16, 256, 65_536, 0o600));
}

#[test]
fn init_takes_every_flag_whatever_the_umask() {
    let name = Scratch::name();
    let flags = ["--slots", "120", "--data-size", "64KB", "--ticks", "1", "--mode", "666"];
    after("umask 077", &["init", &name]).args(flags).finish().expect_success();
    assert_eq!(settings(&name), (120, 65_536, 1, 0o666));
}

#[test]
fn an_argument_names_the_segment_before_the_environment_does() {
    let [variable, argument] = [Scratch::name(), Scratch::name()];
    let slashed = format!("/{}", &*argument);
    ctsd(&["init", &slashed]).env("CTS_SEGMENT", &*variable).finish().expect_success();
    assert!(argument.path().exists() && !variable.path().exists());
    ctsd(&["init"]).env("CTS_SEGMENT", &*variable).finish().expect_success();
    assert!(variable.path().exists());
}

#[test]
fn exist_ok_accepts_a_segment_unless_a_given_number_differs() {
    let name = Scratch::name();
    let init = |flags: &[&str]| ctsd(&["init", &name]).args(flags).finish();
    init(&["--exist-ok", "--slots", "3"]).expect_success();
    Member::attach(&name, "a").unwrap().label(b"kept").unwrap();

    init(&[]).expect_failure(73, &["already exists", "--exist-ok"]);
    init(&["--exist-ok"]).expect_success();
    init(&["--exist-ok", "--slots", "3", "--data-size", "256"]).expect_success();
    init(&["--exist-ok", "--slots", "16"]).expect_failure(73, &["3 slots, not 16"]);
    init(&["--exist-ok", "--data-size", "1K"]).expect_failure(73, &["256 bytes", "not 1024"]);
    init(&["--exist-ok", "--ticks", "1"]).expect_failure(73, &["65536 ticks, not 1"]);
    assert_eq!(Member::attach(&name, "a").unwrap().latest().unwrap().unwrap().data(), b"kept");
}

#[test]
fn exist_ok_refuses_a_lock() {
    let name = Scratch::name();
    Lock::open(&name).unwrap();
    ctsd(&["init", &name, "--exist-ok"]).finish().expect_failure(65, &["holds a lock"]);
}

#[test]
fn bad_settings_are_usage_errors_and_create_nothing() {
    let name = Scratch::name();
    for (flag, value, phrase) in [
        ("--slots", "0", "from 1 to 120"),
        ("--slots", "121", "from 1 to 120"),
        ("--slots", "-1", "whole number"),
        ("--data-size", "2M", "1048576"),
        ("--data-size", "1X", "64K"),
        ("--data-size", "18446744073709551615K", "64K"),
        ("--ticks", "0", "from 1 to 65536"),
        ("--ticks", "4294967297", "whole number"),
        ("--mode", "u+rw", "octal"),
        ("--mode", "4755", "0777"),
        ("--group", "no such group", "getent"),
        ("--permits", "2", "--lock"),
        ("--slot", "3", "--slots"),
    ] {
        ctsd(&["init", &name, flag, value]).finish().expect_failure(64, &[phrase]);
        assert!(!name.path().exists(), "{flag} {value}");
    }
}

#[test]
fn every_command_tells_a_bad_name_from_a_missing_segment() {
    let missing = Scratch::name();
    for command in ["init", "status", "check", "destroy"] {
        for name in ["", "a/b", "a\nb", &"n".repeat(64)] {
            ctsd(&[command, name]).finish().expect_failure(64, &["segment name"]);
        }
    }
    for command in ["status", "check", "destroy"] {
        ctsd(&[command, &missing]).finish().expect_failure(66, &[&missing]);
    }
}

#[test]
fn destroy_refuses_a_segment_in_use_unless_forced() {
    let segment = segment();
    let mut member = Member::attach(&segment, "a").unwrap();
    ctsd(&["destroy", &segment]).finish().expect_failure(75, &["in use", "--force"]);
    member.label(b"unharmed").unwrap();

    ctsd(&["destroy", &segment, "--force"]).finish().expect_success();
    assert!(!segment.path().exists());
    expect_error(member.label(b"late"), ErrorKind::Destroyed, &[]);
}

#[test]
fn destroy_removes_idle_and_damaged_segments_and_locks() {
    let [idle, cut, foreign, lock] = [segment(), segment(), Scratch::name(), Scratch::name()];
    file(&cut).set_len(1000).unwrap();
    fs::write(foreign.path(), "not a segment").unwrap();
    Lock::open(&lock).unwrap();
    for segment in [idle, cut, foreign, lock] {
        assert_eq!(ctsd(&["destroy", &segment]).finish().expect_success(), "");
        assert!(!segment.path().exists());
    }
}

#[test]
fn destroy_goes_on_past_a_failure_and_exits_as_for_the_first() {
    let [first, busy, missing, last] = [segment(), segment(), Scratch::name(), segment()];
    let _member = Member::attach(&busy, "a").unwrap();
    let finished = ctsd(&["destroy", &first, &busy, &missing, &last]).finish();
    finished.expect_failure(75, &[&busy, &missing]);
    assert_eq!([first, busy, last].map(|segment| segment.path().exists()), [false, true, false]);
}

#[test]
fn a_slip_gets_the_near_name_or_the_other_command() {
    cli(&["init", "jobs"]).finish().expect_failure(64, &["run `ctsd init`"]);
    ctsd(&["scan"]).finish().expect_failure(64, &["run `cts-cli scan`"]);
    products();
    with_private_shm("size=16m", || {
        cts::Config::new().create("jobs").unwrap();
        for words in [&["status", "jbos"][..], &["check", "Jobs"], &["destroy", "job"]] {
            ctsd(words).finish().expect_failure(66, &["did you mean \"jobs\"?"]);
        }
        for words in [&["label", "a"][..], &["scan"], &["latest"], &["watch"], &["forget", "a"]] {
            let finished = cli(&["-s", "jbos"]).args(words).finish();
            finished.expect_failure(66, &["did you mean \"jobs\"?"]);
        }
        let stderr = ctsd(&["status", "config"]).finish().output.stderr;
        assert!(!String::from_utf8_lossy(&stderr).contains("jobs"));
    });
}
