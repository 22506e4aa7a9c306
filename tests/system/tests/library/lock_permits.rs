//! Requests for several permits, and locks whose number of permits changes.

use std::time::Duration;

use cts::ErrorKind::{InvalidArgument, Mismatch, NotFound};
use cts::Take::{self, All, Count};
use cts::{Lock, LockConfig};
use cts_system::{Process, Scratch, Shared, expect_error, idle, until};

use crate::{contender, enqueue, free_permits, new_lock};

const AT_ONCE: Option<Duration> = Some(Duration::ZERO);

/// Starts a process that holds what it takes until it is killed.
fn taker(name: &str, take: Take) -> Process {
    enqueue(name, || {
        let mut lock = Lock::open(name).unwrap();
        let _guard = lock.take(take, None).unwrap();
        idle()
    })
}

/// The permits of each request.
fn held(name: &str) -> Vec<Vec<usize>> {
    cts::queue(name).unwrap().into_iter().map(|request| request.permits).collect()
}

#[test]
fn a_large_request_gets_all_or_nothing_and_small_ones_wait_behind_it() {
    let name = new_lock(4);
    let [first, second, _third] = [(); 3].map(|()| contender(&name));
    let (large, _small) = (taker(&name, Count(3)), contender(&name));
    second.kill();
    assert_eq!(free_permits(&name), []);
    assert_eq!(held(&name), [vec![0], vec![2], vec![], vec![]]);
    assert_eq!(cts::queue(&name).unwrap()[2].take, Count(3));

    first.kill();
    until("it has its turn", || held(&name) == [vec![2], vec![0, 1, 3], vec![]]);
    large.kill();
    until("the small one has", || held(&name) == [vec![2], vec![0]]);
    assert_eq!(free_permits(&name), [(1, true), (3, true)]);
}

#[test]
fn requests_of_mixed_sizes_never_share_a_permit_or_deadlock() {
    let (name, inside) = (new_lock(4), Shared::new(4));
    let work = |take| {
        let mut lock = Lock::open(&name).unwrap();
        for _ in 0..200 {
            let guard = lock.take(take, None).unwrap().unwrap();
            assert_eq!(Count(guard.permits().len()), if take == All { Count(4) } else { take });
            guard.permits().iter().for_each(|&permit| inside.set(permit, 1 + inside.get(permit)));
            std::thread::yield_now();
            for &permit in guard.permits() {
                assert_eq!(inside.get(permit), 1, "permit {permit} has two holders");
                inside.set(permit, 0);
            }
        }
    };
    let workers =
        [Count(1), Count(2), Count(3), Count(3), All].map(|it| Process::start(|| work(it)));
    workers.into_iter().for_each(Process::join);
}

#[test]
fn permits_that_are_handed_back_each_keep_their_own_news() {
    let name = new_lock(3);
    let [mut lock, mut other] = [(); 2].map(|()| Lock::open(&name).unwrap());
    let first = lock.acquire().unwrap();
    other.acquire().unwrap().abandon().unwrap();
    drop(first);

    let guard = lock.take(All, None).unwrap().unwrap();
    assert!(guard.holder_died());
    guard.hand_back().unwrap();
    assert_eq!(free_permits(&name), [(0, false), (1, true), (2, false)]);
}

#[test]
fn added_permits_admit_waiters_but_nobody_beside_one_who_took_all() {
    let name = new_lock(1);
    let readers = [(); 8].map(|()| contender(&name));
    cts::resize(&name, 8).unwrap();
    until("all are in", || held(&name).iter().all(|permits| permits.len() == 1));
    assert_eq!(cts::info(&name).unwrap().permits, Some(8));
    drop(readers);

    let mut writer = Lock::open_with_permits(&name, 8).unwrap();
    let guard = writer.take(All, None).unwrap().unwrap();
    cts::resize(&name, 9).unwrap();
    assert_eq!(free_permits(&name), []);
    drop(guard);
    assert_eq!((writer.permits(), free_permits(&name).len()), (9, 9));
}

#[test]
fn holders_of_removed_permits_keep_them_and_count_against_the_new_number() {
    let name = new_lock(4);
    let (low, high) = (taker(&name, Count(2)), taker(&name, Count(2)));
    let too_large = enqueue(&name, || {
        let mut lock = Lock::open(&name).unwrap();
        expect_error(lock.take(Count(3), None), Mismatch, &["never fit", "has 2", "ctsd resize"]);
    });
    cts::resize(&name, 2).unwrap();
    too_large.join();

    low.kill();
    assert_eq!((free_permits(&name), held(&name)), (vec![], vec![vec![2, 3]]));
    high.kill();
    let mut lock = Lock::open(&name).unwrap();
    assert_eq!(lock.take(All, AT_ONCE).unwrap().unwrap().permits(), [0, 1]);

    cts::resize(&name, 4).unwrap();
    assert_eq!(free_permits(&name), [(0, false), (1, false), (2, true), (3, true)]);
}

#[test]
fn numbers_out_of_range_are_refused_at_once() {
    let name = new_lock(2);
    let mut lock = Lock::open(&name).unwrap();
    expect_error(lock.take(Count(0), None), InvalidArgument, &["0 permits"]);
    for count in [3, 4096, 4097, usize::MAX] {
        expect_error(lock.take(Count(count), None), Mismatch, &["never fit"]);
    }
    for permits in [0, Lock::MAX_PERMITS + 1] {
        expect_error(cts::resize(&name, permits), InvalidArgument, &["from 1 to"]);
    }
    expect_error(cts::resize(&Scratch::name(), 1), NotFound, &["no lock"]);
    assert_eq!(free_permits(&name).len(), 2);
}

#[test]
fn the_most_permits_can_all_be_taken() {
    let name = new_lock(Lock::MAX_PERMITS);
    let mut lock = Lock::open(&name).unwrap();
    for take in [All, Count(Lock::MAX_PERMITS)] {
        let guard = lock.take(take, AT_ONCE).unwrap().unwrap();
        assert_eq!(guard.permits(), (0..Lock::MAX_PERMITS).collect::<Vec<_>>());
    }
}

#[test]
fn format_1_says_what_it_cannot_do() {
    let name = Scratch::name();
    let mut lock = LockConfig::new().format(1).permits(2).open(&name).unwrap();
    for take in [Count(2), All] {
        expect_error(lock.take(take, None), Mismatch, &["format 1", "several permits"]);
    }
    expect_error(cts::resize(&name, 3), Mismatch, &["format 1", "resized"]);
    assert_eq!(lock.take(Count(1), None).unwrap().unwrap().permits(), [0]);
}
