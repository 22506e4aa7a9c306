//! `init --lock`, `resize`, `disable`, `enable` and `prune`.

use cts::{Config, Kind, Lock, LockConfig};
use cts_system::{Run, Scratch, ctsd, products, with_private_shm};
use nix::unistd::{getegid, geteuid};

use crate::support::{after, json, segment};

#[test]
fn init_makes_a_lock_for_a_group_in_one_step() {
    let (plain, shared) = (Scratch::name(), Scratch::name());
    let settings = |name| cts::info(name).map(|it| (it.kind, it.permits, it.mode, it.gid)).unwrap();
    assert_eq!(ctsd(&["init", &plain, "--lock"]).finish().expect_success(), "");
    assert_eq!(settings(&plain), (Kind::Lock, Some(1), 0o600, getegid().as_raw()));

    let gid = if geteuid().is_root() { 7000 } else { getegid().as_raw() };
    let flags = ["--permits", "4", "--mode", "0660", "--group", &gid.to_string()];
    after("umask 077", &["init", &shared, "--lock"]).args(flags).finish().expect_success();
    assert_eq!(settings(&shared), (Kind::Lock, Some(4), 0o660, gid));
}

#[test]
fn exist_ok_accepts_a_lock_unless_given_permits_differ() {
    let name = Scratch::name();
    let init = |flags: &[&str]| ctsd(&["init", &name, "--lock"]).args(flags).finish();
    init(&["--exist-ok", "--permits", "3"]).expect_success();
    init(&[]).expect_failure(73, &["already exists"]);
    init(&["--exist-ok"]).expect_success();
    init(&["--exist-ok", "--permits", "3"]).expect_success();
    init(&["--exist-ok", "--permits", "2"]).expect_failure(73, &["3 permit", "ctsd resize"]);

    init(&["--exist-ok", "--format", "1"]).expect_failure(73, &["format 3, not 1"]);

    let board = segment();
    let finished = ctsd(&["init", &board, "--lock", "--exist-ok"]).finish();
    finished.expect_failure(65, &["not a lock"]);
}

#[test]
fn settings_that_no_lock_has_create_nothing() {
    let name = Scratch::name();
    for (flag, value, phrase) in [
        ("--permits", "0", "from 1 to"),
        ("--permits", "1025", "from 1 to"),
        ("--slots", "4", "cannot be used with"),
        ("--memory", "reserved", "cannot be used with"),
        ("--format", "4", "1, 2 or 3"),
        ("--data-size", "4", "cannot be used with"),
    ] {
        ctsd(&["init", &name, "--lock", flag, value]).finish().expect_failure(64, &[phrase]);
        assert!(!name.path().exists(), "{flag} {value}");
    }
}

#[test]
fn resize_changes_a_busy_lock() {
    let name = Scratch::name();
    let [mut first, mut second] = [(); 2].map(|()| Lock::open(&name).unwrap());
    let _held = first.acquire().unwrap();
    assert!(second.try_acquire().unwrap().is_none());
    assert_eq!(ctsd(&["resize", &name, "2"]).finish().expect_success(), "");
    assert_eq!(second.try_acquire().unwrap().unwrap().permit(), 1);
    ctsd(&["resize", &name, "1"]).finish().expect_success();
    assert!(second.try_acquire().unwrap().is_none());

    for permits in ["0", "1025", "-1", "two"] {
        ctsd(&["resize", &name, permits]).finish().expect_failure(64, &[]);
    }
    assert_eq!(cts::info(&name).unwrap().permits, Some(1));
    ctsd(&["resize", &Scratch::name(), "2"]).finish().expect_failure(66, &["no lock"]);
    ctsd(&["resize", &segment(), "2"]).finish().expect_failure(65, &["not a lock"]);
}

#[test]
fn disable_and_enable_take_numbers_or_all_and_status_shows_the_result() {
    let name = Scratch::name();
    LockConfig::new().permits(4).create(&name).unwrap();
    for (words, disabled, shown) in [
        (&["disable", "1"][..], &[1][..], Some("1")),
        (&["disable", "3,1", "0"], &[0, 1, 3], Some("0,1,3")),
        (&["enable", "0", "2"], &[1, 3], Some("1,3")),
        (&["disable", "all"], &[0, 1, 2, 3], Some("all (0,1,2,3)")),
        (&["enable", "all"], &[], None),
    ] {
        assert_eq!(ctsd(&[words[0], &name]).args(&words[1..]).finish().expect_success(), "");
        assert_eq!(json(&["status", &name])["disabled"], serde_json::json!(disabled));
        let table = ctsd(&["status", &name]).finish().expect_success();
        assert_eq!(table.lines().find_map(|line| line.strip_prefix("Disabled   ")), shown);
    }
}

#[test]
fn a_bad_permit_or_lock_disables_nothing() {
    let [name, old] = [3, 2].map(|format| {
        let name = Scratch::name();
        LockConfig::new().permits(4).format(format).create(&name).unwrap();
        name
    });
    for command in ["disable", "enable"] {
        for (permits, phrase) in [
            (&[][..], "PERMIT"),
            (&["1", "4"], "from 0 to 3"),
            (&["-1"], "from 0"),
            (&["one"], "or all"),
            (&["1", "all"], "not both"),
        ] {
            ctsd(&[command, &name]).args(permits).finish().expect_failure(64, &[phrase]);
        }
        ctsd(&[command, &old, "1"]).finish().expect_failure(64, &["format 2", "format 3"]);
        ctsd(&[command, &Scratch::name(), "1"]).finish().expect_failure(66, &["no lock"]);
        ctsd(&[command, &segment(), "1"]).finish().expect_failure(65, &["not a lock"]);
    }
    assert_eq!(cts::disabled(&name).unwrap(), [0; 0]);
}

#[test]
fn prune_removes_idle_locks_and_nothing_else() {
    products();
    with_private_shm("size=16m", || {
        Config::new().create("board").unwrap();
        cts::propose("decision", b"x").unwrap();
        std::fs::write("/dev/shm/cts.junk", "junk").unwrap();
        let [mut held, _open, idle] = ["held", "open", "idle"].map(|it| Lock::open(it).unwrap());
        let _guard = held.acquire().unwrap();
        drop(idle);
        LockConfig::new().permits(2).create("repair").unwrap();
        cts::disable("repair", &[1]).unwrap();
        for spared in ["board", "decision", "junk", "held", "open", "repair", "missing"] {
            assert!(!cts::prune(spared).unwrap(), "{spared}");
        }

        assert_eq!(
            ctsd(&["prune", "--keep", "x", "--keep", "/idle"]).finish().expect_success(),
            ""
        );
        assert_eq!(ctsd(&["prune", "--dry-run"]).finish().expect_success(), "idle\n");
        assert_eq!(ctsd(&["prune"]).finish().expect_success(), "idle\n");
        assert_eq!(cts::list().unwrap(), ["board", "decision", "held", "junk", "open", "repair"]);
        assert_eq!(ctsd(&["prune"]).finish().expect_success(), "");
    });
}
