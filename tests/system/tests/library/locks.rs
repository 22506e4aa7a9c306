//! The order in which a lock serves, and the ways to leave its queue.

use std::fs;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::time::{Duration, Instant};

use cts::ErrorKind::{Cancelled, Destroyed, Mismatch, Unlinked};
use cts::Lock;
use cts_system::{Flag, Process, Scratch, Shared, expect_error, until, with_private_shm};
use nix::sys::signal::Signal::SIGCONT;

use crate::{assert_sound, contender, enqueue, free_permits, new_lock, pids};

/// Who has had a turn, in order.
struct Turns(Shared);

impl Turns {
    fn new() -> Self {
        Self(Shared::new(1000))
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
fn a_full_queue_sleeps_and_is_served_in_order_and_further_jobs_wait_for_a_slot() {
    with_private_shm("size=256m", || {
        let (mut holder, turns) = (Lock::open("l").unwrap(), Turns::new());
        let guard = holder.acquire().unwrap();
        let job = |who| turns.take(&mut Lock::open("l").unwrap(), who);
        let queued: Vec<_> = (1..120).map(|who| enqueue("l", || job(who))).collect();
        let further: Vec<_> = (120..150).map(|who| Process::start(|| job(who))).collect();
        until("the further jobs wait", || further.iter().all(Process::is_asleep));
        assert_eq!(pids("l")[1..], queued.iter().map(Process::pid).collect::<Vec<_>>());

        let mut seatless = Lock::open("l").unwrap();
        assert!(seatless.acquire_timeout(Duration::from_millis(10)).unwrap().is_none());

        // A loaded host only makes wake-ups rarer.
        let sleeps = || queued.iter().map(Process::sleeps).sum::<u64>();
        let (start, before) = (Instant::now(), sleeps());
        std::thread::sleep(Duration::from_secs(1));
        let wakes_per_second = (sleeps() - before) as f64 / start.elapsed().as_secs_f64();
        assert!(wakes_per_second < 1000.0, "{wakes_per_second}");

        drop(guard);
        queued.into_iter().chain(further).for_each(Process::join);
        let mut taken = turns.taken();
        taken[119..].sort();
        assert_eq!(taken, (1..150).collect::<Vec<_>>());
        assert!(!seatless.try_acquire().unwrap().unwrap().holder_died());
        assert_sound("l");
    });
}

#[test]
fn a_holder_that_comes_straight_back_overtakes_nobody() {
    let (name, turns) = (Scratch::name(), Turns::new());
    let mut lock = Lock::open(&name).unwrap();
    let guard = lock.acquire().unwrap();
    let job = |who| turns.take(&mut Lock::open(&name).unwrap(), who);
    let mut waiters = [1, 2, 3].map(|who| enqueue(&name, || job(who)));

    // The permit lies free, but it is the first waiter's however slow that is.
    waiters[0].stop();
    drop(guard);
    assert!(lock.try_acquire().unwrap().is_none());
    waiters[0].signal(SIGCONT);
    turns.take(&mut lock, 4);
    assert_eq!(turns.taken(), [1, 2, 3, 4]);
}

#[test]
fn a_stopped_holder_or_waiter_costs_its_own_permit_and_no_more() {
    let name = new_lock(3);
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
