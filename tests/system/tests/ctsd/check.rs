//! `check` finds damage, and finds none where there is none.

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::FileExt;

use cts::{Config, ErrorKind, Guest, Lock, Member};
use cts_system::{Process, Run, Scratch, ctsd, until};
use serde_json::{Value, json};

use crate::support::{closed_pipe, die_in_a_write, file, json, record, segment};

#[test]
fn every_kind_passes_and_so_does_an_interrupted_write() {
    let [empty, wounded, lock, decision] = [segment(), segment(), Scratch::name(), Scratch::name()];
    die_in_a_write(&wounded, "writer");
    let mut handle = Lock::open(&lock).unwrap();
    let _guard = handle.acquire().unwrap();
    cts::propose(&decision, b"value").unwrap();
    for segment in [&*empty, &wounded, &lock, &decision] {
        let report = ctsd(&["check", segment]).finish().expect_success();
        assert_eq!(report, format!("segment \"{segment}\" is ok\n"));
        assert_eq!(json(&["check", segment]), json!({"name": segment, "ok": true, "problems": []}));
    }
}

#[test]
fn a_busy_segment_raises_no_false_alarm() {
    let segment = Scratch::segment(Config::new().slots(8).ticks(1));
    let work = |name: &str| {
        loop {
            let mut member = Member::attach(&segment, name).unwrap();
            for _ in 0..20 {
                member.label(b"data").unwrap();
                member.scan().unwrap();
            }
            drop(member);
            cts::forget(&segment, name).unwrap();
        }
    };
    let workers = ["a", "b", "c"].map(|name| Process::start(|| work(name)));
    let mut checks = 0;
    until("many checks have overlapped much work", || {
        assert_eq!(cts::check(&segment).unwrap(), []);
        checks += 1;
        let members = cts::status(&segment).unwrap().members;
        checks > 200 && members.iter().any(|slot| slot.labelings > 2000)
    });
    workers.into_iter().for_each(Process::kill);
    assert_eq!(cts::check(&segment).unwrap(), []);
}

#[test]
fn damage_exits_65_and_names_its_slot() {
    let segment = segment();
    for name in ["first", "second"] {
        Member::attach(&segment, name).unwrap().label(b"x").unwrap();
    }
    file(&segment).write_all_at(b"first\0", record(&segment, "second") + 64).unwrap();

    let finished = ctsd(&["check", &segment]).finish();
    finished.expect_failure(65, &["damaged", "ctsd destroy"]);
    assert_eq!(finished.output.stdout, b"slot 1: its name has another slot\n");

    let finished = ctsd(&["check", &segment, "--json"]).finish();
    finished.expect_failure(65, &[]);
    let problems = json!([{"slot": 1, "description": "its name has another slot"}]);
    assert_eq!(
        serde_json::from_slice::<Value>(&finished.output.stdout).unwrap(),
        json!({"name": &*segment, "ok": false, "problems": problems})
    );
    ctsd(&["check", &segment]).stdout(closed_pipe()).finish().expect_failure(65, &[]);
}

#[test]
fn a_truncated_segment_exits_65() {
    let segment = segment();
    for len in [8192, 100, 0] {
        file(&segment).set_len(len).unwrap();
        for command in ["check", "status"] {
            ctsd(&[command, &segment]).finish().expect_failure(65, &["damaged"]);
        }
    }
}

/// What `check` says as each word of a segment in turn is damaged.
fn findings(format: u32) -> BTreeSet<String> {
    // In format 3, only data that is too large to copy is sure to leave handshakes and pins.
    let data = vec![0; if format == 3 { 300 } else { 8 }];
    let config = Config::new().format(format).slots(2).data_size(data.len()).ticks(1);
    let segment = Scratch::segment(config);
    let mut members = ["a", "b"].map(|name| Member::attach(&segment, name).unwrap());
    let mut guest = Guest::attach(&segment).unwrap();
    for turn in 0..8 {
        members[turn % 2].label(&data).unwrap();
        guest.scan().unwrap();
        members[1 - turn % 2].scan().unwrap();
    }
    drop((members, guest));

    let (file, sound) = (file(&segment), fs::read(segment.path()).unwrap());
    let mut found = BTreeSet::new();
    let words = sound.as_chunks().0.iter().map(|&word| u64::from_ne_bytes(word));
    for (index, word) in words.enumerate().filter(|&(_, word)| word != 0) {
        for damaged in [u64::MAX, word ^ 1] {
            file.write_all_at(&sound, 0).unwrap();
            file.write_all_at(&damaged.to_ne_bytes(), 8 * index as u64).unwrap();
            match cts::check(&segment) {
                Ok(problems) => found.extend(problems.into_iter().map(|found| found.description)),
                Err(error) => assert_eq!(error.kind(), ErrorKind::NewerFormat, "{error}"),
            }
        }
    }
    found
}

#[test]
fn every_invariant_is_one_that_some_damage_breaks() {
    let shared = [
        "checksum",
        "name is not valid",
        "current label",
        "pinned",
        "do not fit the pool",
        "handshake",
        "no member can issue",
    ];
    for (format, own) in [
        (1, &["has lent", "one of its orders"][..]),
        (2, &["does not place", "more of its tables"]),
        (3, &["does not place", "more of its tables", "has borrowed"]),
    ] {
        let found = findings(format);
        for phrase in shared.iter().chain(own) {
            assert!(found.iter().any(|found| found.contains(phrase)), "{phrase} in {found:#?}");
        }
    }
}
