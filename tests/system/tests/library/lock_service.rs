//! Taking permits out of service, and opening a lock without creating it.

use std::time::Duration;

use cts::ErrorKind::{InvalidArgument, Mismatch, NotFound};
use cts::Take::{self, All, Count};
use cts::{Lock, LockConfig};
use cts_system::{Process, Scratch, Shared, expect_error, until};

use crate::{contender, enqueue, free_permits, new_lock, pids};

/// The permits that a try gets, which it releases again.
fn gets(name: &str, take: Take) -> Option<Vec<usize>> {
    let mut lock = Lock::open(name).unwrap();
    lock.take(take, Some(Duration::ZERO)).unwrap().map(|guard| guard.permits().to_vec())
}

#[test]
fn a_disabled_permit_is_granted_to_nobody_until_it_is_enabled() {
    let name = new_lock(4);
    cts::disable(&name, &[1]).unwrap();
    assert_eq!(cts::disabled(&name).unwrap(), [1]);
    for take in [Count(3), All] {
        assert_eq!(gets(&name, take), Some(vec![0, 2, 3]));
    }
    assert_eq!(gets(&name, Count(4)), None);
    cts::enable(&name, &[1]).unwrap();
    assert_eq!((gets(&name, All), cts::disabled(&name).unwrap()), (Some(vec![0, 1, 2, 3]), vec![]));
}

#[test]
fn its_holder_keeps_it_and_takes_nothing_from_the_others() {
    let name = new_lock(3);
    let holder = contender(&name);
    cts::disable(&name, &[0]).unwrap();
    assert_eq!((gets(&name, Count(2)), gets(&name, All)), (Some(vec![1, 2]), None));
    holder.kill();
    assert_eq!(free_permits(&name), [(1, false), (2, false)]);
    assert_eq!(gets(&name, All), Some(vec![1, 2]));
    cts::enable_all(&name).unwrap();
    assert_eq!(free_permits(&name), [(0, true), (1, false), (2, false)]);
}

#[test]
fn nobody_gets_a_permit_that_is_enabled_beside_one_who_took_all() {
    let name = new_lock(2);
    cts::disable(&name, &[0]).unwrap();
    let mut lock = Lock::open(&name).unwrap();
    let _guard = lock.take(All, None).unwrap().unwrap();
    cts::enable(&name, &[0]).unwrap();
    assert_eq!(free_permits(&name), []);
}

#[test]
fn a_request_that_cannot_fit_keeps_its_place_and_holds_up_nobody() {
    let name = new_lock(2);
    cts::disable(&name, &[1]).unwrap();
    let large = enqueue(&name, || drop(Lock::open(&name).unwrap().take(Count(2), None).unwrap()));
    assert_eq!(gets(&name, Count(1)), Some(vec![0]));

    let mut lock = Lock::open(&name).unwrap();
    let guard = lock.acquire().unwrap();
    cts::enable(&name, &[1]).unwrap();
    assert_eq!(gets(&name, Count(1)), None);
    drop(guard);
    large.join();
}

#[test]
fn a_drained_lock_keeps_its_queue_in_order() {
    let (name, turns) = (new_lock(1), Shared::new(9));
    let mut lock = Lock::open(&name).unwrap();
    let guard = lock.acquire().unwrap();
    cts::disable_all(&name).unwrap();
    let job = |who| {
        let mut lock = Lock::open(&name).unwrap();
        let _guard = lock.acquire().unwrap();
        turns.set(turns.add(0, 1) as usize, who);
    };
    let jobs = [1, 2, 3, 4, 5, 6, 7, 8].map(|who| enqueue(&name, || job(who)));
    drop(guard);
    let woken = jobs[0].sleeps();
    until("the first has checked again", || jobs[0].sleeps() > woken);
    assert_eq!((turns.get(0), pids(&name)), (0, jobs.iter().map(Process::pid).collect()));

    cts::enable_all(&name).unwrap();
    jobs.into_iter().for_each(Process::join);
    assert_eq!((1..=8).map(|turn| turns.get(turn)).collect::<Vec<_>>(), Vec::from_iter(1..=8));
}

#[test]
fn a_permit_stays_disabled_through_resizes() {
    let name = new_lock(130);
    cts::disable(&name, &[129, 3, 64]).unwrap();
    assert_eq!(gets(&name, All).unwrap().len(), 127);
    cts::resize(&name, 64).unwrap();
    assert_eq!((cts::disabled(&name).unwrap(), gets(&name, Count(63)).is_some()), (vec![3], true));
    cts::resize(&name, 130).unwrap();
    assert_eq!(cts::disabled(&name).unwrap(), [3, 64, 129]);
}

#[test]
fn a_bad_permit_or_an_old_format_changes_nothing() {
    let name = new_lock(4);
    expect_error(cts::disable(&name, &[0, 4]), InvalidArgument, &["no permit 4", "0 to 3"]);
    expect_error(cts::enable(&name, &[usize::MAX]), InvalidArgument, &["0 to 3"]);
    assert_eq!(cts::disabled(&name).unwrap(), []);
    expect_error(cts::disable_all(&Scratch::name()), NotFound, &["no lock"]);
    for format in [1, 2] {
        let name = Scratch::name();
        LockConfig::new().format(format).create(&name).unwrap();
        expect_error(cts::disable(&name, &[0]), Mismatch, &["out of service", "format 3"]);
        expect_error(cts::enable_all(&name), Mismatch, &["out of service"]);
        assert_eq!(cts::disabled(&name).unwrap(), []);
    }
}

#[test]
fn a_handle_that_may_not_create_its_lock_never_does() {
    let (name, config) = (Scratch::name(), LockConfig::new().permits(2).may_create(false));
    expect_error(config.open(&name), NotFound, &["no lock"]);
    expect_error(config.open_as_is(&name), NotFound, &["no lock"]);
    Lock::open(&name).unwrap();
    expect_error(config.open(&name), Mismatch, &["not 2"]);

    let lock = config.open_as_is(&name).unwrap();
    std::fs::remove_file(name.path()).unwrap();
    expect_error(lock.reopen(), NotFound, &[]);
    assert!(!name.path().exists());
}
