//! `list` and `status`.

use std::fs;
use std::os::unix::fs::MetadataExt;

use cts::{Config, Guest, Lock, Member};
use cts_system::{Run, Scratch, ctsd, products, with_private_shm};
use serde_json::{Value, json};

use crate::support::{closed_pipe, die_in_a_write, holder, json, segment, unprivileged};

/// The line of a table that starts with `first`, with single spaces.
fn row(table: &str, first: &str) -> String {
    let mut rows = table.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
    rows.find(|cells| cells.first() == Some(&first)).expect(table).join(" ")
}

fn listed(list: &Value, name: &str) -> Value {
    list.as_array().unwrap().iter().find(|segment| segment["name"] == name).unwrap().clone()
}

#[test]
fn status_has_these_fields_and_values() {
    let segment = Scratch::segment(Config::new().slots(3).data_size(32).ticks(7).mode(0o640));
    let mut member = Member::attach(&segment, "a").unwrap();
    (0..3).for_each(|_| member.label(b"x").unwrap());
    (0..2).for_each(|_| assert_eq!(member.scan().unwrap().len(), 1));
    Guest::attach(&segment).unwrap().scan().unwrap();

    let (file, pid) = (fs::metadata(segment.path()).unwrap(), std::process::id());
    let summary = json!({
        "name": &*segment, "kind": "timestamps", "format": 3, "slots": 3, "slots_used": 1,
        "guest_slots": 8, "attached": 1, "data_size": 32, "ticks": 7, "permits": null,
        "disabled": null,
        "pool": cts::info(&segment).unwrap().pool, "mode": "0640", "uid": file.uid(),
        "gid": file.gid(), "size": file.len(), "bytes_used": file.blocks() * 512,
        "memory": "reserved", "times": false, "notify": false, "evict": false,
    });
    assert_eq!(listed(&json(&["list"]), &segment), summary);

    let mut status = summary;
    status["members"] = json!([{
        "slot": 0, "member": "a", "state": "attached", "pid": pid, "attaches": 1, "deaths": 0,
        "labelings": 3, "scans": 2, "pool_in_use": 1, "interrupted": false, "age": null,
    }]);
    status["guests"] = json!([{
        "slot": 3, "member": null, "state": "detached", "pid": pid, "attaches": 1, "deaths": 0,
        "labelings": 0, "scans": 1, "pool_in_use": 0, "interrupted": false, "age": null,
    }]);
    assert_eq!(json(&["status", &segment]), status);
}

#[test]
fn status_tells_the_attached_the_detached_and_the_dead() {
    let segment = Scratch::segment(Config::new());
    let mut stopped = holder(&segment, "stopped");
    stopped.stop();
    drop(Member::attach(&segment, "left").unwrap());
    holder(&segment, "killed").kill();
    die_in_a_write(&segment, "writer");
    drop(Member::attach(&segment, "forgotten").unwrap());
    cts::forget(&segment, "forgotten").unwrap();

    let table = ctsd(&["status", &segment]).finish().expect_success();
    assert_eq!(row(&table, "Slots"), "Slots 4 of 16 used");
    for start in [
        &format!("0 stopped attached {} ", stopped.pid()),
        "1 left detached ",
        "2 killed died ",
        "3 writer died in a write ",
    ] {
        assert!(row(&table, &start[..1]).starts_with(start), "{start} in:\n{table}");
    }
    assert!(!table.contains("forgotten"), "{table}");
}

#[test]
fn status_counts_each_death_once_whether_or_not_it_has_a_successor() {
    let segment = segment();
    let deaths = || json(&["status", &segment])["members"][0]["deaths"].clone();
    for count in 1..=3 {
        holder(&segment, "w").kill();
        assert_eq!(deaths(), count);
    }
    for _ in 0..2 {
        drop(Member::attach(&segment, "w").unwrap());
        assert_eq!(deaths(), 3);
    }
    let table = ctsd(&["status", &segment]).finish().expect_success();
    assert_eq!(row(&table, "SLOT"), "SLOT MEMBER STATE PID ATTACHES DEATHS LABELS SCANS");
    assert_eq!(row(&table, "0"), format!("0 w detached {} 5 3 3 0", std::process::id()));
}

