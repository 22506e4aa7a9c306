//! Segments with memory on demand, up to the largest.

use std::fs;

use cts::ErrorKind::{Busy, Full, NoSpace};
use cts::{Config, Guest, Member, Memory};
use cts_system::{Scratch, expect_error, with_private_shm};
use nix::sys::resource::{Resource, getrlimit, setrlimit};

use crate::space::fill;
use crate::{LONG, assert_sound, board, labelled, shown};

/// A segment in which any new buffer needs new pages.
fn with_large_buffers(body: impl FnOnce()) {
    with_private_shm("size=16m", || {
        Config::new().data_size(8192).memory(Memory::OnDemand).create("s").unwrap();
        body();
    });
}

#[test]
fn a_board_of_1024_members_fits_in_24_mib_and_has_64_guests() {
    with_private_shm("size=24m", || {
        let (_, most) = getrlimit(Resource::RLIMIT_NOFILE).unwrap();
        setrlimit(Resource::RLIMIT_NOFILE, most, most).unwrap();
        Config::new().slots(1024).data_size(64).create("s").unwrap();
        let mut members: Vec<_> = (0..1024).map(|i| labelled("s", &i.to_string(), "")).collect();
        expect_error(Member::attach("s", "one more"), Full, &["1024"]);

        let (mut reader, mut rng) = (Guest::attach("s").unwrap(), fastrand::Rng::with_seed(1));
        let mut order = Vec::new();
        for round in 0..6 {
            let data = format!("{round:64}");
            rng.shuffle(&mut members);
            members.iter_mut().for_each(|member| member.label(data.as_bytes()).unwrap());
            order = members.iter().map(|member| format!("{}={data}", member.name())).collect();
            assert_eq!(shown(reader.scan().unwrap()), order);
        }

        let mut guests: Vec<_> = (1..64).map(|_| Guest::attach("s").unwrap()).collect();
        expect_error(Guest::attach("s"), Busy, &["64"]);
        assert_eq!(shown(guests[62].scan().unwrap()), order);
        drop(guests);
        assert_sound("s");
    });
}

#[test]
fn the_file_grows_with_the_readers_and_an_earlier_scan_stays_as_it_was() {
    let segment = Scratch::segment(Config::new().slots(200).data_size(1000));
    let size = || cts::info(&segment).unwrap().size;
    let mut writer = labelled(&segment, "writer", &"first".repeat(200));
    let (mut early, before) = (Guest::attach(&segment).unwrap(), size());
    let lent = early.latest().unwrap().unwrap();

    // Each reader pins two more buffers.
    let mut guests: Vec<_> = (0..40).map(|_| Guest::attach(&segment).unwrap()).collect();
    for (i, guest) in (0..).zip(&mut guests) {
        (0..3).for_each(|_| writer.label(&[i; 1000]).unwrap());
        assert_eq!(guest.latest().unwrap().unwrap().data(), [i; 1000]);
    }
    assert!(size() > 8 * before, "{before}, then {}", size());
    assert_eq!(lent.data(), b"first".repeat(200));
    assert_eq!(early.latest().unwrap().unwrap().data(), [39; 1000]);
    assert_sound(&segment);
}

#[test]
fn a_label_that_finds_no_room_publishes_nothing_and_works_once_there_is_some() {
    with_large_buffers(|| {
        let (mut member, mut reader) = (labelled("s", "a", "0"), Guest::attach("s").unwrap());
        member.label(&[1; LONG]).unwrap();
        member.scan().unwrap();
        reader.scan().unwrap();
        fill();

        // Both buffers are now pinned for the reader.
        member.label(b"2").unwrap();
        expect_error(member.label(b"3"), NoSpace, &["/dev/shm", "--shm-size"]);
        assert_eq!(shown(member.scan().unwrap()), ["a=2"]);
        assert_eq!(shown(reader.scan().unwrap()), ["a=2"]);

        fs::remove_file("/dev/shm/filler").unwrap();
        member.label(b"4").unwrap();
        assert_eq!(shown(reader.scan().unwrap()), ["a=4"]);
        assert_sound("s");
    });
}

#[test]
fn without_room_one_guest_can_scan_and_newcomers_leave_no_trace() {
    with_large_buffers(|| {
        labelled("s", "a", "1");
        fill();
        expect_error(Member::attach("s", "late"), NoSpace, &["/dev/shm"]);
        assert_eq!(cts::status("s").unwrap().members.len(), 1);
        assert_eq!(board("s"), ["a=1"]);
        assert_sound("s");
    });
}
