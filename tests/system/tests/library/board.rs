//! What a monitor relies on: watchers that labels wake, and boards that evict.

use std::collections::BTreeSet;
use std::os::fd::AsFd;
use std::os::unix::fs::PermissionsExt;
use std::time::Duration;

use cts::ErrorKind::{AlreadyExists, Cancelled, Destroyed, Full, InvalidArgument, Unlinked};
use cts::{Config, Guest, Member, SlotState, Watcher};
use cts_system::{
    Flag, Process, Scratch, Step, Traced, at_every, expect_error, have, idle, may_unshare, until,
};
use nix::poll::{PollFd, PollFlags, poll};
use nix::sched::{CloneFlags, unshare};
use nix::sys::resource::{Resource, setrlimit};
use nix::unistd::{Uid, geteuid, setuid};

use crate::{assert_sound, board, labelled};

const MINUTE: Duration = Duration::from_secs(60);

fn notifying() -> Scratch {
    Scratch::segment(Config::new().notify(true))
}

fn evicting(slots: usize) -> Scratch {
    Scratch::segment(Config::new().slots(slots).evict(true))
}

fn is_readable(watcher: &Watcher, milliseconds: u16) -> bool {
    poll(&mut [PollFd::new(watcher.as_fd(), PollFlags::POLLIN)], milliseconds) == Ok(1)
}

/// A process that has labelled as `member`, and stays attached.
fn worker(segment: &str, member: &str) -> Process {
    let ready = Flag::default();
    let process = Process::start(|| {
        let _member = labelled(segment, member, "up");
        ready.raise();
        idle()
    });
    until("the member has labelled", || ready.is_raised());
    process
}

#[test]
fn each_setting_is_off_by_default_needs_format_3_and_must_match() {
    type Setting = fn(Config, bool) -> Config;
    let all: [(&str, Setting); 3] =
        [("times", Config::times), ("notify", Config::notify), ("evict", Config::evict)];
    let settings = |name: &str| cts::info(name).map(|it| [it.times, it.notify, it.evict]).unwrap();
    let plain = Scratch::segment(Config::new());
    assert_eq!(settings(&plain), [false; 3]);
    for (name, set) in all {
        let segment = Scratch::name();
        for format in [1, 2] {
            let created = set(Config::new().format(format), true).create(&segment);
            expect_error(created, InvalidArgument, &[name, "format 3"]);
        }
        set(Config::new(), true).create(&segment).unwrap();
        assert_eq!(settings(&segment), all.map(|(other, _)| other == name));
        assert!(!Config::new().create_if_missing(&segment).unwrap());
        assert!(!set(Config::new(), true).create_if_missing(&segment).unwrap());
        let found = set(Config::new(), false).create_if_missing(&segment);
        expect_error(found, AlreadyExists, &[&format!("{name} on, not off")]);
        let found = set(Config::new(), true).create_if_missing(&plain);
        expect_error(found, AlreadyExists, &[&format!("{name} off, not on")]);
    }
}

#[test]
fn the_descriptor_is_readable_as_soon_as_a_change_has_been_made() {
    let segment = notifying();
    let mut watcher = Watcher::open(&segment).unwrap().with_states();
    let mut hears = |what: &str| {
        assert!(is_readable(&watcher, 0) || what == "the start", "{what}");
        assert!(watcher.has_changed().unwrap() && !watcher.has_changed().unwrap(), "{what}");
    };
    hears("the start");
    let mut member = Member::attach(&segment, "a").unwrap();
    hears("an attach");
    member.label(b"1").unwrap();
    hears("a label");
    drop(Member::attach(&segment, "b").unwrap());
    hears("a visit");
    cts::forget(&segment, "b").unwrap();
    hears("a forget");
}

#[test]
fn a_watcher_of_many_members_misses_no_label() {
    let segment = Scratch::segment(Config::new().slots(70).data_size(0).ticks(1).notify(true));
    (0..69).for_each(|number| drop(Member::attach(&segment, &number.to_string()).unwrap()));
    let mut member = labelled(&segment, "last", "");
    let mut watcher = Watcher::open(&segment).unwrap();
    assert!(watcher.has_changed().unwrap());
    // Some of these counts bring the very same head back.
    for labelings in 1..30 {
        assert!(!watcher.has_changed().unwrap());
        (0..labelings).for_each(|_| member.label(b"").unwrap());
        assert!(is_readable(&watcher, 0) && watcher.has_changed().unwrap());
    }
}

#[test]
fn a_watcher_sleeps_while_the_board_is_quiet_and_wakes_for_a_death() {
    let (segment, waits) = (notifying(), Flag::default());
    let worker = worker(&segment, "a");
    let watcher = Process::start(|| {
        let mut watcher = Watcher::open(&segment).unwrap().with_states();
        assert!(watcher.has_changed().unwrap() && !watcher.polls());
        waits.raise();
        assert!(watcher.wait(MINUTE).unwrap());
        assert_eq!(cts::status(&segment).unwrap().members[0].state, SlotState::Died);
    });
    until("the watcher sleeps", || waits.is_raised() && watcher.is_asleep());
    let (start, before) = (std::time::Instant::now(), watcher.sleeps());
    std::thread::sleep(Duration::from_millis(300));
    assert!(watcher.sleeps() - before <= start.elapsed().as_secs() + 1);
    worker.kill();
    watcher.join();
}

