//! `init` and `destroy`.

use std::fs;
use std::process::Command;

use cts::{ErrorKind, Lock, Member, Memory};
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
fn the_slots_choose_the_memory_unless_a_flag_does() {
    for (flags, memory) in [
        (&["--slots", "120"][..], Memory::Reserved),
        (&["--slots", "121"], Memory::OnDemand),
        (&["--slots", "1024"], Memory::OnDemand),
        (&["--slots", "121", "--memory", "reserved"], Memory::Reserved),
        (&["--memory", "on-demand"], Memory::OnDemand),
    ] {
        let name = Scratch::name();
        ctsd(&["init", &name]).args(flags).finish().expect_success();
        assert_eq!(cts::info(&name).unwrap().memory, memory, "{flags:?}");
    }
}

#[test]
fn a_choice_of_memory_that_could_never_fit_is_refused_with_the_figures() {
    products();
    with_private_shm("size=64m", || {
        let init = |flags: &[&str]| ctsd(&["init", "--data-size", "1MB"]).args(flags).finish();
        for (slots, memory) in [("120", "reserved"), ("120", "on-demand"), ("1024", "reserved")] {
            let finished = init(&["--slots", slots, "--memory", memory]);
            finished.expect_failure(73, &["would need at least", "64 MiB", "fewer slots"]);
        }
        init(&["--slots", "120"]).expect_success();
    });
}

#[test]
fn every_creator_takes_its_format_from_a_flag_and_then_from_the_environment() {
    let format = |variable, create: &dyn Fn(&str) -> Command| {
        let name = Scratch::name();
        create(&name).env("CTS_FORMAT", variable).finish().expect_success();
        cts::info(&name).unwrap().format
    };
    let creators: [&dyn Fn(&str) -> Command; 4] = [
        &|name| ctsd(&["init", name]),
        &|name| ctsd(&["init", name, "--lock"]),
        &|name| cli(&["lock", name, "true"]),
        &|name| cli(&["propose", name, "x"]),
    ];
    for create in creators {
        assert_eq!(["", "1", "2", "3"].map(|variable| format(variable, create)), [3, 1, 2, 3]);
        let finished = create(&Scratch::name()).env("CTS_FORMAT", "4").finish();
        finished.expect_failure(64, &["CTS_FORMAT", "1, 2 or 3"]);
    }
    for other in ["--exist-ok", "--lock"] {
        assert_eq!(format("2", &|name| ctsd(&["init", name, other, "--format", "1"])), 1);
        assert_eq!(format("1", &|name| ctsd(&["init", name, other, "--format", "2"])), 2);
    }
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
    init(&["--exist-ok", "--format", "1"]).expect_failure(73, &["format 3, not 1"]);
    init(&["--exist-ok", "--memory", "on-demand"]).expect_failure(73, &["reserved memory"]);
    assert_eq!(Member::attach(&name, "a").unwrap().latest().unwrap().unwrap().data(), b"kept");
}

#[test]
fn exist_ok_is_advised_only_for_the_same_kind() {
    let (board, lock, junk) = (segment(), Scratch::name(), Scratch::name());
    Lock::open(&lock).unwrap();
    fs::write(junk.path(), "junk").unwrap();
    for (flags, same) in [(&[][..], &board), (&["--lock"], &lock)] {
        for name in [&board, &lock, &junk] {
            let finished = ctsd(&["init", name]).args(flags).finish();
            finished.expect_failure(73, &["already exists", "ctsd destroy"]);
            let advises = String::from_utf8_lossy(&finished.output.stderr).contains("--exist-ok");
            assert_eq!(advises, **name == **same, "{finished:#?}");
        }
    }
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
        ("--slots", "0", "from 1 to 1024"),
        ("--slots", "1025", "from 1 to 1024"),
        ("--format", "4", "1, 2 or 3"),
        ("--format", "paper", "1, 2 or 3"),
        ("--memory", "lazy", "reserved or on-demand"),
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
        cli(&["scan", "jobs"]).finish().expect_failure(64, &["'jobs'", "put `-s` before"]);
        ctsd(&["status", "-s", "jobs"]).finish().expect_failure(64, &["`ctsd status jobs`"]);
        let stderr = ctsd(&["status", "config"]).finish().output.stderr;
        assert!(!String::from_utf8_lossy(&stderr).contains("jobs"));
    });
}

#[test]
fn times_notify_and_evict_are_for_boards_of_format_3_and_show_in_the_status() {
    for option in ["times", "notify", "evict"] {
        let (name, flag) = (Scratch::name(), format!("--{option}"));
        let init = |more: &[&str]| {
            let mut command = ctsd(&["init", &name, &flag]);
            command.args(more);
            command
        };
        init(&["--format", "2"]).finish().expect_failure(64, &[option, "format 3"]);
        init(&[]).env("CTS_FORMAT", "1").finish().expect_failure(64, &[option, "CTS_FORMAT"]);
        init(&["--lock"]).finish().expect_failure(64, &["cannot be used with"]);
        init(&[]).finish().expect_success();
        init(&["--exist-ok"]).finish().expect_success();
        ctsd(&["init", &name, "--exist-ok"]).finish().expect_success();
        let all = ["init", &name, "--exist-ok", "--times", "--notify", "--evict"];
        ctsd(&all).finish().expect_failure(73, &["off, not on"]);

        assert_eq!(crate::support::json(&["status", &name])[option], true);
        let table = ctsd(&["status", &name]).finish().expect_success();
        assert!(table.contains(&format!("Options    {option}\n")), "{table}");
    }
}