#[test]
fn a_members_name_cannot_drive_the_terminal() {
    let (segment, name) = (segment(), "a\\\"\u{202e}é");
    drop(Member::attach(&segment, name).unwrap());
    let table = ctsd(&["status", &segment]).finish().expect_success();
    assert!(row(&table, "0").starts_with(r#"0 a\\"\xe2\x80\xaeé "#), "{table}");
    assert!(!ctsd(&["status", &segment, "--json"]).finish().expect_success().contains('\u{202e}'));
    assert_eq!(json(&["status", &segment])["members"][0]["member"], name);
}

#[test]
fn names_that_look_alike_are_told_apart() {
    let segment = segment();
    for name in ["web", "web ", "w\u{200b}eb"] {
        drop(Member::attach(&segment, name).unwrap());
    }
    let table = ctsd(&["status", &segment]).finish().expect_success();
    for start in ["0 web ", r#"1 "web " "#, r#"2 "w\u{200b}eb" "#] {
        assert!(row(&table, &start[..1]).starts_with(start), "{table}");
    }
}

#[test]
fn list_shows_every_kind_and_goes_on_past_what_it_cannot_read() {
    products();
    with_private_shm("size=16m", || {
        assert_eq!(json(&["list"]), json!([]));
        Config::new().create("board").unwrap();
        let _lock = Lock::open_with_permits("gpu", 4).unwrap();
        cts::propose("leader", b"me").unwrap();
        fs::write("/dev/shm/cts.junk", "junk").unwrap();
        nix::unistd::mkfifo("/dev/shm/cts.fifo", nix::sys::stat::Mode::S_IRWXU).unwrap();
        fs::write("/dev/shm/unrelated", "").unwrap();

        let table = ctsd(&["list"]).finish().expect_success();
        let starts = [
            "NAME KIND SLOTS ATTACHED MEMORY MODE OWNER",
            "board timestamps 0/16 0 ",
            "fifo (damaged) - ",
            "gpu lock 1/1024 1 ",
            "junk (damaged) - ",
            "leader decision 1/1024 0 ",
        ];
        assert_eq!(table.lines().count(), starts.len(), "{table}");
        for (line, start) in table.lines().zip(starts) {
            let line = line.split_whitespace().collect::<Vec<_>>().join(" ");
            assert!(line.starts_with(start), "{table}");
        }
        let list = json(&["list"]);
        assert_eq!(listed(&list, "gpu")["permits"], 4);
        assert_eq!(listed(&list, "junk")["error"], "damaged");
    });
}

#[test]
fn list_and_status_need_only_read_permission() {
    let [readable, closed] = [0o400, 0].map(|mode| Scratch::segment(Config::new().mode(mode)));
    let table = unprivileged(&["list"]).finish().expect_success();
    assert!(row(&table, &readable).contains(" timestamps "), "{table}");
    let (owner, file) = (row(&table, &readable), fs::metadata(closed.path()).unwrap());
    let owner = owner.rsplit(' ').next().unwrap();
    assert_eq!(row(&table, &closed), format!("{} (forbidden) - - - 0000 {owner}", &*closed));
    let list = unprivileged(&["list", "--json"]).finish().expect_success();
    let entry = listed(&serde_json::from_str(&list).unwrap(), &closed);
    let access = json!([entry["error"], entry["mode"], entry["uid"], entry["gid"]]);
    assert_eq!(access, json!(["forbidden", "0000", file.uid(), file.gid()]));
    unprivileged(&["status", &readable]).finish().expect_success();
    unprivileged(&["status", &closed]).finish().expect_failure(77, &["owner", "0000"]);
    unprivileged(&["check", &readable]).finish().expect_failure(77, &["write", "0400"]);
}

#[test]
fn a_closed_pipe_ends_them_quietly() {
    let segment = segment();
    for arguments in [&["list"][..], &["status", &segment], &["check", &segment]] {
        let finished = ctsd(arguments).stdout(closed_pipe()).finish();
        assert!(finished.output.status.success() && finished.output.stderr.is_empty());
    }
}
