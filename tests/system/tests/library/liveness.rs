//! Who counts as alive: across forks, PID namespaces and reused PIDs.

use std::fs::File;

use cts::ErrorKind::{Busy, Forked};
use cts::{Config, Guest, Lock, Member, SlotState};
use cts_system::{
    Flag, Process, Scratch, Shared, eventually, expect_error, idle, in_pid_namespace, may_unshare,
    until,
};

use crate::{board, labelled};

fn states(segment: &str) -> Vec<SlotState> {
    cts::status(segment).unwrap().members.iter().map(|member| member.state).collect()
}

#[test]
fn a_forked_child_cannot_use_or_close_its_parents_handles() {
    let (segment, name) = (Scratch::segment(Config::new()), Scratch::name());
    let mut handles = Some((labelled(&segment, "a", "1"), Guest::attach(&segment).unwrap()));
    let (mut holder, mut spare) = (Lock::open(&name).unwrap(), Lock::open(&name).ok());
    let mut guard = holder.acquire().ok();

    Process::fork(|| {
        let (mut member, mut guest) = handles.take().unwrap();
        expect_error(member.label(b"child"), Forked, &["parent", "fork"]);
        expect_error(member.scan(), Forked, &[]);
        expect_error(member.verify(), Forked, &[]);
        expect_error(guest.latest(), Forked, &[]);
        expect_error(spare.take().unwrap().try_acquire(), Forked, &[]);
        expect_error(guard.take().unwrap().release(), Forked, &[]);

        // These get the numbers that the handles' descriptors had, and must outlast the handles.
        let files: Vec<_> = (0..100).map(|_| File::open("/dev/null").unwrap()).collect();
        drop((member, guest));
        assert!(files.iter().all(|file| file.metadata().is_ok()));
        expect_error(Member::attach(&segment, "a"), Busy, &[]);
        labelled(&segment, "child", "2");
    })
    .join();

    assert_eq!(states(&segment), [SlotState::Attached, SlotState::Detached]);
    assert!(spare.unwrap().try_acquire().unwrap().is_none());
    guard.unwrap().release().unwrap();
    handles.unwrap().0.label(b"3").unwrap();
    assert_eq!(board(&segment), ["child=2", "a=3"]);
}

#[test]
fn a_parents_death_frees_its_slot_and_its_permit_while_its_child_lives_on() {
    let (segment, name) = (Scratch::segment(Config::new()), Scratch::name());
    let [born, ping, pong] = [(); 3].map(|()| Flag::default());
    let parent = Process::start(|| {
        let (_member, mut lock) = (labelled(&segment, "a", "1"), Lock::open(&name).unwrap());
        let _guard = lock.acquire().unwrap();
        let _child = Process::fork(|| {
            born.raise();
            ping.wait();
            pong.raise();
        });
        idle()
    });
    born.wait();
    parent.kill();

    assert_eq!(states(&segment), [SlotState::Died]);
    labelled(&segment, "a", "2");
    assert!(Lock::open(&name).unwrap().try_acquire().unwrap().unwrap().holder_died());
    ping.raise();
    pong.wait();
}

#[test]
fn members_with_one_pid_in_different_namespaces_live_and_die_apart() {
    if !may_unshare() {
        return;
    }
    let (segment, attached) = (Scratch::segment(Config::new()), Shared::new(1));
    let contain = |name: &str, rival: Option<&str>| {
        let before = attached.get(0);
        let container = in_pid_namespace(|| {
            rival.inspect(|rival| expect_error(Member::attach(&segment, rival), Busy, &[]));
            let _member = labelled(&segment, name, "");
            attached.add(0, 1);
            idle()
        });
        until("it has attached", || attached.get(0) > before);
        container
    };
    let (a, _b) = (contain("a", None), contain("b", Some("a")));
    let pids: Vec<_> = cts::status(&segment).unwrap().members.iter().map(|it| it.pid).collect();
    assert_eq!(pids, [1, 1]);

    // A process 1 lives on in the other namespace, and in ours.
    a.kill();
    until("it is seen dead", || states(&segment) == [SlotState::Died, SlotState::Attached]);
    let _successor = contain("a", Some("b"));
    assert_eq!(board(&segment), ["b=", "a="]);
}

#[test]
fn a_holder_in_another_pid_namespace_is_robbed_only_once_it_is_dead() {
    if !may_unshare() {
        return;
    }
    let (name, holds) = (Scratch::name(), Flag::default());
    let holder = in_pid_namespace(|| crate::hold(&name, &holds));
    holds.wait();
    let try_for_long = || {
        let patience = std::time::Duration::from_millis(100);
        assert!(Lock::open(&name).unwrap().acquire_timeout(patience).unwrap().is_none());
    };
    try_for_long();
    in_pid_namespace(try_for_long).join();

    let heir = in_pid_namespace(|| {
        assert!(Lock::open(&name).unwrap().acquire().unwrap().holder_died());
    });
    eventually("it waits", || cts::queue(&name).unwrap().into_iter().nth(1));
    holder.kill();
    heir.join();
}
