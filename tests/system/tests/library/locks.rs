//! The order in which a lock serves, and the ways to leave its queue.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::time::{Duration, Instant};

use cts::ErrorKind::{AlreadyExists, Cancelled, Destroyed, Mismatch, NotFound, Unlinked};
use cts::{Lock, LockConfig};
use cts_system::{Flag, Process, Scratch, Shared, expect_error, until};
use nix::sys::signal::Signal::SIGCONT;
use nix::unistd::{getegid, geteuid};

use crate::{contender, enqueue, free_permits, new_lock, pids};

/// Who has had a turn, in order.
struct Turns(Shared);

impl Turns {
    fn new() -> Self {
        Self(Shared::new(5))
    }

    fn take(&self, lock: &mut Lock, who: u64) {
        let _guard = lock.acquire().unwrap();
        self.0.set(self.0.add(0, 1) as usize, who);
    }

    fn taken(&self) -> Vec<u64> {
        (1..=self.0.get(0) as usize).map(|turn| self.0.get(turn)).collect()
    }
}

#[test]
fn a_holder_that_comes_straight_back_overtakes_nobody() {
    let (name, turns) = (Scratch::name(), Turns::new());
    let mut lock = Lock::open(&name).unwrap();
    let guard = lock.acquire().unwrap();
    let job = |who| turns.take(&mut Lock::open(&name).unwrap(), who);
    let _waiters = [1, 2, 3].map(|who| enqueue(&name, || job(who)));
    drop(guard);
    turns.take(&mut lock, 4);
    assert_eq!(turns.taken(), [1, 2, 3, 4]);
}

#[test]
fn in_format_1_a_stopped_holder_or_waiter_costs_its_own_permit_and_no_more() {
    let name = Scratch::name();
    LockConfig::new().format(1).permits(3).create(&name).unwrap();
    let [mut holder, second, third, mut waiter] = [(); 4].map(|()| contender(&name));
    holder.stop();
    waiter.stop();
    drop((second, third));

    // Of the two permits that came free, one is kept for the stopped waiter.
    for died in [true, false] {
        assert_eq!(free_permits(&name), [(1, died)]);
    }
    waiter.signal(SIGCONT);
    let permits = || cts::queue(&name).unwrap().iter().map(|it| it.permit).collect::<Vec<_>>();
    until("the waiter has its turn", || permits() == [Some(0), Some(1)]);
    assert_eq!(pids(&name), [holder.pid(), waiter.pid()]);
}

#[test]
fn a_lock_keeps_its_number_of_permits() {
    let name = new_lock(4);
    expect_error(Lock::open_with_permits(&name, 2), Mismatch, &["4 permit", "not 2"]);
    assert_eq!(Lock::open(&name).unwrap().permits(), 4);
    assert_eq!(free_permits(&name), [0, 1, 2, 3].map(|permit| (permit, false)));
    assert_eq!(Lock::open(&Scratch::name()).unwrap().permits(), 1);
}

#[test]
fn a_try_a_timeout_and_a_cancellation_leave_the_queue_clean() {
    let name = Scratch::name();
    let [mut holder, mut quitter] = [(); 2].map(|()| Lock::open(&name).unwrap());
    let (guard, canceller) = (holder.acquire().unwrap(), quitter.canceller());

    assert!(quitter.try_acquire().unwrap().is_none());
    let (start, timeout) = (Instant::now(), Duration::from_millis(30));
    assert!(quitter.acquire_timeout(timeout).unwrap().is_none());
    assert!(start.elapsed() >= timeout);
    canceller.cancel();
    expect_error(quitter.acquire(), Cancelled, &[]);
    assert_eq!(pids(&name).len(), 1);

    let behind = std::thread::scope(|scope| {
        scope.spawn(|| expect_error(quitter.acquire(), Cancelled, &[]));
        until("it waits", || pids(&name).len() == 2);
        let behind = enqueue(&name, || drop(Lock::open(&name).unwrap().acquire().unwrap()));
        canceller.cancel();
        behind
    });
    assert_eq!(pids(&name)[1..], [behind.pid()]);
    drop(guard);
    behind.join();
    assert!(!quitter.try_acquire().unwrap().unwrap().holder_died());
}

#[test]
fn a_guard_that_is_abandoned_or_unwound_counts_as_a_death() {
    let name = Scratch::name();
    let mut lock = Lock::open(&name).unwrap();
    lock.acquire().unwrap().abandon().unwrap();
    assert_eq!([free_permits(&name), free_permits(&name)], [[(0, true)], [(0, false)]]);

    let unwind = || {
        let _guard = lock.acquire().unwrap();
        resume_unwind(Box::new(()));
    };
    catch_unwind(AssertUnwindSafe(unwind)).unwrap_err();
    assert_eq!(free_permits(&name), [(0, true)]);

    lock.acquire().unwrap().hand_back().unwrap();
    assert_eq!(cts::status(&name).unwrap().members.iter().map(|it| it.deaths).sum::<u64>(), 2);
}

