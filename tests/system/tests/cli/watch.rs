//! `watch`.

use std::time::{Duration, Instant};

use cts::{Config, Guest, Member};
use cts_system::{Flag, Process, Run, Scratch, Talk, eventually, idle, until};
use serde_json::json;

use crate::{json, on, output, shell, terminal};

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
        assert_eq!(
            json(&watch.line()),
            json!([{"member": "a", "slot": 0, "data": data, "age": null}])
        );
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
fn on_a_board_that_notifies_it_sleeps_until_a_label_or_a_death() {
    let segment = Scratch::segment(Config::new().notify(true).times(true));
    let watch = Talk::start(on(&segment, &["watch", "--json", "--state"]));
    assert_eq!(watch.line(), "[]");
    let sleeps = || -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", watch.pid())).unwrap();
        let count = status.lines().find_map(|line| line.strip_prefix("voluntary_ctxt_switches:"));
        count.unwrap().trim().parse().unwrap()
    };
    // One that polls would wake at least six times in each of these.
    until("it is at rest", || {
        let before = sleeps();
        std::thread::sleep(Duration::from_millis(300));
        sleeps() == before
    });
    let worker = worker(&segment, "worker");
    while json(&watch.line())[0]["state"] != "attached" {}
    worker.kill();
    while json(&watch.line())[0]["state"] != "died" {}
}

#[test]
fn the_table_has_each_labels_own_age_if_it_can() {
    let segment = Scratch::segment(Config::new().times(true));
    output(&segment, &["label", "a", "1"]);
    let screen = terminal::start(&["env", "TERM=xterm"], &on(&segment, &["watch"]));
    let [_, _, headings, row] = [(); 4].map(|()| screen.line().replace("\x1b[K", ""));
    assert_eq!(headings, "MEMBER  STATE     LABELLED  DATA");
    assert!(row.contains("s ago") && !row.contains('>'), "{row}");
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

/// A process that has labelled as `member`, and stays attached.
fn worker(segment: &str, member: &str) -> Process {
    let ready = Flag::default();
    let process = Process::start(|| {
        let mut member = Member::attach(segment, member).unwrap();
        member.label(b"busy").unwrap();
        ready.raise();
        idle()
    });
    until("the member has labelled", || ready.is_raised());
    process
}

#[test]
fn states_come_when_asked_for_and_a_death_is_then_a_change() {
    let segment = Scratch::segment(Config::new());
    output(&segment, &["label", "left", "done"]);
    let worker = worker(&segment, "worker");
    let board = |state: &str| {
        json!([
            {"member": "left", "slot": 0, "state": "detached", "data": "done", "age": null},
            {"member": "worker", "slot": 1, "state": state, "data": "busy", "age": null},
        ])
    };
    let watch = Talk::start(on(&segment, &["watch", "--json", "--state"]));
    assert_eq!(json(&watch.line()), board("attached"));
    worker.kill();
    assert_eq!(json(&watch.line()), board("died"));
    assert_eq!(json(&output(&segment, &["scan", "--json", "--state"])), board("died"));
    assert_eq!(
        output(&segment, &["scan", "--state"]),
        "left\tdetached\tdone\nworker\tdied\tbusy\n"
    );
    assert!(!output(&segment, &["scan", "--json"]).contains("state"));
}

#[test]
fn next_waits_for_one_change_or_gives_up() {
    let segment = Scratch::segment(Config::new());
    output(&segment, &["label", "a", "old"]);
    let start = Instant::now();
    let quiet = on(&segment, &["watch", "--next", "-w", "50ms"]).finish();
    quiet.expect_failure(1, &[]);
    assert!(quiet.output.stdout.is_empty() && start.elapsed() >= Duration::from_millis(50));

    // A label that comes before its first look is no change to it.
    let mut watch = Talk::start(on(&segment, &["watch", "--next", "-w", "1m"]));
    let mut member = Member::attach(&segment, "a").unwrap();
    let status = eventually("it sees a label", || {
        member.label(b"new").unwrap();
        watch.process.0.try_wait().unwrap()
    });
    assert!(status.success());
    assert_eq!((watch.line(), watch.next()), ("a\tnew".into(), None));
}

#[test]
fn on_a_terminal_it_redraws_a_table() {
    let segment = Scratch::segment(Config::new());
    output(&segment, &["label", "a long name", "\x1b[31m"]);
    let worker = worker(&segment, "東京");
    let screen = terminal::start(&["env", "TERM=xterm"], &on(&segment, &["watch"]));
    let frame = || [(); 5].map(|()| screen.line().replace("\x1b[K", ""));

    let [summary, _, headings, first, second] = frame();
    assert_eq!(summary, format!("\x1b[H{}: 1 attached, 1 detached, 0 died", &*segment));
    assert_eq!(headings, "MEMBER       STATE     CHANGED  DATA");
    assert!(first.starts_with("a long name  detached  >") && first.ends_with(r"\x1b[31m"));
    assert!(second.starts_with("東京         attached  >"), "{second}");

    worker.kill();
    let frames = std::iter::repeat_with(frame).take(60);
    let [_, _, _, first, second] = { frames }.find(|it| it[0].ends_with("1 died")).unwrap();
    assert!(first.contains("detached  >") && second.contains("died  "), "{first}\n{second}");
    assert!(second.contains("s ago") && !second.contains('>'), "{second}");
}
