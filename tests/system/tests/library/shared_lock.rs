//! `SharedLock`: threads, its pool of handles, and its rule for a lock that was removed.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use std::{fs, thread};

use cts::{ErrorKind, Lock, LockConfig, OwnedGuard, Pending, SharedLock, Take};
use cts_system::{Process, Scratch, expect_error, until};

use crate::{free_permits, new_lock};

const _: () = {
    const fn is_shared<T: Clone + Send + Sync + 'static>() {}
    const fn is_owned<T: Send + 'static>() {}
    is_shared::<SharedLock>();
    is_owned::<OwnedGuard>();
    is_owned::<Pending>();
};

fn until_queued(name: &str, count: usize) {
    until("they have queued", || cts::queue(name).is_ok_and(|queue| queue.len() == count));
}

fn open_handles(name: &str) -> usize {
    let slots = cts::status(name).unwrap().members;
    slots.iter().filter(|slot| slot.state == cts::SlotState::Attached).count()
}

#[test]
fn threads_never_share_a_permit_and_leave_one_handle() {
    let name = new_lock(3);
    let (lock, in_use) = (SharedLock::open(&name).unwrap(), [const { AtomicBool::new(false) }; 3]);
    let work = || {
        for _ in 0..200 {
            let guard = lock.clone().acquire().unwrap();
            assert!(!in_use[guard.permit()].swap(true, Relaxed));
            thread::yield_now();
            in_use[guard.permit()].store(false, Relaxed);
        }
    };
    thread::scope(|scope| (0..8).for_each(|_| drop(scope.spawn(work))));
    // A thread that found the pool in use may have left the trimming to the next.
    drop(lock.acquire().unwrap());
    assert_eq!(open_handles(&name), 1);
    lock.close_idle();
    cts::destroy(&name).unwrap();
}

#[test]
fn requests_are_served_in_order_and_a_dropped_one_leaves() {
    let name = new_lock(1);
    let lock = SharedLock::open(&name).unwrap().with_command("shown");
    let guard = lock.acquire().unwrap();
    let [first, mut second, mut third] = [(); 3].map(|()| lock.request(Take::ONE).unwrap());
    assert!(lock.try_acquire().unwrap().is_none());
    assert!(third.ahead().unwrap().iter().map(|request| &request.command).eq([b"shown"; 3]));
    drop((first, guard));
    assert!(third.granted().is_none());
    second.poll(Duration::MAX).unwrap().unwrap().release().unwrap();
    expect_error(second.poll(Duration::ZERO), ErrorKind::InvalidArgument, &["make a new one"]);
    assert!(third.finish(None).unwrap().is_some());
}

#[test]
fn a_guard_outlives_its_lock_and_a_panic_abandons_it() {
    let name = new_lock(1);
    let guard = SharedLock::open(&name).unwrap().acquire().unwrap();
    assert_eq!(free_permits(&name), []);
    let panics = move || {
        let _guard = guard;
        std::panic::resume_unwind(Box::new(()))
    };
    assert!(thread::spawn(panics).join().is_err());
    // A request that was granted and never looked at leaves the news for the next.
    drop(SharedLock::open(&name).unwrap().request(Take::ONE).unwrap());
    assert_eq!(free_permits(&name), [(0, true)]);
}

#[test]
fn a_removed_lock_is_made_again_as_it_was_unless_that_is_refused() {
    let name = Scratch::name();
    let mut first = LockConfig::new().permits(3).mode(0o660).open(&name).unwrap();
    first.set_command("shown");
    let lock = SharedLock::from_lock(first).unwrap();
    let removals: [&dyn Fn(); 2] = [&|| cts::force_destroy(&name).unwrap(), &|| {
        fs::remove_file(name.path()).unwrap();
        thread::sleep(Duration::from_millis(2));
    }];
    for remove in removals {
        let existing = SharedLock::open_existing(&name).unwrap();
        remove();
        expect_error(existing.acquire(), ErrorKind::NotFound, &[]);
        let _guard = lock.acquire().unwrap();
        let info = cts::info(&name).unwrap();
        assert_eq!((info.permits, info.mode), (Some(3), 0o660));
        assert_eq!(cts::queue(&name).unwrap()[0].command, b"shown");
    }
}