#[test]
fn a_label_wakes_even_after_its_process_has_lost_the_right_to_open_the_file() {
    let segment = notifying();
    Process::start(|| {
        let mut member = Member::attach(&segment, "a").unwrap();
        std::fs::set_permissions(segment.path(), PermissionsExt::from_mode(0o444)).unwrap();
        if geteuid().is_root() {
            setuid(Uid::from_raw(7001)).unwrap();
        }
        let mut watcher = Watcher::open(&segment).unwrap();
        assert!(watcher.has_changed().unwrap() && !watcher.polls());
        member.label(b"1").unwrap();
        assert!(is_readable(&watcher, 0));
    })
    .join();
}

#[test]
fn a_member_that_may_write_no_file_is_refused_and_not_killed() {
    let segment = notifying();
    drop(labelled(&segment, "a", "1"));
    Process::start(|| {
        setrlimit(Resource::RLIMIT_FSIZE, 0, 0).unwrap();
        expect_error(Member::attach(&segment, "a"), cts::ErrorKind::NoSpace, &["ulimit -f"]);
    })
    .join();
}

#[test]
fn a_notifying_label_makes_one_system_call_and_another_none() {
    for (segment, calls) in [(notifying(), 1), (Scratch::segment(Config::new()), 0)] {
        let stops = |labels: usize| {
            let label = |it: &mut Member| (0..labels).for_each(|_| it.label(b"x").unwrap());
            let mut traced = Traced::start(|| labelled(&segment, "a", ""), label);
            (0..).take_while(|_| traced.step(Step::SystemCall)).count()
        };
        // A call stops on its way in and on its way out.
        assert!(!Traced::is_possible() || stops(10) - stops(0) == 2 * 10 * calls);
    }
}

#[test]
fn without_inotify_a_watcher_polls() {
    let (segment, is_limited) = (notifying(), Flag::default());
    if !may_unshare() {
        return;
    }
    Process::start(|| {
        let mut member = Member::attach(&segment, "a").unwrap();
        let mut watcher = Watcher::open(&segment).unwrap();
        // This limit is the new namespace's own.
        let limit = || std::fs::write("/proc/sys/user/max_inotify_instances", "0");
        if unshare(CloneFlags::CLONE_NEWUSER).is_ok() && limit().is_ok() {
            is_limited.raise();
            assert!(watcher.has_changed().unwrap() && watcher.polls());
            member.label(b"1").unwrap();
            assert!(is_readable(&watcher, 60_000) && watcher.has_changed().unwrap());
        }
    })
    .join();
    have("a user namespace with its own limits", is_limited.is_raised());
}

#[test]
fn another_thread_ends_an_endless_wait_and_no_change_is_lost() {
    for segment in [notifying(), Scratch::segment(Config::new())] {
        let mut member = Member::attach(&segment, "a").unwrap();
        let mut watcher = Watcher::open(&segment).unwrap();
        assert!(watcher.has_changed().unwrap());
        let canceller = watcher.canceller();
        for _ in 0..50 {
            std::thread::scope(|scope| {
                scope.spawn(|| canceller.cancel());
                expect_error(watcher.wait(Duration::MAX), Cancelled, &["cancelled"]);
            });
        }
        member.label(b"1").unwrap();
        canceller.cancel();
        expect_error(watcher.has_changed(), Cancelled, &[]);
        assert!(is_readable(&watcher, 60_000) && watcher.has_changed().unwrap());
        drop(watcher);
        canceller.cancel();
    }
}

#[test]
fn the_end_of_a_segment_wakes_its_watcher() {
    let destroy: fn(&Scratch) = |segment| cts::destroy(segment).unwrap();
    let remove: fn(&Scratch) = |segment| std::fs::remove_file(segment.path()).unwrap();
    for (end, kind) in [(destroy, Destroyed), (remove, Unlinked)] {
        let segment = notifying();
        let mut watcher = Watcher::open(&segment).unwrap();
        assert!(watcher.has_changed().unwrap());
        end(&segment);
        assert!(is_readable(&watcher, 0));
        expect_error(watcher.wait(MINUTE), kind, &[]);
    }
}

