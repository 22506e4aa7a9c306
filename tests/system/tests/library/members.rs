//! Names and slots: attaching, detaching and forgetting.

use cts::ErrorKind::{Busy, Full, InvalidName, NoSuchMember, TooLarge};
use cts::{Config, Guest, Member, SlotState, Watcher};
use cts_system::{
    Flag, Process, Scratch, Shared, Step, Traced, at_every, expect_error, idle, until,
};
use nix::sys::signal::Signal;

use crate::{FORMATS, assert_sound, board, labelled, shown};

#[test]
fn members_outlive_their_processes_and_scan_oldest_first() {
    let segment = Scratch::segment(Config::new());
    let mut silent = Member::attach(&segment, "silent").unwrap();
    assert!(silent.scan().unwrap().is_empty() && silent.latest().unwrap().is_none());

    for (member, data) in [("b", "1"), ("a", "2"), ("c", ""), ("b", "4")] {
        Process::start(|| drop(labelled(&segment, member, data))).join();
    }
    assert_eq!(shown(silent.scan().unwrap()), ["a=2", "c=", "b=4"]);
    let latest = silent.latest().unwrap().unwrap();
    assert_eq!((latest.member(), latest.data(), latest.slot()), ("b", &b"4"[..], 1));
}

#[test]
fn two_handles_in_one_process_are_as_separate_as_two_processes() {
    let segment = Scratch::segment(Config::new());
    let (mut a, b) = (labelled(&segment, "a", "1"), labelled(&segment, "b", "2"));
    expect_error(Member::attach(&segment, "a"), Busy, &["\"a\"", "live handle"]);

    // With traditional record locks, closing any one descriptor would free every slot.
    drop(b);
    Process::start(|| {
        expect_error(Member::attach(&segment, "a"), Busy, &[]);
        labelled(&segment, "b", "3");
    })
    .join();
    a.label(b"4").unwrap();
    assert_eq!(board(&segment), ["b=3", "a=4"]);
}

#[test]
fn a_full_segment_refuses_new_names_and_can_still_be_scanned() {
    let segment = Scratch::segment(Config::new().slots(2));
    let held = labelled(&segment, "a", "1");
    labelled(&segment, "b", "2");
    expect_error(Member::attach(&segment, "c"), Full, &["2 slots", "forget"]);

    let mut guests: Vec<_> = (0..8).map(|_| Guest::attach(&segment).unwrap()).collect();
    expect_error(Guest::attach(&segment), Busy, &["8 guest slots"]);
    guests.pop();
    assert_eq!(board(&segment), ["a=1", "b=2"]);

    expect_error(cts::forget(&segment, held.name()), Busy, &[]);
    expect_error(cts::forget(&segment, "c"), NoSuchMember, &["\"c\""]);
    cts::forget(&segment, "b").unwrap();
    let mut heir = Member::attach(&segment, "c").unwrap();
    assert_eq!((heir.slot(), board(&segment)), (1, vec!["a=1".into()]));
    heir.label(b"3").unwrap();
    assert_eq!(board(&segment), ["a=1", "c=3"]);
}

#[test]
fn names_are_taken_whole_or_refused() {
    let segment = Scratch::segment(Config::new());
    let longest = "é".repeat(31) + "x";
    for name in ["a", "A", "a/b", " ", "-", &longest] {
        assert_eq!(labelled(&segment, name, "").latest().unwrap().unwrap().member(), name);
    }
    assert_eq!(board(&format!("/{}", &*segment)).len(), 6);

    let too_long = longest + "x";
    for (name, why) in [("", "empty"), (&too_long, "too long"), ("a\0b", r"a\x00b"), ("\n", r"\n")]
    {
        expect_error(Member::attach(&segment, name), InvalidName, &[why]);
        expect_error(Config::new().create(name), InvalidName, &[why]);
    }
    for path in ["//a", "a/b", "../a"] {
        expect_error(Config::new().create(path), InvalidName, &["slash"]);
    }
}

