//! Making segments: races, deaths, modes and limits.

use std::fs;
use std::os::unix::fs::MetadataExt;

use cts::ErrorKind::{
    AlreadyExists, InvalidArgument, Mismatch, NoSpace, NotFound, PermissionDenied, WrongKind,
};
use cts::{Config, Guest, Lock, Member, Memory, Register};
use cts_system::{
    Flag, Process, Scratch, Shared, Step, Traced, at_every, expect_error, have, with_private_shm,
};
use nix::sys::resource::{Resource, setrlimit};
use nix::sys::stat::{Mode, umask};
use nix::unistd::{Gid, Uid, geteuid, setgid, setgroups, setuid};

use crate::{assert_sound, board, files, labelled};

#[test]
fn racing_creators_agree_on_one_segment() {
    for _ in 0..25 {
        let (segment, go, winners) = (Scratch::name(), Flag::default(), Shared::new(2));
        let race = |racer: usize| {
            go.wait();
            match Config::new().slots(10 + racer).create(&segment) {
                Ok(()) => winners.set(winners.add(0, 1) as usize, 10 + racer as u64),
                lost => expect_error(lost, AlreadyExists, &[]),
            }
            labelled(&segment, &racer.to_string(), "");
        };
        let racers: Vec<_> = (0..6).map(|racer| Process::start(|| race(racer))).collect();
        go.raise();
        racers.into_iter().for_each(Process::join);
        assert_eq!(
            [winners.get(0), winners.get(1)],
            [1, cts::info(&segment).unwrap().slots as u64]
        );
        assert_eq!(board(&segment).len(), 6);
    }
}

#[test]
fn a_creator_killed_at_any_system_call_leaves_all_or_nothing_and_is_swept_up_after() {
    with_private_shm("size=16m", || {
        let mut drafts = 0;
        at_every(Step::SystemCall, |advance| {
            advance(Traced::start(|| (), |()| Config::new().create("s").unwrap()))?.kill();
            drafts += files().iter().filter(|file| *file != "cts.s").count();
            match cts::check("s") {
                Ok(problems) => assert_eq!(problems, []),
                missing => expect_error(missing, NotFound, &[]),
            }
            Config::new().create_if_missing("s").unwrap();
            labelled("s", "a", "");
            cts::destroy("s").unwrap();
            assert_eq!(files(), [""; 0]);
            Some(())
        });
        assert!(drafts > 0 || !Traced::is_possible());
    });
}

#[test]
fn a_creator_stopped_at_any_system_call_holds_up_nobody_and_then_agrees() {
    with_private_shm("size=16m", || {
        at_every(Step::SystemCall, |advance| {
            let created = Shared::new(1);
            let join = |name| {
                created.add(0, Config::new().create_if_missing("s").unwrap().into());
                labelled("s", name, "");
            };
            let stopped = advance(Traced::start(|| (), |()| join("slow")))?;
            join("quick");
            stopped.finish();
            assert_eq!((created.get(0), board("s").len(), files()), (1, 2, vec!["cts.s".into()]));
            cts::destroy("s").unwrap();
            Some(())
        });
    });
}

#[test]
fn an_existing_segment_is_kept_and_must_match_what_was_asked() {
    let segment = Scratch::segment(Config::new().slots(3).data_size(8));
    labelled(&segment, "a", "kept");
    expect_error(Config::new().create(&segment), AlreadyExists, &["--exist-ok"]);
    assert!(!Config::new().slots(3).create_if_missing(&segment).unwrap());
    let larger = Config::new().slots(4).create_if_missing(&segment);
    expect_error(larger, AlreadyExists, &["3 slots, not 4"]);
    let older = Config::new().format(1).create_if_missing(&segment);
    expect_error(older, AlreadyExists, &["format 3, not 1"]);
    let growing = Config::new().memory(Memory::OnDemand).create_if_missing(&segment);
    expect_error(growing, AlreadyExists, &["reserved memory, not on-demand"]);
    assert_eq!(board(&segment), ["a=kept"]);
}

#[test]
fn a_large_segment_grows_on_demand_and_has_more_guests() {
    for (slots, memory, guests) in [(120, Memory::Reserved, 8), (121, Memory::OnDemand, 64)] {
        let info = cts::info(&Scratch::segment(Config::new().slots(slots))).unwrap();
        assert_eq!((info.format, info.memory, info.guest_slots), (3, memory, guests));
    }
}

#[test]
fn settings_out_of_range_create_nothing() {
    let segment = Scratch::name();
    for (config, phrase) in [
        (Config::new().slots(0), "from 1 to 1024"),
        (Config::new().slots(1025), "from 1 to 1024"),
        (Config::new().slots(usize::MAX), "from 1 to 1024"),
        (Config::new().format(1).slots(121), "at most 120 slots"),
        (Config::new().format(1).memory(Memory::OnDemand), "use format 3"),
        (Config::new().format(4), "1, 2 or 3"),
        (Config::new().data_size(usize::MAX), "from 0 to 1048576"),
        (Config::new().ticks(0), "from 1 to 65536"),
        (Config::new().ticks(65_537), "from 1 to 65536"),
        (Config::new().mode(0o4755), "4755"),
    ] {
        expect_error(config.create(&segment), InvalidArgument, &[phrase]);
    }
    for permits in [0, 1025] {
        expect_error(Lock::open_with_permits(&segment, permits), InvalidArgument, &["1 to 1024"]);
    }
    expect_error(Member::attach(&segment, "a"), NotFound, &["ctsd init"]);
}

