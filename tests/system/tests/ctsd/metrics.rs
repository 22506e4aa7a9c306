//! What `serve` exports.

use cts::{Guest, Member};
use cts_system::{Scratch, ctsd, repository};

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

#[test]
fn the_manual_has_each_metric() {
    let manual = std::fs::read_to_string(repository().join("docs/operating.md")).unwrap();
    let metrics = Server::of(&Scratch::name()).metrics();
    let exported =
        metrics.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next());
    let described = manual.lines().filter_map(|line| line.strip_prefix("| `")?.split('`').next());
    let described: Vec<_> = described.filter(|name| name.starts_with("cts_")).collect();
    assert_eq!(exported.collect::<Vec<_>>(), described);
}
