//! Readers that only read.

use std::time::Instant;

use cts::ErrorKind::{Busy, Destroyed, Mismatch, PermissionDenied};
use cts::{Config, Guest, Member, Observer};
use cts_system::{Flag, Image, Process, Scratch, Step, Traced, expect_error, with_private_shm};
use nix::mount::{MsFlags, mount};

use crate::{board, labelled, shown};

#[test]
fn any_number_observe_and_none_leaves_a_trace() {
    let segment = Scratch::segment(Config::new().slots(200).data_size(1 << 20));
    let mut observers: Vec<_> = (0..100).map(|_| Observer::attach(&segment).unwrap()).collect();
    assert!(observers[0].latest().unwrap().is_none());

    let mut writer = labelled(&segment, "writer", "");
    labelled(&segment, "gone", "soon");
    cts::forget(&segment, "gone").unwrap();
    for len in [0, 1, 256, 257, 5000, 1 << 20, 64] {
        let data: Vec<_> = (0..len).map(|i| (i + len) as u8).collect();
        writer.label(&data).unwrap();
        let before = Image::read(&segment.path());
        for observer in observers.iter_mut().step_by(33) {
            let entry = observer.latest().unwrap().unwrap();
            assert!(entry.member() == "writer" && entry.data() == data);
            assert!(entry.data().as_ptr().addr().is_multiple_of(64));
            assert!(observer.scan().unwrap().iter().map(|it| it.data()).eq([&data[..]]));
        }
        assert!(Image::read(&segment.path()) == before);
    }

    drop(writer);
    cts::destroy(&segment).unwrap();
    expect_error(observers[0].scan(), Destroyed, &[]);
}

#[test]
fn a_read_only_mount_is_enough() {
    with_private_shm("size=4m", || {
        Config::new().create("s").unwrap();
        Config::new().format(2).create("old").unwrap();
        labelled("s", "a", "1");
        let (none, flags) =
            (None::<&str>, MsFlags::MS_REMOUNT | MsFlags::MS_BIND | MsFlags::MS_RDONLY);
        mount(none, "/dev/shm", none, flags, none).unwrap();

        expect_error(Guest::attach("s"), PermissionDenied, &["read-only", "observer"]);
        for attach in [Observer::attach, Observer::attach_preferring_guest] {
            assert_eq!(shown(attach("s").unwrap().scan().unwrap()), ["a=1"]);
        }
        expect_error(Observer::attach_preferring_guest("old"), PermissionDenied, &["format 3"]);
    });
}

#[test]
fn an_older_format_names_the_remedy() {
    for format in [1, 2] {
        let segment = Scratch::segment(Config::new().format(format));
        expect_error(Observer::attach(&segment), Mismatch, &["ctsd destroy", "again in format 3"]);
        Observer::attach_preferring_guest(&segment).unwrap().scan().unwrap();
    }
}

#[test]
fn a_writer_that_is_stopped_at_any_instruction_delays_no_observer() {
    if !Traced::is_possible() {
        return;
    }
    let segment = Scratch::segment(Config::new().ticks(1));
    let prepare = || {
        let mut member = labelled(&segment, "slow", "older");
        member.label(b"old").unwrap();
        labelled(&segment, "peer", "1");
        member
    };
    let mut slow = Traced::start(prepare, |member| member.label(b"new").unwrap());
    let (mut observer, mut seen) = (Observer::attach(&segment).unwrap(), Vec::new());
    while slow.step(Step::Instructions(1)) {
        seen.push(shown(observer.scan().unwrap()).join(" "));
    }
    seen.dedup();
    assert_eq!(seen, ["slow=old peer=1", "peer=1 slow=new"]);
}

/// The observer is stepped, and the member labels between any two of its system calls. So each copy
/// of the long data is raced, whatever the host's load.
#[test]
fn a_writer_that_never_pauses_makes_an_observer_give_up_and_no_guest() {
    if !Traced::is_possible() {
        return;
    }
    let segment = Scratch::segment(Config::new().data_size(1000));
    let (mut writer, gave_up) = (labelled(&segment, "writer", &"x".repeat(1000)), Flag::default());
    let mut observer = Traced::start(
        || Observer::attach(&segment).unwrap(),
        |observer| {
            let start = Instant::now();
            expect_error(observer.scan(), Busy, &["never paused", "guest"]);
            assert!(start.elapsed() >= Observer::TIME_LIMIT);
            gave_up.raise();
        },
    );
    while observer.step(Step::SystemCall) {
        writer.label(&[b'y'; 1000]).unwrap();
    }
    assert!(gave_up.is_raised());
    assert_eq!(board(&segment).len(), 1);
}

#[test]
fn large_data_is_whole_under_a_running_writer() {
    let segment = Scratch::segment(Config::new().data_size(1 << 16));
    let _writer = Process::start(|| {
        let mut member = Member::attach(&segment, "writer").unwrap();
        for byte in (0..=u8::MAX).cycle() {
            member.label(&vec![byte; (1 << 16) - usize::from(byte)]).unwrap();
            std::thread::sleep(std::time::Duration::from_micros(byte.into()));
        }
    });
    let (mut observer, mut last, mut changes) = (Observer::attach(&segment).unwrap(), 0, 0);
    while changes < 300 {
        let Some(entry) = observer.latest().unwrap() else { continue };
        let byte = entry.data()[0];
        assert!(entry.data() == vec![byte; (1 << 16) - usize::from(byte)]);
        changes += usize::from(std::mem::replace(&mut last, byte) != byte);
    }
}