#[test]
fn data_fits_whole_or_changes_nothing() {
    for size in [0, 1, 255, 65_536, Config::MAX_DATA_SIZE] {
        let segment = Scratch::segment(Config::new().data_size(size));
        let data: Vec<u8> = (0..=size).map(|i| (i % 251) as u8).collect();
        let mut member = Member::attach(&segment, "a").unwrap();
        member.label(&data[1..]).unwrap();
        expect_error(member.label(&data), TooLarge, &[&format!("at most {size}")]);
        assert!(Guest::attach(&segment).unwrap().latest().unwrap().unwrap().data() == &data[1..]);
    }
}

#[test]
fn a_scan_stays_as_it_was_while_its_members_move_on() {
    let segment = Scratch::segment(Config::new().slots(1).ticks(1));
    labelled(&segment, "a", "first");
    let mut guest = Guest::attach(&segment).unwrap();
    let scan = guest.scan().unwrap();
    for name in ["a", "b", "c"] {
        let mut member = Member::attach(&segment, name).unwrap();
        (0..100).for_each(|_| member.label(b"later").unwrap());
        drop(member);
        cts::forget(&segment, name).unwrap();
    }
    assert_eq!(shown(scan), ["a=first"]);
}

#[test]
fn a_scan_that_a_move_overtakes_lists_each_name_once_and_with_its_own_data() {
    at_every(Step::Instructions(25), |advance| {
        let segment = Scratch::segment(Config::new().slots(2).ticks(1));
        labelled(&segment, "a", "a");
        labelled(&segment, "x", "x");
        cts::forget(&segment, "x").unwrap();
        let scanner = advance(Traced::start(
            || Guest::attach(&segment).unwrap(),
            |guest| {
                let scan = guest.scan().unwrap();
                assert!(scan.iter().all(|entry| entry.member().as_bytes() == entry.data()));
                assert!(scan.iter().filter(|entry| entry.member() == "a").count() < 2, "{scan:?}");
            },
        ))?;

        // "b" takes the slot of "a", which comes back in that of "x".
        cts::forget(&segment, "a").unwrap();
        labelled(&segment, "b", "b");
        assert_eq!(labelled(&segment, "a", "a").slot(), 1);
        scanner.finish();
        Some(())
    });
}

#[test]
fn latest_finds_a_newest_label_although_the_one_before_is_forgotten_under_it() {
    for format in FORMATS {
        at_every(Step::Instructions(20), |advance| {
            let segment = Scratch::segment(Config::new().format(format).slots(2));
            ["a", "b"].iter().for_each(|name| drop(labelled(&segment, name, "first")));
            // A first read makes the handle's tables, which would be most of the steps.
            let attach = || {
                let mut guest = Guest::attach(&segment).unwrap();
                guest.latest().unwrap();
                guest
            };
            let reader = Traced::start(attach, |guest| {
                assert_ne!(guest.latest().unwrap().unwrap().data(), b"outdone");
            });
            labelled(&segment, "a", "outdone");
            labelled(&segment, "b", "old");
            let reader = advance(reader)?;
            labelled(&segment, "a", "new");
            cts::forget(&segment, "b").unwrap();
            reader.finish();
            Some(())
        });
    }
}

#[test]
fn a_member_may_join_at_any_point_of_a_scan_of_more_than_a_line_of_heads() {
    at_every(Step::Instructions(60), |advance| {
        let segment = Scratch::segment(Config::new().format(2).slots(10));
        let mut first = labelled(&segment, "first", "old");
        (1..9).for_each(|name| drop(labelled(&segment, &name.to_string(), "")));
        let attach = || {
            let mut guest = Guest::attach(&segment).unwrap();
            guest.scan().unwrap();
            guest
        };
        let reader = Traced::start(attach, |guest| {
            assert_eq!(guest.scan().unwrap().iter().next_back().unwrap().data(), b"new");
        });
        // The guest has pinned two buffers, so the second label lies in one that it has not met.
        (0..2).for_each(|_| first.label(b"new").unwrap());
        let reader = advance(reader)?;
        let _joiner = Member::attach(&segment, "joiner").unwrap();
        reader.finish();
        Some(())
    });
}

