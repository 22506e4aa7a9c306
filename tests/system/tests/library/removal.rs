//! Segments that are destroyed, removed or replaced while in use.

use std::fs;

use cts::ErrorKind::{Busy, Destroyed, NotFound, Unlinked};
use cts::{Config, Guest, Lock, Member, Watcher};
use cts_system::{Flag, Process, Scratch, Step, Traced, at_every, expect_error, idle, until};

use crate::{board, labelled, shown};

#[test]
fn destroy_refuses_while_a_handle_lives_and_not_once_it_is_dead() {
    let (segment, attached) = (Scratch::segment(Config::new()), Flag::default());
    let guest = Guest::attach(&segment).unwrap();
    expect_error(cts::destroy(&segment), Busy, &["in use", "--force"]);
    drop(guest);

    let member = Process::start(|| {
        let _member = labelled(&segment, "a", "1");
        attached.raise();
        idle()
    });
    attached.wait();
    expect_error(cts::destroy(&segment), Busy, &[]);
    assert_eq!(board(&segment), ["a=1"]);

    member.kill();
    cts::destroy(&segment).unwrap();
    expect_error(cts::destroy(&segment), NotFound, &["ctsd list"]);
}

#[test]
fn after_a_destroy_every_call_fails_even_if_the_name_is_back() {
    let segment = Scratch::segment(Config::new());
    let (mut member, mut guest) =
        (labelled(&segment, "a", "old"), Guest::attach(&segment).unwrap());
    let mut watcher = Watcher::open(&segment).unwrap();
    let scan = guest.scan().unwrap();
    Process::start(|| {
        cts::force_destroy(&segment).unwrap();
        Config::new().create(&segment).unwrap();
        labelled(&segment, "a", "new");
    })
    .join();

    assert_eq!(shown(scan), ["a=old"]);
    expect_error(member.label(b""), Destroyed, &["destroyed", "attach"]);
    expect_error(member.scan(), Destroyed, &[]);
    expect_error(member.verify(), Destroyed, &[]);
    expect_error(guest.latest(), Destroyed, &[]);
    expect_error(watcher.has_changed(), Destroyed, &[]);
    drop((member, guest));
    assert_eq!(board(&segment), ["a=new"]);
}

#[test]
fn after_a_bare_unlink_handles_go_on_and_verify_tells_them() {
    let segment = Scratch::segment(Config::new());
    let (mut member, mut guest) = (labelled(&segment, "a", "1"), Guest::attach(&segment).unwrap());
    let mut watcher = Watcher::open(&segment).unwrap();
    member.verify().unwrap();

    fs::remove_file(segment.path()).unwrap();
    expect_error(member.verify(), Unlinked, &["removed"]);
    Config::new().create(&segment).unwrap();
    expect_error(guest.verify(), Unlinked, &["removed"]);
    expect_error(watcher.has_changed(), Unlinked, &[]);

    member.label(b"2").unwrap();
    assert_eq!(shown(guest.scan().unwrap()), ["a=2"]);
    assert_eq!(board(&segment), [""; 0]);
}

#[test]
fn a_destroy_at_any_point_of_an_attach_lets_exactly_one_of_them_succeed() {
    at_every(Step::SystemCall, |advance| {
        let (segment, attached) = (Scratch::segment(Config::new()), Flag::default());
        let attach = |member: &mut Option<Member>| match Member::attach(&segment, "a") {
            Ok(handle) => member.insert(handle).label(b"").map(|()| attached.raise()).unwrap(),
            refused => expect_error(refused, NotFound, &[]),
        };
        let attacher = advance(Traced::start(|| None, attach))?;
        let destroyed = cts::destroy(&segment).is_ok();
        attacher.finish();
        assert_ne!(destroyed, attached.is_raised());
        Some(())
    });
}

#[test]
fn a_destroy_at_any_point_of_opening_a_lock_or_proposing_is_no_error() {
    let take_turn = |name: &str| Lock::open(name).unwrap().acquire().unwrap().release().unwrap();
    let propose = |name: &str| assert_eq!(cts::propose(name, b"v").unwrap(), b"v");
    for act in [take_turn, propose] {
        at_every(Step::SystemCall, |advance| {
            let name = Scratch::name();
            act(&name);
            let user = advance(Traced::start(|| (), |()| act(&name)))?;
            assert!(cts::destroy(&name).err().is_none_or(|error| error.kind() == Busy));
            user.finish();
            Some(())
        });
    }
}

#[test]
fn a_destroyer_killed_at_any_system_call_leaves_the_segment_whole_or_gone() {
    at_every(Step::SystemCall, |advance| {
        let segment = Scratch::segment(Config::new());
        let guest = Guest::attach(&segment).unwrap();
        advance(Traced::start(|| (), |()| cts::force_destroy(&segment).unwrap()))?.kill();
        let is_gone = Config::new().create_if_missing(&segment).unwrap();
        assert_eq!(guest.verify().is_err(), is_gone);
        labelled(&segment, "a", "");
        Some(())
    });
}

#[test]
fn a_lock_opened_at_any_point_of_a_destroy_is_the_one_that_has_the_name() {
    at_every(Step::SystemCall, |advance| {
        let (name, opened, destroyed) = (Scratch::name(), Flag::default(), Flag::default());
        Lock::open(&name).unwrap();
        let destroy = |_: &mut ()| match cts::destroy(&name) {
            Ok(()) => {}
            refused => expect_error(refused, Busy, &[]),
        };
        let destroyer = advance(Traced::start(|| (), destroy))?;
        let user = Process::start(|| {
            let mut lock = Lock::open(&name).unwrap();
            opened.raise();
            destroyed.wait();
            lock.acquire().unwrap().verify().unwrap();
        });
        until("it has opened the lock or waits to", || opened.is_raised() || user.is_asleep());
        destroyer.finish();
        destroyed.raise();
        user.join();
        Some(())
    });
}