#[test]
fn a_removed_lock_is_made_again_with_the_permits_that_it_was_resized_to() {
    for closes_first in [false, true] {
        let name = Scratch::name();
        let lock = SharedLock::open_with_permits(&name, 4).unwrap();
        cts::resize(&name, 1).unwrap();
        if closes_first {
            lock.close_idle();
        }
        fs::remove_file(name.path()).unwrap();
        thread::sleep(Duration::from_millis(2));
        let _guard = lock.acquire().unwrap();
        assert_eq!(cts::info(&name).unwrap().permits, Some(1));
    }
}

#[test]
fn a_destructor_that_a_panic_runs_can_use_the_lock_without_seeming_to_die() {
    struct Cleanup(SharedLock);
    impl Drop for Cleanup {
        fn drop(&mut self) {
            drop(self.0.acquire().unwrap());
            assert!(!Lock::open(self.0.name()).unwrap().acquire().unwrap().holder_died());
        }
    }
    let name = new_lock(1);
    let cleanup = Cleanup(SharedLock::open(&name).unwrap());
    let panics = move || {
        let _cleanup = cleanup;
        std::panic::resume_unwind(Box::new(()))
    };
    assert!(thread::spawn(panics).join().is_err());
    assert_eq!(free_permits(&name), [(0, false)]);
}

#[test]
fn a_forked_child_gets_no_guard_from_its_parents_request() {
    let name = new_lock(1);
    let mut pending = SharedLock::open(&name).unwrap().request(Take::ONE).unwrap();
    Process::fork(|| {
        assert!(pending.granted().is_none());
        expect_error(pending.poll(Duration::ZERO), ErrorKind::Forked, &[]);
    })
    .join();
    assert!(pending.granted().is_some());
}

#[test]
fn a_waiter_follows_the_name_after_rm_and_can_still_be_cancelled() {
    let name = new_lock(1);
    let lock = SharedLock::open(&name).unwrap();
    let old = lock.acquire().unwrap();
    let mut pending = lock.request(Take::ONE).unwrap();
    assert!(pending.poll(Duration::from_millis(20)).unwrap().is_none());
    let canceller = pending.canceller().unwrap();
    let waiter = thread::spawn(move || pending.finish(None));

    fs::remove_file(name.path()).unwrap();
    let mut newcomer = Lock::open(&name).unwrap();
    let _new = newcomer.acquire().unwrap();
    expect_error(old.verify(), ErrorKind::Unlinked, &[]);
    drop(old);
    until_queued(&name, 2);
    canceller.cancel();
    expect_error(waiter.join().unwrap(), ErrorKind::Cancelled, &[]);
}

#[test]
fn destroying_by_force_fails_a_waiter() {
    let name = new_lock(1);
    let lock = SharedLock::open(&name).unwrap();
    let _guard = lock.acquire().unwrap();
    let pending = lock.request(Take::ONE).unwrap();
    cts::force_destroy(&name).unwrap();
    expect_error(pending.finish(None), ErrorKind::Destroyed, &[]);
}

#[test]
fn a_cancellation_that_comes_too_late_spares_the_next_request() {
    let name = new_lock(1);
    let lock = SharedLock::open(&name).unwrap();
    let mut pending = lock.request(Take::ONE).unwrap();
    let canceller = pending.canceller().unwrap();
    drop(pending.finish(None).unwrap().unwrap());
    canceller.cancel();
    lock.acquire().unwrap().release().unwrap();
}

#[test]
fn a_forked_child_queues_for_itself() {
    let name = new_lock(2);
    Process::start(|| {
        let lock = SharedLock::open(&name).unwrap();
        let guard = lock.acquire().unwrap();
        drop(lock.acquire().unwrap());
        Process::fork(|| {
            expect_error(guard.verify(), ErrorKind::Forked, &[]);
            let own = lock.acquire().unwrap();
            assert_ne!(own.permit(), guard.permit());
            assert!(lock.try_acquire().unwrap().is_none());
        })
        .join();
    })
    .join();
}