#[test]
fn racing_newcomers_get_one_slot_for_each_name() {
    for _ in 0..20 {
        let segment = Scratch::segment(Config::new().slots(4));
        let (go, answers) = (Flag::default(), Shared::new(1));
        let race = |racer: usize| {
            go.wait();
            let attached = Member::attach(&segment, &format!("m{}", racer % 4));
            assert!(
                attached.as_ref().err().is_none_or(|error| error.kind() == Busy),
                "{attached:?}"
            );
            answers.add(0, if attached.is_ok() { 101 } else { 1 });
            idle()
        };
        let _racers: Vec<_> = (0..12).map(|racer| Process::start(|| race(racer))).collect();
        go.raise();
        until("all have an answer", || answers.get(0) % 100 == 12);
        assert_eq!(answers.get(0) / 100, 4);
        assert_sound(&segment);
    }
}

#[test]
fn a_newcomer_stopped_or_killed_at_any_system_call_holds_up_only_its_own_name() {
    at_every(Step::SystemCall, |advance| {
        let segment = Scratch::segment(Config::new().slots(3));
        let mut old = labelled(&segment, "old", "1");
        let newcomer = advance(Traced::start(|| (), |()| drop(labelled(&segment, "new", "2"))))?;
        labelled(&segment, "other", "3");
        old.label(b"4").unwrap();
        assert!(board(&segment).ends_with(&["other=3".into(), "old=4".into()]));

        newcomer.kill();
        labelled(&segment, "new", "5");
        assert_eq!(board(&segment), ["other=3", "old=4", "new=5"]);
        assert_sound(&segment);
        Some(())
    });
}

#[test]
fn all_members_can_be_killed_and_restarted_at_once() {
    const MEMBERS: usize = 6;
    let segment = Scratch::segment(Config::new().slots(MEMBERS).ticks(1));
    let finished = Shared::new(MEMBERS);
    let count = |entry: cts::Entry<'_>| u64::from_ne_bytes(entry.data().try_into().unwrap());
    let work = |me: usize| {
        let name = me.to_string();
        let mut member = Member::attach(&segment, &name).unwrap();
        let own = member.scan().unwrap().iter().find(|entry| entry.member() == name);
        let published = own.map_or(0, count);
        // The label that the kill cut short happened, or it did not.
        assert!(published - finished.get(me) <= 1);
        finished.set(me, published);
        for next in published + 1.. {
            member.label(&next.to_ne_bytes()).unwrap();
            finished.set(me, next);
        }
    };
    for _ in 0..15 {
        let before: Vec<_> = (0..MEMBERS).map(|me| finished.get(me)).collect();
        let workers: Vec<_> = (0..MEMBERS).map(|me| Process::start(|| work(me))).collect();
        until("all carry on", || (0..MEMBERS).all(|me| finished.get(me) > before[me] + 1));
        workers.iter().for_each(|worker| worker.signal(Signal::SIGKILL));
        workers.into_iter().for_each(Process::kill);

        let members = cts::status(&segment).unwrap().members;
        assert_eq!(
            members.iter().map(|it| it.state).collect::<Vec<_>>(),
            [SlotState::Died; MEMBERS]
        );
        assert_sound(&segment);
    }
}

#[test]
fn a_watcher_notices_each_change_and_nothing_else() {
    let segment = Scratch::segment(Config::new().ticks(1));
    let mut watcher = Watcher::open(&segment).unwrap();
    let mut member = labelled(&segment, "a", "");
    assert!(watcher.has_changed().unwrap());
    // Symbols and buffers are recycled, so some of these counts bring the very same head back.
    for labelings in 1..30 {
        board(&segment);
        assert!(!watcher.has_changed().unwrap());
        (0..labelings).for_each(|_| member.label(b"").unwrap());
        assert!(watcher.has_changed().unwrap());
    }
    drop(member);
    cts::forget(&segment, "a").unwrap();
    assert!(watcher.has_changed().unwrap());
}

/// Lengths around a cache line are copied by code of their own.
#[test]
fn data_of_every_length_arrives_whole() {
    let segment = Scratch::segment(Config::new().data_size(130));
    let mut member = Member::attach(&segment, "a").unwrap();
    let mut guest = Guest::attach(&segment).unwrap();
    for len in 0..=130_u8 {
        let data: Vec<_> = (0..len).map(|i| i.wrapping_add(len)).collect();
        member.label(&data).unwrap();
        assert_eq!(guest.latest().unwrap().unwrap().data(), data);
    }
}
