//! Each format for ever: segments that its first release wrote, and the locks of `docs/format.md`.
//!
//! The files in `tests/system/golden` are never changed. They are from a little-endian host with
//! pages of 4 KiB. Each test also runs on a fresh segment, made as the golden one was. A new format
//! gets its files from `CTS_GOLDEN=DIRECTORY`, where those fresh segments are then saved.

use std::fmt::Display;
use std::fs::{self, File};

use cts::ErrorKind::{Busy, Mismatch};
use cts::SlotState::{Detached, Died};
use cts::{Config, Kind, Lock, LockConfig, Member, Memory};
use cts_system::{Image, Run, Scratch, Traced, cli, expect_error, have, idle, repository, until};
use nix::fcntl::{FcntlArg, fcntl};
use nix::libc;

use crate::{FORMATS, LONG, assert_sound, board, enqueue, free_permits, labelled, page_size};

/// The committed segment of one format and kind, if this host can read it.
pub fn golden(format: u32, kind: impl Display) -> Option<Image> {
    let suits = cfg!(target_endian = "little") && page_size() == 4096;
    let path = repository().join(format!("tests/system/golden/format-{format}-{kind}.hex"));
    have("a little-endian host with pages of 4 KiB", suits)
        .then(|| Image::parse(&fs::read_to_string(path).unwrap()))
}

/// 64-bit FNV-1a.
pub fn hash(bytes: &[u8]) -> u64 {
    let step = |hash, &byte| u64::wrapping_mul(hash ^ u64::from(byte), 0x100_0000_01b3);
    bytes.iter().fold(0xcbf2_9ce4_8422_2325, step)
}

/// A copy of the fresh segment, then one of the golden one.
fn copies(format: u32, kind: impl Display, fresh: Option<Image>) -> impl Iterator<Item = Scratch> {
    if let (Ok(directory), Some(fresh)) = (std::env::var("CTS_GOLDEN"), &fresh) {
        fs::write(format!("{directory}/format-{format}-{kind}.hex"), fresh.to_string()).unwrap();
    }
    let copies = fresh.into_iter().chain(golden(format, kind)).map(|image| Scratch::copy(&image));
    copies.inspect(move |copy| assert_eq!(cts::info(copy).unwrap().format, format))
}

/// Locks one byte of a segment, as a process of another release would.
fn lock_byte(segment: &Scratch, byte: u64) -> File {
    let file = File::options().write(true).open(segment.path()).unwrap();
    let (l_type, l_start) = (libc::F_WRLCK as _, byte as _);
    let request = libc::flock { l_type, l_whence: 0, l_start, l_len: 1, l_pid: 0 };
    fcntl(&file, FcntlArg::F_OFD_SETLK(&request)).unwrap();
    file
}

/// Labels as `member`, which must so move to the end of `order`.
#[track_caller]
fn label_last(segment: &str, member: &str, order: &mut Vec<String>) {
    labelled(segment, member, "on");
    order.retain(|entry| !entry.starts_with(member));
    order.push(format!("{member}=on"));
    assert_eq!(board(segment), *order);
}

/// Symbols have been recycled, a slot is vacant again, and "ann" has died inside a write.
fn timestamps(config: Config) -> Image {
    let segment = Scratch::segment(config.slots(5).data_size(24).ticks(2));
    for round in 0..7 {
        for member in ["ann", "gone", "bob", "çelik"] {
            labelled(&segment, member, &format!("{member} {round}"));
            board(&segment);
        }
    }
    cts::forget(&segment, "gone").unwrap();
    labelled(&segment, "bob", "bob 7");
    let ann = || Member::attach(&segment, "ann").unwrap();
    let states = Traced::start(ann, |ann| ann.label(b"ann 7").unwrap()).states_of(&segment.path());
    let is_interrupted = |state: &Image| {
        let status = cts::status(&Scratch::copy(state)).unwrap();
        status.members[0].interrupted
    };
    states.into_iter().find(is_interrupted).unwrap()
}

#[test]
fn timestamps_open_and_carry_on() {
    let fresh = |format| Traced::is_possible().then(|| timestamps(Config::new().format(format)));
    for segment in FORMATS.into_iter().flat_map(|it| copies(it, Kind::Timestamps, fresh(it))) {
        let cts::Status { info, members, .. } = cts::status(&segment).unwrap();
        assert_eq!((info.slots, info.guest_slots, info.data_size, info.ticks), (5, 8, 24, 2));
        let slots: Vec<_> = members
            .iter()
            .map(|it| (it.slot, it.name.as_deref().unwrap(), it.state, it.labelings))
            .collect();
        assert_eq!(
            slots,
            [(0, "ann", Died, 7), (2, "bob", Detached, 8), (3, "çelik", Detached, 7)]
        );
        assert_eq!(board(&segment), ["çelik=çelik 6", "bob=bob 7", "ann=ann 7"]);
        assert_sound(&segment);
        assert_eq!([(); 2].map(|()| cts::repair(&segment).unwrap()), [vec![0], vec![]]);

        let mut order = board(&segment);
        for member in ["new", "bob", "ann", "last", "çelik"].repeat(6) {
            label_last(&segment, member, &mut order);
        }
        assert_sound(&segment);

        let _name = lock_byte(&segment, (1 << 32) + (hash(b"bob") >> 2));
        expect_error(Member::attach(&segment, "bob"), Busy, &[]);
        expect_error(cts::destroy(&segment), Busy, &[]);
    }
}

