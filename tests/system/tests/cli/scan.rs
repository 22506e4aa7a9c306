//! What `scan` and `latest` print, and where to.

use std::fs::File;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use cts::{Config, Guest, Member};
use cts_system::{Run, Scratch, Talk, cli, products, with_private_shm};
use serde_json::json;

use crate::{json, on, output, terminal};

fn label(segment: &str, member: &str, data: &[u8]) {
    Member::attach(segment, member).unwrap().label(data).unwrap();
}

#[test]
fn an_empty_segment_scans_as_nothing_and_has_no_latest() {
    let segment = Scratch::segment(Config::new());
    let _silent = Member::attach(&segment, "silent").unwrap();
    assert_eq!(output(&segment, &["scan"]), "");
    assert_eq!(output(&segment, &["scan", "--json"]), "[]\n");
    for arguments in [&["latest"][..], &["latest", "--json"]] {
        let finished = on(&segment, arguments).finish();
        finished.expect_failure(1, &["cts-cli label"]);
        assert_eq!(finished.output.stdout, b"");
    }
}

#[test]
fn a_line_is_one_record_and_cannot_drive_a_terminal() {
    let segment = Scratch::segment(Config::new());
    label(&segment, "東京 \\n", "a\tb\nc\r\\ é".as_bytes());
    label(&segment, "\u{202e}", b"\x1b]0;title\x07\0\x7f\xc2\x9b\xff");
    let scan = output(&segment, &["scan"]);
    let fields: Vec<Vec<_>> = scan.lines().map(|line| line.split('\t').collect()).collect();
    assert_eq!(
        fields,
        [
            [r"東京 \\n", r"a\tb\nc\r\\ é"],
            [r"\xe2\x80\xae", r"\x1b]0;title\x07\x00\x7f\xc2\x9b\xff"]
        ]
    );
}

#[test]
fn json_has_text_as_data_and_other_bytes_as_base64() {
    let (segment, text) = (Scratch::segment(Config::new()), "\"\\\n\0\x1b\u{9b}é");
    label(&segment, "binary", b"");
    label(&segment, "te\"xt", text.as_bytes());
    label(&segment, "binary", b"\xff\xfe\0");
    let scan = output(&segment, &["scan", "--json"]);
    let newest = json!({"member": "binary", "slot": 0, "data_base64": "//4A", "age": null});
    assert_eq!(
        json(&scan),
        json!([{"member": "te\"xt", "slot": 1, "data": text, "age": null}, newest])
    );
    assert!(!scan.trim_end().contains(char::is_control), "{scan:?}");
    assert_eq!(json(&output(&segment, &["latest", "--json"])), newest);
}

#[test]
fn latest_gives_back_64_kib_byte_for_byte() {
    let segment = Scratch::segment(Config::new().data_size(65536));
    let data: Vec<u8> = (0..=255).cycle().take(65536).collect();
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, &data).unwrap();
    on(&segment, &["label", "a", "--file"]).arg(file.path()).finish().expect_success();
    assert!(on(&segment, &["latest"]).finish().output.stdout == data);
}

#[test]
fn latest_adds_a_newline_only_on_a_terminal() {
    let segment = Scratch::segment(Config::new());
    label(&segment, "a", b"text");
    assert_eq!(output(&segment, &["latest"]), "text");
    assert_eq!(terminal::screen(on(&segment, &["latest"])), "text\r\n");
}

