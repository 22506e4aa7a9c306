//! `watch`.

use std::time::{Duration, Instant};

use cts::{Config, Guest, Member};
use cts_system::{Scratch, Talk, eventually};
use serde_json::json;

use crate::{json, on, output, shell};

#[test]
fn it_prints_the_order_now_and_at_each_change() {
    let segment = Scratch::segment(Config::new());
    let watch = Talk::start(on(&segment, &["watch"]));
    let next =
        || (0..).map(|_| watch.line()).take_while(|line| !line.is_empty()).collect::<Vec<_>>();
    assert_eq!(next(), [""; 0]);
    for (change, order) in [
        (&["label", "a", "1\n"][..], &["a\t1\\n"][..]),
        (&["label", "b", "2"], &["a\t1\\n", "b\t2"]),
        (&["label", "a", "1\n"], &["b\t2", "a\t1\\n"]),
        (&["forget", "b"], &["a\t1\\n"]),
    ] {
        output(&segment, change);
        assert_eq!(next(), order);
    }
}

#[test]
fn with_json_each_change_is_one_line_and_a_repeat_is_none() {
    let segment = Scratch::segment(Config::new());
    let watch = Talk::start(on(&segment, &["watch", "--json"]));
    assert_eq!(watch.line(), "[]");
    for data in ["1\n", "2"] {
        output(&segment, &["label", "a", data]);
        assert_eq!(json(&watch.line()), json!([{"member": "a", "slot": 0, "data": data}]));
        output(&segment, &["label", "a", data]);
    }
}

#[test]
fn it_says_when_its_segment_is_gone_even_if_another_has_the_name() {
    let destroy: fn(&Scratch) = |segment| cts::force_destroy(segment).unwrap();
    let remove: fn(&Scratch) = |segment| std::fs::remove_file(segment.path()).unwrap();
    for end in [destroy, remove] {
        let segment = Scratch::segment(Config::new());
        let mut watch = Talk::start(on(&segment, &["watch", "--json"]));
        assert_eq!(watch.line(), "[]");
        end(&segment);
        Config::new().create(&segment).unwrap();
        output(&segment, &["label", "stranger"]);
        assert!(watch.line().contains(&format!("segment \"{}\" is gone", &*segment)));
        assert_eq!(watch.end().code(), Some(66));
    }
}

#[test]
fn it_ends_with_its_reader_without_waiting_for_a_change() {
    let segment = Scratch::segment(Config::new());
    let line = r#"{ timeout 60 "$0" -s "$1" watch --json; echo "exit $?" >&2; } | head -1"#;
    let finished = shell(line, &segment);
    assert_eq!(finished.expect_success(), "[]\n");
    assert_eq!(finished.output.stderr, b"exit 0\n");
}

#[test]
fn it_sleeps_between_looks() {
    let segment = Scratch::segment(Config::new());
    let watch = Talk::start(on(&segment, &["watch", "--json"]));
    watch.line();
    let reads = || -> u128 {
        let io = std::fs::read_to_string(format!("/proc/{}/io", watch.pid())).unwrap();
        io.lines().find_map(|line| line.strip_prefix("syscr: ")).unwrap().parse().unwrap()
    };
    let (start, before) = (Instant::now(), reads());
    std::thread::sleep(Duration::from_millis(300));
    // A look takes a few reads, and comes at most every 10 ms. A slow machine makes fewer.
    assert!(reads() - before < start.elapsed().as_millis());
}

#[test]
fn twenty_watchers_starve_no_scan_and_all_catch_up() {
    let segment = Scratch::segment(Config::new());
    let watchers = [(); 20].map(|()| Talk::start(on(&segment, &["watch", "--json"])));
    assert!(watchers.iter().all(|watch| watch.line() == "[]"));

    let mut member = Member::attach(&segment, "a").unwrap();
    for round in 0..20 {
        member.label(round.to_string().as_bytes()).unwrap();
        assert_eq!(output(&segment, &["scan"]), format!("a\t{round}\n"));
    }
    for watch in &watchers {
        while json(&watch.line())[0]["data"] != "19" {}
    }
    eventually("every guest slot is free", || {
        (0..8).map(|_| Guest::attach(&segment).ok()).collect::<Option<Vec<_>>>()
    });
}