#[test]
fn a_waiter_that_fails_after_its_grant_leaves_the_news_of_a_death() {
    let name = new_lock(1);
    let [mut first, mut second] = [(); 2].map(|()| Lock::open(&name).unwrap());
    let holder = contender(&name);
    assert!(first.poll(cts::Take::ONE, Duration::ZERO).unwrap().is_none());
    fs::remove_file(name.path()).unwrap();
    holder.kill();
    expect_error(first.acquire(), Unlinked, &[]);
    assert!(second.acquire().unwrap().holder_died());
}

#[test]
fn a_lock_is_made_with_its_settings_and_made_again_as_it_was() {
    let group = if geteuid().is_root() { 7000 } else { getegid().as_raw() };
    let settings = |name: &str| {
        let info = cts::info(name).unwrap();
        (info.permits, info.mode, info.gid, info.format)
    };
    for format in [1, 2] {
        let name = Scratch::name();
        let config = LockConfig::new().permits(3).mode(0o666).group(group).format(format);
        expect_error(Lock::open_existing(&name), NotFound, &[]);
        assert_eq!([(); 2].map(|()| config.create_if_missing(&name).unwrap()), [true, false]);
        assert_eq!(settings(&name), (Some(3), 0o666, group, format));
        expect_error(config.create(&name), AlreadyExists, &[]);
        let other = config.permits(2);
        expect_error(other.create_if_missing(&name), AlreadyExists, &["3 permit", "not 2"]);

        let lock = other.open_as_is(&name).unwrap();
        let permits = if cts::resize(&name, 5).is_ok() { 5 } else { 3 };
        fs::set_permissions(name.path(), Permissions::from_mode(0o660)).unwrap();
        fs::remove_file(name.path()).unwrap();
        lock.reopen().unwrap().verify().unwrap();
        assert_eq!(settings(&name), (Some(permits), 0o660, group, format));
    }
}

#[test]
fn the_queue_shows_each_requests_permit_command_and_times() {
    let name = Scratch::name();
    let mut lock = Lock::open(&name).unwrap();
    lock.set_command("x".to_owned() + &"é".repeat(200));
    let _guard = lock.acquire().unwrap();
    let waiter = contender(&name);

    let [holds, waits] = &cts::queue(&name).unwrap()[..] else { panic!("two requests") };
    assert_eq!((holds.permit, holds.pid), (Some(0), std::process::id()));
    assert_eq!(holds.command, ("x".to_owned() + &"é".repeat(121)).as_bytes());
    assert!(Some(holds.arrived) <= holds.granted && holds.granted <= Some(waits.arrived));
    assert!(holds.arrived.elapsed().unwrap() < Duration::from_secs(600));
    assert_eq!((waits.permit, waits.pid, waits.granted), (None, waiter.pid(), None));
    assert!(!waits.command.is_empty());
    assert_eq!([holds.uid, waits.uid], [Some(geteuid().as_raw()); 2]);
}

#[test]
fn the_queue_shows_arguments_as_a_shell_would_need_them() {
    let name = Scratch::name();
    let mut lock = Lock::open(&name).unwrap();
    lock.set_arguments(["./train", "--rate=0.1", "a b", "", "it's", "$HOME"]);
    let _guard = lock.acquire().unwrap();
    let expected = r"./train --rate=0.1 'a b' '' 'it'\''s' '$HOME'";
    assert_eq!(cts::queue(&name).unwrap()[0].command, expected.as_bytes());
}

#[test]
fn a_waiter_never_enters_a_lock_that_was_removed_or_replaced() {
    for is_replaced in [false, true] {
        let name = Scratch::name();
        let mut lock = Lock::open(&name).unwrap();
        let guard = lock.acquire().unwrap();
        let wait = || expect_error(Lock::open(&name).unwrap().acquire(), Unlinked, &["removed"]);
        let waiters = [(); 3].map(|()| enqueue(&name, wait));

        fs::remove_file(name.path()).unwrap();
        let _new = is_replaced.then(|| Lock::open(&name).unwrap());
        expect_error(guard.verify(), Unlinked, &[]);
        drop(guard);
        waiters.into_iter().for_each(Process::join);
    }
}

#[test]
fn destroying_a_lock_ends_every_wait_while_its_holder_holds_on() {
    let name = Scratch::name();
    let mut lock = Lock::open(&name).unwrap();
    let guard = lock.acquire().unwrap();
    let wait = || expect_error(Lock::open(&name).unwrap().acquire(), Destroyed, &[]);
    let waiters = [(); 5].map(|()| enqueue(&name, wait));
    cts::force_destroy(&name).unwrap();
    waiters.into_iter().for_each(Process::join);
    expect_error(guard.release(), Destroyed, &[]);
}

#[test]
fn racing_openers_of_a_missing_lock_exclude_each_other() {
    for _ in 0..10 {
        let (name, go, count) = (Scratch::name(), Flag::default(), Shared::new(1));
        let race = || {
            go.wait();
            let mut lock = Lock::open(&name).unwrap();
            let _guard = lock.acquire().unwrap();
            let before = count.get(0);
            std::thread::sleep(Duration::from_micros(200));
            count.set(0, before + 1);
        };
        let racers = [(); 6].map(|()| Process::start(race));
        go.raise();
        racers.into_iter().for_each(Process::join);
        assert_eq!(count.get(0), 6);
    }
}
