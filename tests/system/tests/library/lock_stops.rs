//! Waiters that are stopped, or busy with something else.

use std::time::{Duration, Instant};

use cts::{ErrorKind, Lock, Take};
use cts_system::{Process, Step, Traced, expect_error, until};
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
