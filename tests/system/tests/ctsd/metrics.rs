//! What `serve` exports.

use std::time::{Duration, Instant};

use cts::{Config, Guest, Lock, LockConfig, Member};
use cts_system::{Run, Scratch, cli, ctsd, eventually, repository};

use crate::server::{SERVE, Server};
use crate::support::{holder, segment};

#[test]
fn a_scrape_has_the_figures_of_that_moment() {
    let [segment, missing] = [segment(), Scratch::name()];
    let server = Server::start(ctsd(&SERVE).args([&*segment, &missing]));
    let mut member = Member::attach(&segment, "a\"} 1 \\n").unwrap();
    (0..3).for_each(|_| member.label(b"x").unwrap());
    member.scan().unwrap();
    holder(&segment, "dead").kill();
    let mut guest = Guest::attach(&segment).unwrap();
    (0..2).for_each(|_| assert_eq!(guest.scan().unwrap().len(), 2));

    let metrics = server.metrics().replace(&*segment, "S").replace(&*missing, "M");
    let info = cts::info(&segment).unwrap();
    for line in [
        r#"cts_segment_up{segment="S"} 1"#,
        r#"cts_segment_up{segment="M"} 0"#,
        r#"cts_segment_info{segment="S",kind="timestamps"} 1"#,
        r#"cts_segment_slots{segment="S"} 4"#,
        &format!(r#"cts_segment_used_bytes{{segment="S"}} {}"#, info.bytes_used),
        &format!(r#"cts_segment_pool_symbols{{segment="S"}} {}"#, info.pool),
        r#"cts_interrupted_writes{segment="S"} 0"#,
        r#"cts_guests{segment="S"} 1"#,
        r#"cts_guest_scans_total{segment="S"} 2"#,
        r#"cts_members{segment="S",state="attached"} 1"#,
        r#"cts_members{segment="S",state="detached"} 0"#,
        r#"cts_members{segment="S",state="died"} 1"#,
        r#"cts_member_attached{segment="S",member="dead",slot="1"} 0"#,
        r#"cts_member_attached{segment="S",member="a\"} 1 \\n",slot="0"} 1"#,
        r#"cts_member_attaches_total{segment="S",member="a\"} 1 \\n",slot="0"} 1"#,
        r#"cts_member_labelings_total{segment="S",member="a\"} 1 \\n",slot="0"} 3"#,
        r#"cts_member_scans_total{segment="S",member="a\"} 1 \\n",slot="0"} 1"#,
        r#"cts_member_pool_symbols{segment="S",member="a\"} 1 \\n",slot="0"} 1"#,
    ] {
        assert!(metrics.lines().any(|found| found == line), "{line} in:\n{metrics}");
    }
}

/// The value of the one series of `metric`.
fn value(metrics: &str, metric: &str) -> Option<f64> {
    let line = metrics.lines().find(|line| line.starts_with(&format!("{metric}{{")))?;
    Some(line.rsplit_once(' ').unwrap().1.parse().unwrap())
}

#[test]
fn a_member_has_an_age_if_it_has_labelled_on_a_board_with_times() {
    let (timed, plain) = (Scratch::segment(Config::new().times(true)), segment());
    let server = Server::start(ctsd(&SERVE).args([&*timed, &plain]));
    let age = || value(&server.metrics(), "cts_member_age_seconds");
    let [mut member, mut other] = [&timed, &plain].map(|it| Member::attach(it, "a").unwrap());
    other.label(b"").unwrap();
    assert_eq!(age(), None);
    for _ in 0..2 {
        let start = Instant::now();
        member.label(b"").unwrap();
        std::thread::sleep(Duration::from_millis(150));
        let age = age().unwrap();
        assert!(age > 0.1 && age < start.elapsed().as_secs_f64() + 0.05, "{age}");
    }
}

#[test]
fn a_lock_shows_its_permits_its_waiters_and_the_oldest_of_each() {
    let name = Scratch::name();
    LockConfig::new().permits(3).create(&name).unwrap();
    let server = Server::of(&name);
    let figures = || {
        let metrics = server.metrics();
        ["permits", "permits_held", "waiters", "oldest_hold_seconds", "oldest_wait_seconds"]
            .map(|metric| value(&metrics, &format!("cts_lock_{metric}")))
    };
    assert_eq!(figures(), [3.0, 0.0, 0.0, 0.0, 0.0].map(Some));

    let start = Instant::now();
    let [mut first, mut second] = [(); 2].map(|()| Lock::open(&name).unwrap());
    let _held = [first.acquire().unwrap(), second.acquire().unwrap()];
    std::thread::sleep(Duration::from_millis(100));
    let _waiter = cli(&["lock", "--take", "2", &name, "true"]).start();
    let [permits, held, _, hold, wait] = eventually("a wait is under way", || {
        let figures = figures().into_iter().collect::<Option<Vec<_>>>()?;
        <[f64; 5]>::try_from(figures).ok().filter(|it| it[2] == 1.0 && it[4] > 0.0)
    });
    assert_eq!((permits, held), (3.0, 2.0));
    assert!(hold - wait > 0.05 && hold < start.elapsed().as_secs_f64() + 0.05, "{hold} {wait}");

    assert_eq!(value(&server.metrics(), "cts_lock_permits_disabled"), Some(0.0));
    cts::disable(&name, &[0, 2]).unwrap();
    assert_eq!(value(&server.metrics(), "cts_lock_permits_disabled"), Some(2.0));
}

#[test]
fn the_manual_has_each_metric() {
    let manual = std::fs::read_to_string(repository().join("docs/operating.md")).unwrap();
    let metrics = Server::of(&Scratch::name()).metrics();
    let exported =
        metrics.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next());
    let table = manual.split("Metrics, after `cts_`").nth(1).unwrap().split("\n\n").next().unwrap();
    let cells = table.lines().filter_map(|row| row.split('|').nth(2));
    let names = cells.flat_map(|cell| cell.split('`').skip(1).step_by(2));
    let described: Vec<_> = names.map(|name| format!("cts_{name}")).collect();
    assert_eq!(exported.collect::<Vec<_>>(), described);
}
