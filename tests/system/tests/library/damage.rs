//! Files that are not segments, or no longer sound ones.

use std::fs::{self, File};
use std::os::unix::fs::{FileExt, MetadataExt, symlink};

use cts::ErrorKind::{Damaged, NewerFormat, NoSpace};
use cts::{Config, Guest, Lock, Member, Observer, Watcher};
use cts_system::{Scratch, expect_error, with_private_shm};
use nix::sys::stat::Mode;

use crate::format::hash;
use crate::labelled;

/// Overwrites a field of the header, and mends the checksum.
pub fn forge(file: &File, offset: u64, value: u32) {
    let mut header = [0; 60];
    file.write_all_at(&value.to_ne_bytes(), offset).unwrap();
    file.read_exact_at(&mut header, 0).unwrap();
    let end = match u32::from_ne_bytes(header[8..12].try_into().unwrap()) {
        1 => 48,
        2 => 52,
        _ => 60,
    };
    file.write_all_at(&hash(&[&header[..40], &header[48..end]].concat()).to_ne_bytes(), 40)
        .unwrap();
}

pub fn open(path: impl AsRef<std::path::Path>) -> File {
    File::options().read(true).write(true).open(path).unwrap()
}

/// Asserts that every way in fails alike.
#[track_caller]
fn expect_refusal(name: &str, kind: cts::ErrorKind, phrases: &[&str]) {
    expect_error(Member::attach(name, "a"), kind, phrases);
    expect_error(Guest::attach(name), kind, phrases);
    expect_error(Observer::attach(name), kind, phrases);
    expect_error(Watcher::open(name), kind, phrases);
    expect_error(Lock::open(name), kind, phrases);
    expect_error(cts::propose(name, b""), kind, phrases);
    expect_error(cts::status(name), kind, phrases);
    expect_error(cts::repair(name), kind, phrases);
    expect_error(Config::new().create_if_missing(name), kind, phrases);
}

#[test]
fn a_foreign_file_is_refused_and_never_written() {
    for contents in [vec![], b"hello".into(), vec![0; 1 << 16], vec![0xff; 1 << 16]] {
        let (segment, other_name) = (Scratch::name(), Scratch::name());
        fs::write(segment.path(), &contents).unwrap();
        fs::hard_link(segment.path(), other_name.path()).unwrap();
        expect_refusal(&segment, Damaged, &["cts header", "ctsd destroy"]);
        assert_eq!(cts::check(&segment).unwrap().len(), 1);
        cts::destroy(&segment).unwrap();
        assert!(!segment.path().exists() && fs::read(other_name.path()).unwrap() == contents);
    }
}

#[test]
fn a_symlink_a_fifo_and_a_directory_are_refused() {
    let (target, name) = (Scratch::segment(Config::new()), Scratch::name());
    let (nowhere, path) = (Scratch::name(), name.path());
    for target in [&target, &nowhere] {
        symlink(target.path(), &path).unwrap();
        expect_refusal(&name, Damaged, &["symlink"]);
        expect_error(cts::force_destroy(&name), Damaged, &["symlink"]);
        fs::remove_file(&path).unwrap();
    }
    assert!(!nowhere.path().exists());
    labelled(&target, "a", "");

    nix::unistd::mkfifo(&path, Mode::S_IRWXU).unwrap();
    expect_refusal(&name, Damaged, &["not a regular file"]);
    fs::remove_file(&path).unwrap();
    fs::create_dir(&path).unwrap();
    expect_refusal(&name, Damaged, &["not a regular file"]);
    fs::remove_dir(&path).unwrap();
}

#[test]
fn a_truncated_segment_is_refused_and_verify_tells_those_attached() {
    let segment = Scratch::segment(Config::new());
    // Its pages will be gone, so it must not even detach.
    let member = std::mem::ManuallyDrop::new(labelled(&segment, "a", ""));
    let file = open(segment.path());
    let size = file.metadata().unwrap().len();
    for len in [size - 1, size / 2, 4096, 256, 255, 8, 0] {
        file.set_len(len).unwrap();
        expect_refusal(&segment, Damaged, &[if len < 256 { "too short" } else { "cut to" }]);
        expect_error(member.verify(), Damaged, &["cut"]);
    }
    cts::force_destroy(&segment).unwrap();
}

#[test]
fn any_flipped_bit_in_the_header_is_noticed() {
    let segment = Scratch::segment(Config::new());
    let (file, mut byte) = (open(segment.path()), [0]);
    for bit in 0..60 * 8 {
        file.read_exact_at(&mut byte, bit / 8).unwrap();
        file.write_all_at(&[byte[0] ^ 1 << (bit % 8)], bit / 8).unwrap();
        let kind = Guest::attach(&segment).unwrap_err().kind();
        assert!(kind == Damaged || kind == NewerFormat && bit / 32 == 2, "bit {bit}: {kind:?}");
        file.write_all_at(&byte, bit / 8).unwrap();
    }
    Guest::attach(&segment).unwrap();
}

#[test]
fn a_newer_format_and_an_impossible_geometry_are_named() {
    for (offset, value, kind, phrase) in [
        (8, 4, NewerFormat, "format 4"),
        (52, 1 << 20, NewerFormat, "needs features (0x100000)"),
        (12, 4, NewerFormat, "upgrade"),
        (16, 0, Damaged, "number of slots is 0"),
        (16, u32::MAX, Damaged, "number of slots is 4294967295"),
        (20, 65, Damaged, "guest slots is 65"),
        (24, u32::MAX, Damaged, "data size"),
        (24, 1 << 20, Damaged, "cut to"),
        (28, 0, Damaged, "ticks"),
        (32, 1, Damaged, "permits"),
        (36, 0, Damaged, "page size"),
        (36, 1 << 31, Damaged, "page size"),
        (128, u32::MAX, Damaged, "slots in use"),
    ] {
        let segment = Scratch::segment(Config::new());
        let (file, used) = (open(segment.path()), cts::info(&segment).unwrap().bytes_used);
        forge(&file, offset, value);
        expect_refusal(&segment, kind, &[phrase]);
        assert_eq!(file.metadata().unwrap().blocks() * 512, used);
        cts::destroy(&segment).unwrap();
    }
}

#[test]
fn optional_features_and_reserved_bytes_are_ignored() {
    let segment = Scratch::segment(Config::new());
    forge(&open(segment.path()), 56, u32::MAX);
    forge(&open(segment.path()), 60, u32::MAX);
    labelled(&segment, "a", "1");
    assert_eq!(crate::board(&segment), ["a=1"]);
}

#[test]
fn a_geometry_too_large_to_hold_is_refused_before_anything_is_allocated() {
    with_private_shm("size=16m", || {
        Config::new().slots(120).create("s").unwrap();
        let file = open("/dev/shm/cts.s");
        forge(&file, 24, 1 << 20);
        file.write_all_at(&[120], 128).unwrap();
        file.set_len(1 << 40).unwrap();
        let blocks = file.metadata().unwrap().blocks();
        expect_error(Member::attach("s", "a"), NoSpace, &[]);
        expect_error(Guest::attach("s"), NoSpace, &[]);
        expect_error(Observer::attach("s"), NoSpace, &[]);
        expect_error(cts::check("s"), NoSpace, &[]);
        assert_eq!(file.metadata().unwrap().blocks(), blocks);
    });
}
