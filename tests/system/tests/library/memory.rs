//! Memory follows the readers that are reading, and not all that ever looked.

use cts::ErrorKind::NoSpace;
use cts::{Config, Guest, Member, Memory};
use cts_system::{Scratch, expect_error, with_private_shm};

use crate::{LONG, assert_sound, labelled};

fn used(segment: &str) -> u64 {
    cts::info(segment).unwrap().bytes_used
}

/// Workers start one by one, scan once, and from then on only label.
fn start_staggered(segment: &str, count: usize, data: &[u8]) -> cts::Result<Vec<Member>> {
    let mut members = Vec::new();
    for i in 0..count {
        members.push(Member::attach(segment, &i.to_string())?);
        assert_eq!(members[i].scan()?.len(), i);
        for _ in 0..2 {
            members.iter_mut().try_for_each(|member| member.label(data))?;
        }
    }
    Ok(members)
}

#[test]
fn a_staggered_start_takes_no_more_than_one_without_scans() {
    for data in [&[1; 64][..], &[1; LONG]] {
        let config = Config::new().slots(130).data_size(data.len());
        let [scanned, unread] = [(); 2].map(|()| Scratch::segment(config.clone()));
        let _members = start_staggered(&scanned, 130, data).unwrap();
        for i in 0..130 {
            labelled(&unread, &i.to_string(), "").label(data).unwrap();
        }
        // Each scanner has its row `lent`, which may straddle a page.
        assert!(used(&scanned) <= used(&unread) + 130 * crate::page_size());
        assert_sound(&scanned);
    }
}

#[test]
fn memory_levels_off_under_readers_that_come_and_go() {
    for data in [&[1; 64][..], &[1; LONG]] {
        let segment = Scratch::segment(Config::new().slots(130).data_size(data.len()).ticks(50));
        let mut members = start_staggered(&segment, 20, data).unwrap();
        let mut dice = fastrand::Rng::with_seed(1);
        let mut work = |rounds| {
            for _ in 0..rounds {
                assert_eq!(Guest::attach(&segment).unwrap().scan().unwrap().len(), 20);
                dice.choice(&mut members).unwrap().scan().unwrap();
                dice.shuffle(&mut members);
                members.iter_mut().for_each(|member| member.label(data).unwrap());
            }
            used(&segment)
        };
        assert_eq!(work(200), work(2000));
    }
}

#[test]
fn format_2_says_when_pins_have_filled_it() {
    with_private_shm("size=2m", || {
        let config = Config::new().slots(60).memory(Memory::OnDemand);
        config.clone().format(2).create("old").unwrap();
        let phrases = ["no space", "pinned for every reader", "`ctsd destroy old`", "format 3"];
        expect_error(start_staggered("old", 60, b"ok"), NoSpace, &phrases);
        cts::destroy("old").unwrap();
        config.create("new").unwrap();
        start_staggered("new", 60, b"ok").unwrap();
    });
}

#[test]
fn a_handle_keeps_few_mappings_however_often_the_segment_has_grown() {
    let segment = Scratch::segment(Config::new().slots(1024).data_size(4096));
    let members = start_staggered(&segment, 100, b"ok").unwrap();
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
    let count = maps.lines().filter(|line| line.ends_with(&*segment)).count();
    assert!(count <= 4 * members.len() + 20, "{count}");
}