#[test]
fn eviction_takes_the_unlabelled_then_the_oldest_and_never_the_living() {
    let segment = evicting(5);
    let mut stopped = worker(&segment, "stopped");
    stopped.stop();
    drop(labelled(&segment, "newest", "1"));
    worker(&segment, "dead").kill();
    drop(labelled(&segment, "detached", "2"));
    drop(labelled(&segment, "newest", "3"));
    drop(Member::attach(&segment, "silent").unwrap());
    // It needs no guest slot.
    let guests = [(); 8].map(|()| Guest::attach(&segment).unwrap());

    let names = || cts::status(&segment).unwrap().members.into_iter().filter_map(|it| it.name);
    let mut joiners = Vec::new();
    for (joiner, victim) in [("a", "silent"), ("b", "dead"), ("c", "detached"), ("d", "newest")] {
        let slot = names().position(|name| name == victim);
        joiners.push(Member::attach(&segment, joiner).unwrap());
        assert_eq!(joiners.last().map(Member::slot), slot, "{victim}");
    }
    expect_error(Member::attach(&segment, "e"), Full, &["live"]);
    drop(guests);
    // No joiner has inherited a label.
    assert_eq!(board(&segment), ["stopped=up"]);
    assert_sound(&segment);
}

#[test]
fn a_free_slot_a_known_name_and_a_forget_evict_nobody() {
    let segment = evicting(2);
    drop([labelled(&segment, "a", "1"), labelled(&segment, "b", "2")]);
    drop(labelled(&segment, "b", "3"));
    assert!(cts::forget(&segment, "stranger").is_err());
    cts::forget(&segment, "b").unwrap();
    drop(labelled(&segment, "c", "4"));
    assert_eq!(board(&segment), ["a=1", "c=4"]);
}

#[test]
fn racing_joiners_each_get_a_slot_of_their_own_and_spare_the_living() {
    const JOINERS: usize = 4;
    let segment = evicting(JOINERS + 1);
    let _resident = labelled(&segment, "resident", "here");
    let join = |joiner: usize| {
        for round in 0..60 {
            let name = format!("{joiner}-{round}");
            let mut member = labelled(&segment, &name, &name);
            let scan = member.scan().unwrap();
            let names: BTreeSet<_> = scan.iter().map(|entry| entry.member()).collect();
            assert!(names.contains("resident") && names.contains(&*name), "{name}: {scan:?}");
            assert!(scan.iter().skip(1).all(|it| it.member().as_bytes() == it.data()), "{scan:?}");
        }
    };
    let joiners: Vec<_> = (0..JOINERS).map(|joiner| Process::start(|| join(joiner))).collect();
    joiners.into_iter().for_each(Process::join);
    assert_sound(&segment);
}

/// A board whose oldest member lives, and a joiner that is about to evict `old`.
fn about_to_evict() -> (Scratch, Member, Traced) {
    let segment = evicting(3);
    let resident = labelled(&segment, "resident", "0");
    drop([labelled(&segment, "old", "1"), labelled(&segment, "young", "2")]);
    let joiner = Traced::start(|| (), |()| drop(labelled(&segment, "joiner", "3")));
    (segment, resident, joiner)
}

#[test]
fn a_joiner_that_is_killed_anywhere_costs_at_most_the_oldest() {
    at_every(Step::SystemCall, |advance| {
        let (segment, _resident, joiner) = about_to_evict();
        advance(joiner)?.kill();
        let has_labelled = board(&segment).contains(&"joiner=3".into());
        let _next = labelled(&segment, "next", "4");
        let survivor = if has_labelled { "joiner=3" } else { "young=2" };
        assert_eq!(board(&segment), ["resident=0", survivor, "next=4"]);
        assert_sound(&segment);
        Some(())
    });
}

#[test]
fn a_joiner_that_is_stopped_anywhere_holds_up_no_other_and_spares_it() {
    at_every(Step::SystemCall, |advance| {
        let (segment, _resident, joiner) = about_to_evict();
        let joiner = advance(joiner)?;
        let _other = labelled(&segment, "other", "4");
        joiner.finish();
        let board = board(&segment);
        assert!(board.contains(&"other=4".into()) && board[0] == "resident=0", "{board:?}");
        assert!(!board.contains(&"old=1".into()), "{board:?}");
        Some(())
    });
}

#[test]
fn a_member_that_labels_again_before_it_is_claimed_is_no_longer_the_oldest() {
    at_every(Step::SystemCall, |advance| {
        let (segment, _resident, joiner) = about_to_evict();
        let joiner = advance(joiner)?;
        // From the moment that the joiner has the slot, the member would wait for it.
        if is_claimed(&segment, 1) {
            return None;
        }
        drop(labelled(&segment, "old", "again"));
        joiner.finish();
        assert_eq!(board(&segment), ["resident=0", "old=again", "joiner=3"]);
        Some(())
    });
}

/// Whether some process has the lock on a slot's bytes.
fn is_claimed(segment: &Scratch, slot: i64) -> bool {
    use nix::libc::{F_UNLCK, F_WRLCK, flock};
    let mut probe =
        flock { l_type: F_WRLCK as _, l_whence: 0, l_start: 16 + 2 * slot, l_len: 2, l_pid: 0 };
    let file = std::fs::File::open(segment.path()).unwrap();
    nix::fcntl::fcntl(file, nix::fcntl::FcntlArg::F_OFD_GETLK(&mut probe)).unwrap();
    probe.l_type != F_UNLCK as _
}