#[test]
fn each_kind_refuses_the_others() {
    let (timestamps, lock, decision) =
        (Scratch::segment(Config::new()), Scratch::name(), Scratch::name());
    Lock::open(&lock).unwrap();
    cts::propose(&decision, b"").unwrap();

    expect_error(Lock::open(&timestamps), WrongKind, &["holds timestamps, not a lock"]);
    expect_error(cts::queue(&decision), WrongKind, &["holds a decision, not a lock"]);
    expect_error(cts::propose(&lock, b""), WrongKind, &["holds a lock, not a decision"]);
    expect_error(cts::decision(&timestamps), WrongKind, &["holds timestamps, not a decision"]);
    expect_error(Guest::attach(&lock), WrongKind, &["holds a lock, not timestamps"]);
    expect_error(cts::forget(&decision, "-"), WrongKind, &["holds a decision, not timestamps"]);
    expect_error(Config::new().create_if_missing(&lock), WrongKind, &[]);
    [timestamps, lock, decision].iter().for_each(|segment| assert_sound(segment));
}

#[test]
fn a_register_refuses_another_size_of_value() {
    let segment = Scratch::name();
    Register::<u64>::create(&segment, Config::new()).unwrap();
    expect_error(Register::<u32>::attach(&segment, "a"), Mismatch, &["8 bytes", "`u32` has 4"]);
    expect_error(Register::<u128>::guest(&segment), Mismatch, &["8 bytes", "`u128` has 16"]);
    assert!(cts::status(&segment).unwrap().members.is_empty());

    let mut reader = Register::<u64>::guest(&segment).unwrap();
    assert_eq!(reader.read().unwrap(), None);
    expect_error(reader.write(&1), InvalidArgument, &["guest"]);
    labelled(&segment, "untyped", "short");
    expect_error(reader.read(), Mismatch, &["shorter"]);
    Register::<u64>::attach(&segment, "a").unwrap().write(&7).unwrap();
    assert_eq!(reader.read().unwrap(), Some(7));
}

#[test]
fn no_umask_changes_the_mode() {
    for (mask, mode) in [(0o077, Some(0o666)), (0o777, Some(0o640)), (0o777, None), (0, None)] {
        let segment = Scratch::name();
        Process::start(|| {
            umask(Mode::from_bits_retain(mask));
            mode.into_iter().fold(Config::new(), Config::mode).create(&segment).unwrap();
        })
        .join();
        assert_eq!(fs::metadata(segment.path()).unwrap().mode() & 0o7777, mode.unwrap_or(0o600));
    }
}

#[test]
fn another_user_gets_what_the_mode_allows_and_is_told_the_owner_and_the_mode() {
    if !have("root", geteuid().is_root()) {
        return;
    }
    let [private, readable, open] =
        [0o600, 0o644, 0o666].map(|mode| Scratch::segment(Config::new().mode(mode)));
    let mut owner = labelled(&open, "owner", "1");
    Process::start(|| {
        setgroups(&[])
            .and(setgid(Gid::from_raw(65_534)))
            .and(setuid(Uid::from_raw(65_534)))
            .unwrap();
        expect_error(cts::status(&private), PermissionDenied, &["root (uid 0", "0600"]);
        expect_error(Member::attach(&private, "a"), PermissionDenied, &["root (uid 0", "0600"]);
        expect_error(Guest::attach(&readable), PermissionDenied, &["read and write", "0644"]);
        assert_eq!(cts::status(&readable).unwrap().info.mode, 0o644);
        labelled(&open, "other", "2");
        expect_error(cts::force_destroy(&open), PermissionDenied, &["remove", "root (uid 0"]);
    })
    .join();
    assert_eq!(crate::shown(owner.scan().unwrap()), ["owner=1", "other=2"]);
}

#[test]
fn a_limit_on_the_process_is_an_error_that_names_it() {
    let (segment, missing) = (Scratch::segment(Config::new().slots(120)), Scratch::name());
    let under = |resource, limit, body: &dyn Fn()| {
        Process::start(|| setrlimit(resource, limit, limit).map(|()| body()).unwrap()).join();
    };
    under(Resource::RLIMIT_FSIZE, 4096, &|| {
        expect_error(Config::new().create(&missing), NoSpace, &["ulimit -f"]);
    });
    under(Resource::RLIMIT_FSIZE, 0, &|| {
        labelled(&segment, "a", "");
    });
    under(Resource::RLIMIT_NOFILE, 4, &|| {
        expect_error(Member::attach(&segment, "a"), cts::ErrorKind::System, &["ulimit -n"]);
        expect_error(Config::new().create(&missing), cts::ErrorKind::System, &["ulimit -n"]);
    });
    assert!(!missing.path().exists());
    assert_eq!(board(&segment), ["a="]);

    let mut guest = Guest::attach(&segment).unwrap();
    under(Resource::RLIMIT_FSIZE, 0, &|| cts::force_destroy(&segment).unwrap());
    expect_error(guest.scan(), cts::ErrorKind::Destroyed, &[]);
}

#[test]
fn a_process_without_standard_streams_does_not_print_into_its_segment() {
    let segment = Scratch::name();
    Process::start(|| {
        (0..3).for_each(|stream| nix::unistd::close(stream).unwrap());
        Config::new().create(&segment).unwrap();
        let _member = labelled(&segment, "a", "1");
        let open = |stream| fs::symlink_metadata(format!("/proc/self/fd/{stream}")).is_ok();
        assert!(!(0..3).any(open));
    })
    .join();
    assert_eq!(board(&segment), ["a=1"]);
}
