//! `propose`.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use cts_system::{Run, Scratch, Talk, cli, ctsd};

use crate::{shell, terminal};

fn propose(decision: &str, value: &str) -> String {
    cli(&["propose", decision, value]).finish().expect_success()
}

#[test]
fn a_decision_stands_until_it_is_destroyed() {
    let decision = Scratch::name();
    assert_eq!(propose(&decision, "-1"), "-1\n");
    assert_eq!(propose(&decision, "2"), "-1\n");
    ctsd(&["destroy", &decision]).finish().expect_success();
    assert_eq!(propose(&decision, ""), "\n");
    assert_eq!(propose(&decision, "3"), "\n");
}

#[test]
fn parallel_proposers_all_get_one_of_their_values() {
    for _ in 0..5 {
        let decision = Scratch::name();
        let start = |value: u8| Talk::start(cli(&["propose", &decision, &value.to_string()]));
        let mut proposers: Vec<_> = (0..12).map(start).collect();
        let results: Vec<_> = proposers.iter().map(Talk::line).collect();
        assert!(proposers.iter_mut().all(|proposer| proposer.end().success()), "{results:?}");
        assert!(results.iter().all(|result| *result == results[0]), "{results:?}");
        assert!(results[0].parse::<u8>().unwrap() < 12);
    }
}

#[test]
fn it_takes_more_proposers_than_it_has_slots() {
    let line = r#"for i in $(seq 150); do "$0" propose "$1" "$i" & done; wait"#;
    let results = shell(line, &Scratch::name()).expect_success();
    assert_eq!(results, format!("{}\n", results.lines().next().unwrap()).repeat(150));
}

#[test]
fn a_value_is_exact_in_a_pipe_and_escaped_on_a_terminal() {
    let (decision, value) = (Scratch::name(), OsStr::from_bytes(b"\x1b[2J\xff\\"));
    let piped = cli(&["propose", &decision]).arg(value).finish();
    assert_eq!(piped.output.stdout, b"\x1b[2J\xff\\\n");
    assert_eq!(terminal::screen(cli(&["propose", &decision, "x"])), "\\x1b[2J\\xff\\\\\r\n");
}

#[test]
fn an_oversized_value_decides_nothing() {
    let (decision, largest) = (Scratch::name(), "x".repeat(4096));
    cli(&["propose", &decision, &"y".repeat(4097)]).finish().expect_failure(65, &["4097", "4096"]);
    assert_eq!(propose(&decision, &largest), largest + "\n");
}
