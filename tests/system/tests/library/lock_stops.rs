//! Waiters that are stopped, or busy with something else.

use std::time::{Duration, Instant};

use cts::{ErrorKind, Lock, Take};
use cts_system::{Flag, Process, Shared, Step, Traced, at_every, expect_error, until};
use nix::sys::signal::Signal::SIGCONT;

use crate::{contender, enqueue, new_lock, pids};

/// Whether each request is stopped, and whether it is passed over.
fn marks(name: &str) -> Vec<(bool, bool)> {
    cts::queue(name).unwrap().iter().map(|it| (it.stopped, it.passed_over)).collect()
}

#[test]
fn stopped_waiters_in_a_row_are_passed_over_and_go_first_once_continued() {
    let name = new_lock(1);
    let mut lock = Lock::open(&name).unwrap();
    let guard = lock.acquire().unwrap();
    let mut stopped = [(); 3].map(|()| contender(&name));
    let (next, last) = (contender(&name), contender(&name));
    stopped.iter_mut().for_each(Process::stop);
    drop(guard);

    until("the next gets in", || pids(&name)[0] == next.pid());
    let (runs, passed) = ((false, false), (true, true));
    assert_eq!(marks(&name), [runs, passed, passed, passed, runs]);

    stopped[1].signal(SIGCONT);
    until("it counts again", || marks(&name)[2] == runs);
    assert_eq!(pids(&name)[0], next.pid(), "a holder was robbed");
    next.kill();
    until("somebody gets in", || cts::queue(&name).unwrap()[0].permit.is_some());
    assert_eq!(pids(&name), [stopped[1].pid(), stopped[0].pid(), stopped[2].pid(), last.pid()]);
}

#[test]
fn tries_get_past_a_stopped_waiter_but_never_past_a_stopped_holder() {
    let name = new_lock(2);
    let mut holder = contender(&name);
    let mut large = enqueue(&name, || drop(Lock::open(&name).unwrap().take(Take::All, None)));
    let (mut lock, mut other) = (Lock::open(&name).unwrap(), Lock::open(&name).unwrap());
    let start = Instant::now();
    holder.stop();
    large.stop();

    until("a try succeeds", || lock.try_acquire().unwrap().is_some());
    assert!(start.elapsed() > Duration::from_millis(500));
    let _guard = lock.acquire().unwrap();
    assert!(other.try_acquire().unwrap().is_none());
    assert_eq!(marks(&name), [(true, false), (false, false), (true, true)]);
}

#[test]
fn a_request_stopped_in_the_doorway_is_passed_over() {
    if !Traced::is_possible() {
        return;
    }
    let name = new_lock(1);
    let mut lock = Lock::open(&name).unwrap();
    let acquire = |lock: &mut Lock| drop(lock.acquire().unwrap());
    let mut traced = Traced::start(|| Lock::open(&name).unwrap(), acquire);
    while lock.try_acquire().unwrap().is_some() {
        assert!(traced.step(Step::Instructions(10)));
    }
    assert_eq!(pids(&name), [], "it has left the doorway");
    let guard = lock.acquire_timeout(Duration::from_secs(60)).unwrap();
    drop(guard.expect("it is passed over"));
    traced.finish();
}

#[test]
fn a_polled_request_keeps_its_place_and_sees_who_is_ahead() {
    let name = new_lock(1);
    let (holder, mut lock) = (contender(&name), Lock::open(&name).unwrap());
    assert!(lock.poll(Take::ONE, Duration::ZERO).unwrap().is_none());
    let behind = contender(&name);
    assert!(lock.poll(Take::ONE, Duration::from_millis(20)).unwrap().is_none());
    assert_eq!(pids(&name), [holder.pid(), std::process::id(), behind.pid()]);
    assert_eq!(lock.ahead().unwrap().iter().map(|it| it.pid).collect::<Vec<_>>(), [holder.pid()]);
    expect_error(lock.poll(Take::All, Duration::ZERO), ErrorKind::InvalidArgument, &["withdraw"]);

    assert!(lock.poll(Take::ONE, Duration::ZERO).unwrap().is_none());
    holder.kill();
    std::mem::forget(lock.acquire().unwrap());
    assert!(lock.guard().unwrap().holder_died());
    assert!(lock.guard().is_none());

    assert!(lock.poll(Take::ONE, Duration::ZERO).unwrap().is_none());
    lock.withdraw().unwrap();
    assert_eq!(pids(&name), [behind.pid()]);
}

#[test]
fn an_opener_that_is_stopped_at_any_system_call_keeps_no_dead_holder_alive() {
    at_every(Step::SystemCall, |advance| {
        let name = new_lock(1);
        contender(&name).kill();
        let opener = advance(Traced::start(|| (), |()| drop(Lock::open(&name).unwrap())))?;
        assert!(Lock::open(&name).unwrap().try_acquire().unwrap().unwrap().holder_died());
        opener.kill();
        Some(())
    });
}

#[test]
fn one_try_gets_past_a_waiter_that_has_long_been_stopped() {
    let name = new_lock(1);
    let holder = contender(&name);
    let mut waiter = contender(&name);
    waiter.stop();
    until("it is overdue", || marks(&name)[1].0);
    std::thread::sleep(Duration::from_millis(700));
    holder.kill();
    assert!(Lock::open(&name).unwrap().try_acquire().unwrap().is_some());
}

#[test]
fn a_queue_that_is_paused_as_a_whole_keeps_its_order() {
    let (name, turns, go) = (new_lock(1), Shared::new(7), Flag::default());
    let job = |who| {
        let mut lock = Lock::open(&name).unwrap();
        let _guard = lock.acquire().unwrap();
        go.wait();
        turns.set(turns.add(0, 1) as usize, who);
    };
    let mut jobs = [0, 1, 2, 3, 4, 5].map(|who| enqueue(&name, || job(who)));
    jobs.iter_mut().for_each(Process::stop);
    std::thread::sleep(Duration::from_millis(1600));
    go.raise();
    // The holder leaves, and then the last comes back first, to find all before it overdue.
    jobs[0].signal(SIGCONT);
    until("the holder has left", || pids(&name).len() == 5);
    let start = Instant::now();
    jobs[5].signal(SIGCONT);
    std::thread::sleep(Duration::from_millis(30));
    jobs[1..5].iter().rev().for_each(|job| job.signal(SIGCONT));
    jobs.into_iter().for_each(Process::join);
    // Waiters that a loaded host keeps from answering for half a second are rightly passed over.
    let order: Vec<_> = (1..=6).map(|turn| turns.get(turn)).collect();
    assert!(order == [0, 1, 2, 3, 4, 5] || start.elapsed().as_millis() > 500, "{order:?}");
}

#[test]
fn one_that_runs_amid_a_stopped_batch_gets_in() {
    let name = new_lock(1);
    let mut lock = Lock::open(&name).unwrap();
    let guard = lock.acquire().unwrap();
    let mut before = [(); 20].map(|()| contender(&name));
    let runner = enqueue(&name, || drop(Lock::open(&name).unwrap().acquire().unwrap()));
    let mut after = [(); 10].map(|()| contender(&name));
    before.iter_mut().chain(&mut after).for_each(Process::stop);
    drop(guard);
    runner.join();
    assert_eq!(marks(&name)[..20], [(true, true); 20]);
}
