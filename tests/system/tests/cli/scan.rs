//! What `scan` and `latest` print, and where to.

use std::fs::File;
use std::process::Stdio;

use cts::{Config, Member};
use cts_system::{Run, Scratch, cli};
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
    let newest = json!({"member": "binary", "slot": 0, "data_base64": "//4A"});
    assert_eq!(json(&scan), json!([{"member": "te\"xt", "slot": 1, "data": text}, newest]));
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