/// "busy" has gone into its second tier, for a reader in the second word of the masks.
fn grown(format: u32) -> Image {
    // Format 3 keeps pins only on long data.
    let (size, early) = if format == 2 {
        (24, ["1", "2"].map(String::from))
    } else {
        (LONG, ["1", "2"].map(|it| it.repeat(LONG)))
    };
    let segment =
        Scratch::segment(Config::new().format(format).slots(130).data_size(size).ticks(2));
    let mut busy = labelled(&segment, "busy", "");
    let mut readers: Vec<_> = (1..66).map(|i| Member::attach(&segment, &i.to_string())).collect();
    for reader in readers.iter_mut().skip(60).flatten() {
        reader.label(b"read").unwrap();
        if format > 2 {
            busy.label(early[0].as_bytes()).unwrap();
        }
        reader.scan().unwrap();
        [&early[0], &early[1], "last"].iter().for_each(|data| busy.label(data.as_bytes()).unwrap());
    }
    Image::read(&segment.path())
}

#[test]
fn a_grown_segment_opens_and_carries_on() {
    for segment in [2, 3].into_iter().flat_map(|it| copies(it, "grown", Some(grown(it)))) {
        assert_eq!(cts::info(&segment).unwrap().memory, Memory::OnDemand);
        let mut order: Vec<_> = (61..66).map(|i| format!("{i}=read")).collect();
        order.push("busy=last".into());
        assert_eq!(board(&segment), order);
        assert_sound(&segment);
        for member in ["65", "busy", "new", "1"].repeat(6) {
            label_last(&segment, member, &mut order);
        }
        assert_sound(&segment);
    }
}

#[test]
fn a_board_keeps_its_features() {
    let fresh = Scratch::segment(Config::new().slots(2).times(true).notify(true).evict(true));
    drop(["old", "young"].map(|member| labelled(&fresh, member, "on")));
    for segment in copies(3, "features", Some(Image::read(&fresh.path()))) {
        let info = cts::info(&segment).unwrap();
        assert!(info.times && info.notify && info.evict);
        labelled(&segment, "new", "on");
        assert_eq!(board(&segment), ["young=on", "new=on"]);
        let mut observer = cts::Observer::attach(&segment).unwrap();
        assert!(observer.scan().unwrap().iter().all(|entry| entry.age().is_some()));
    }
}

/// Slots 0 and 1 hold the two permits, and slot 2 waits.
fn lock(format: u32) -> Image {
    let name = Scratch::name();
    LockConfig::new().format(format).permits(2).create(&name).unwrap();
    let request = |command| {
        let mut lock = Lock::open(&name).unwrap();
        lock.set_command(command);
        let _guard = lock.acquire().unwrap();
        idle()
    };
    let _users = ["train", "test", "wait"].map(|command| enqueue(&name, || request(command)));
    Image::read(&name.path())
}

#[test]
fn a_lock_opens_and_carries_on() {
    for name in FORMATS.into_iter().flat_map(|it| copies(it, Kind::Lock, Some(lock(it)))) {
        // Either byte of a slot brings its request to life.
        let alive = [16, 19, 20].map(|byte| lock_byte(&name, byte));
        let queue = cts::queue(&name).unwrap();
        let queue: Vec<_> = queue.iter().map(|it| (it.permit, &it.command[..])).collect();
        assert_eq!(queue, [(Some(0), &b"train"[..]), (Some(1), b"test"), (None, b"wait")]);
        expect_error(Lock::open_with_permits(&name, 1), Mismatch, &["2 permit"]);
        assert_eq!(free_permits(&name), []);

        drop(alive);
        until("no fork has our locks", || cts::queue(&name).unwrap().is_empty());
        assert_eq!(free_permits(&name), [(0, true), (1, true)]);
        assert_sound(&name);
    }
}

fn decision(format: u32) -> Image {
    let name = Scratch::name();
    let mut propose = cli(&["propose", &name, "alpha"]);
    propose.env("CTS_FORMAT", format.to_string()).finish().expect_success();
    Image::read(&name.path())
}

#[test]
fn a_decision_stands() {
    for name in FORMATS.into_iter().flat_map(|it| copies(it, Kind::Decision, Some(decision(it)))) {
        assert_eq!(cts::decision(&name).unwrap().unwrap(), b"alpha");
        assert_eq!(cts::propose(&name, b"beta").unwrap(), b"alpha");
        assert_sound(&name);
    }
}
