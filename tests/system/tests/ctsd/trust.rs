//! Segments that another user has made, or can read.

use std::fs::File;
use std::os::unix::fs::chown;

use cts::ErrorKind::{Busy, Timeout};
use cts::{Guest, Lock, Member};
use cts_system::{Run, Scratch, cli, ctsd, expect_error, have};
use nix::fcntl::{FcntlArg, fcntl};
use nix::libc;
use nix::unistd::geteuid;

use crate::support::{die_in_a_write, segment, unprivileged};

const STRANGER: u32 = 7001;

fn stderr(arguments: &[&str]) -> String {
    let finished = ctsd(arguments).finish();
    finished.expect_success();
    String::from_utf8(finished.output.stderr).unwrap()
}

#[test]
fn exist_ok_refuses_a_strangers_segment_that_is_wider_than_asked_for() {
    if !have("root", geteuid().is_root()) {
        return;
    }
    for kind in [&[][..], &["--lock"]] {
        let name = Scratch::name();
        let init = |flags: &[&'static str]| [&["init", &name, "--exist-ok"], kind, flags].concat();
        assert_eq!(stderr(&init(&["--mode", "0664"])), "");
        chown(name.path(), Some(STRANGER), None).unwrap();

        // The last has a greater number, and yet lacks a bit.
        for mode in ["0600", "0660", "0770"] {
            ctsd(&init(&["--mode", mode])).finish().expect_failure(77, &["uid 7001", "0664"]);
        }
        assert_eq!(stderr(&init(&["--mode", "0664"])) + &stderr(&init(&[])), "");
        assert!(stderr(&init(&["--mode", "0666"])).contains("mode 0664, not 0666"));
        if !kind.is_empty() {
            let finished = cli(&["lock", "--mode", "0600", &name, "true"]).finish();
            finished.expect_failure(77, &["uid 7001"]);
        }
    }
}

#[test]
fn exist_ok_warns_of_another_mode_or_group_and_changes_neither() {
    let name = Scratch::name();
    stderr(&["init", &name, "--mode", "0666"]);
    let before = cts::info(&name).unwrap();
    let warning = stderr(&["init", &name, "--exist-ok", "--mode", "0600", "--group", "7002"]);
    assert!(warning.contains("mode 0666, not 0600") && warning.contains("not 7002"), "{warning}");
    assert_eq!(cts::info(&name).unwrap(), before);
}

#[test]
fn a_group_that_is_not_the_callers_creates_nothing() {
    let name = Scratch::name();
    let finished = unprivileged(&["init", &name, "--group", "7002"]).finish();
    finished.expect_failure(77, &["group 7002", "`id`"]);
    assert!(!name.path().exists());
}

/// Takes a read lock on `len` bytes of the file, or with 0 on all from `start`.
fn read_lock(segment: &Scratch, start: i64, len: i64) -> File {
    let file = File::open(segment.path()).unwrap();
    let (l_type, l_whence) = (libc::F_RDLCK as _, libc::SEEK_SET as _);
    let lock = libc::flock { l_type, l_whence, l_start: start, l_len: len, l_pid: 0 };
    fcntl(&file, FcntlArg::F_OFD_SETLK(&lock)).unwrap();
    file
}

#[test]
fn a_readers_lock_does_not_make_the_dead_look_attached() {
    let board = segment();
    die_in_a_write(&board, "writer");
    let _reader = read_lock(&board, 0, 0);
    assert_eq!(cts::status(&board).unwrap().members[0].state, cts::SlotState::Died);
}

#[test]
fn a_reader_that_blocks_attaching_gets_the_blame() {
    const BLAME: &[&str] = &["another program has a read lock"];
    let [board, crowded, lock] = [segment(), segment(), Scratch::name()];
    let reader = read_lock(&board, 16, 0);
    expect_error(Member::attach(&board, "a"), Busy, BLAME);
    expect_error(Guest::attach(&board), Busy, BLAME);
    drop(reader);

    // These wait out the library's patience, so they do it together. In `crowded` the reader has
    // only the vacant slots, and the kernel would name the member's locks first.
    drop(Lock::open(&lock).unwrap());
    let _member = Member::attach(&crowded, "a").unwrap();
    let _readers = [read_lock(&board, 0, 0), read_lock(&lock, 0, 0), read_lock(&crowded, 18, 6)];
    std::thread::scope(|scope| {
        scope.spawn(|| expect_error(Member::attach(&board, "a"), Timeout, BLAME));
        scope.spawn(|| expect_error(Member::attach(&crowded, "b"), Timeout, BLAME));
        expect_error(Lock::open(&lock), Timeout, BLAME);
    });
}