#[test]
fn ages_are_in_the_json_on_a_terminal_and_in_a_column_that_is_asked_for() {
    let segment = Scratch::segment(Config::new().times(true));
    let start = Instant::now();
    label(&segment, "stale", b"1");
    std::thread::sleep(Duration::from_millis(200));
    label(&segment, "fresh", b"2");

    let scan = json(&output(&segment, &["scan", "--json"]));
    let [stale, fresh] = [0, 1].map(|index| scan[index]["age"].as_f64().unwrap());
    assert!(stale - fresh > 0.15 && stale < start.elapsed().as_secs_f64() + 0.05, "{scan}");
    assert!(json(&output(&segment, &["latest", "--json"]))["age"].as_f64().unwrap() >= fresh);
    let watched = json(&Talk::start(on(&segment, &["watch", "--json"])).line());
    assert!(watched[0]["age"].as_f64().unwrap() >= stale);

    assert_eq!(output(&segment, &["scan"]), "stale\t1\nfresh\t2\n");
    let text = output(&segment, &["scan", "--age", "--state"]);
    let fields: Vec<_> = text.lines().next().unwrap().split('\t').collect();
    assert_eq!([fields[0], fields[1], fields[3]], ["stale", "detached", "1"]);
    assert!(fields[2].parse::<f64>().unwrap() >= stale);
    let text = output(&segment, &["latest", "--age"]);
    assert!(text.strip_suffix("\t2").unwrap().parse::<f64>().unwrap() >= fresh);
    assert!(terminal::screen(on(&segment, &["scan"])).ends_with("s ago\t2\r\n"));

    let plain = Scratch::segment(Config::new());
    for command in ["scan", "latest", "watch"] {
        on(&plain, &[command, "--age"]).finish().expect_failure(64, &["--times"]);
    }
}

/// Asserts that each command that reads sees `a` with the data `1`, when run after `prefix`.
fn assert_readable(prefix: &[&str], segment: &str) {
    for (words, code, text) in [
        (&["scan", "--state"][..], 0, "a\tdetached\t1\n"),
        (&["latest"], 0, "1"),
        (&["watch", "-w", "0"], 1, "a\t1\n\n"),
    ] {
        let mut command = Command::new("env");
        command.args(prefix).arg(products().join("cts-cli")).args(["-s", segment]);
        let finished = command.args(["--timeout", "0"]).args(words).finish();
        finished.expect_failure(code, &[]);
        assert_eq!(String::from_utf8_lossy(&finished.output.stdout), text, "{finished:?}");
    }
}

#[test]
fn reading_needs_no_guest_slot_and_no_write_permission() {
    use std::os::unix::fs::PermissionsExt;
    let [segment, old] = [3, 2].map(|format| Scratch::segment(Config::new().format(format)));
    label(&segment, "a", b"1");
    let guests = [(); 8].map(|()| Guest::attach(&segment).unwrap());
    assert_readable(&[], &segment);
    drop(guests);

    // Root is bound by the mode once it gives up its capabilities.
    let is_root = nix::unistd::geteuid().is_root();
    let prefix =
        if is_root { &["setpriv", "--inh-caps=-all", "--bounding-set=-all"][..] } else { &[] };
    for segment in [&segment, &old] {
        std::fs::set_permissions(segment.path(), PermissionsExt::from_mode(0o444)).unwrap();
    }
    assert_readable(prefix, &segment);
    let mut scan = Command::new("env");
    scan.args(prefix).arg(products().join("cts-cli")).args(["-s", &old, "scan"]);
    scan.finish().expect_failure(77, &["format"]);
}

#[test]
fn reading_works_on_a_read_only_mount() {
    use nix::mount::{MsFlags, mount};
    products();
    with_private_shm("size=16m", || {
        Config::new().notify(true).create("board").unwrap();
        label("board", "a", b"1");
        let flags = MsFlags::MS_REMOUNT | MsFlags::MS_BIND | MsFlags::MS_RDONLY;
        mount(None::<&str>, "/dev/shm", None::<&str>, flags, None::<&str>).unwrap();
        assert_readable(&[], "board");
    });
}

#[test]
fn a_closed_pipe_ends_a_command_quietly_but_a_full_disk_does_not() {
    let (segment, lock, decision) =
        (Scratch::segment(Config::new()), Scratch::name(), Scratch::name());
    label(&segment, "a", b"1");
    cli(&["lock", &lock, "true"]).finish().expect_success();
    for arguments in [
        &["scan"][..],
        &["scan", "--json"],
        &["latest"],
        &["watch"],
        &["queue", &lock],
        &["propose", &decision, "x"],
        &["completions", "bash"],
        &["--help"],
    ] {
        let (_, closed) = std::io::pipe().unwrap();
        let run = |to: Stdio| cli(arguments).env("CTS_SEGMENT", &*segment).stdout(to).finish();
        let finished = run(closed.into());
        finished.expect_success();
        assert_eq!(finished.output.stderr, b"", "{arguments:?}");

        let full = File::options().write(true).open("/dev/full").unwrap();
        run(full.into()).expect_failure(74, &["cannot write"]);
    }
}
