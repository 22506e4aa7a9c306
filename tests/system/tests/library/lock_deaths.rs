//! Locks whose holders and waiters are killed.

use std::process::Command;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use cts::Lock;
use cts_system::{
    Flag, Process, Scratch, Shared, Step, Traced, at_every, idle, signal_self_after, until,
};
use nix::sys::signal::Signal::{self, SIGCONT, SIGKILL, SIGSTOP};
use nix::sys::signal::{kill, raise};
use nix::sys::wait::WaitStatus;
use nix::unistd::Pid;

use crate::{assert_sound, contender, enqueue, free_permits, new_lock, pids, setting};

#[test]
fn killed_waiters_drop_out_and_nobody_hears_of_them() {
    let name = new_lock(1);
    let mut lock = Lock::open(&name).unwrap();
    let guard = lock.acquire().unwrap();
    let doomed = [(); 5].map(|()| contender(&name));
    let last = enqueue(&name, || {
        assert!(!Lock::open(&name).unwrap().acquire().unwrap().holder_died());
    });
    doomed.into_iter().for_each(Process::kill);
    assert_eq!(pids(&name), [std::process::id(), last.pid()]);
    drop(guard);
    last.join();
}

#[test]
fn a_killed_holders_permit_goes_to_the_first_living_waiter_and_only_that_one_is_told() {
    for dead_waiters in [0, 1, 6] {
        let name = new_lock(1);
        let doomed: Vec<_> = (0..=dead_waiters).map(|_| contender(&name)).collect();
        let wait =
            |told| assert_eq!(Lock::open(&name).unwrap().acquire().unwrap().holder_died(), told);
        let waiters = [true, false].map(|told| enqueue(&name, || wait(told)));
        doomed.into_iter().rev().for_each(Process::kill);
        waiters.into_iter().for_each(Process::join);
    }
}

#[test]
fn killing_all_holders_returns_exactly_their_permits() {
    let name = new_lock(4);
    let holders = [(); 4].map(|()| contender(&name));
    let waiters = [(); 6].map(|()| contender(&name));
    let holding = || cts::queue(&name).unwrap().iter().filter(|it| it.permit.is_some()).count();
    holders.into_iter().for_each(Process::kill);
    until("the permits have passed on", || holding() == 4);
    assert_eq!(pids(&name), waiters.each_ref().map(Process::pid));
    assert_eq!((free_permits(&name), holding()), (vec![], 4));

    waiters.into_iter().rev().for_each(Process::kill);
    assert_eq!(free_permits(&name), [0, 1, 2, 3].map(|permit| (permit, true)));
}

#[test]
fn a_user_killed_at_any_system_call_loses_no_permit() {
    at_every(Step::SystemCall, |advance| {
        let name = new_lock(1);
        let mut lock = Lock::open(&name).unwrap();
        let guard = lock.acquire().unwrap();
        let try_it =
            |_: &mut ()| assert!(Lock::open(&name).unwrap().try_acquire().unwrap().is_none());
        advance(Traced::start(|| (), try_it))?.kill();
        drop(guard);
        assert_eq!(free_permits(&name), [(0, false)]);
        Some(())
    });
}

#[test]
fn a_spawned_child_keeps_the_permit_of_its_own_turn_and_of_no_later_one() {
    for has_later_turn in [false, true] {
        let (name, child, holds) = (new_lock(1), Shared::new(1), Flag::default());
        let parent = Process::start(|| {
            let mut lock = Lock::open(&name).unwrap();
            let (mut guard, mut sleep) = (lock.acquire().unwrap(), Command::new("sleep"));
            sleep.arg("100");
            child.set(0, guard.spawn(sleep).unwrap().id().into());
            if has_later_turn {
                drop(guard);
                guard = lock.acquire().unwrap();
            }
            assert!(!guard.holder_died());
            holds.raise();
            idle()
        });
        holds.wait();
        parent.kill();
        let while_it_runs = free_permits(&name);
        kill(Pid::from_raw(child.get(0) as i32), SIGKILL).unwrap();
        assert_eq!(while_it_runs.len(), usize::from(has_later_turn));
        assert_eq!(Lock::open(&name).unwrap().acquire().unwrap().holder_died(), !has_later_turn);
    }
}

#[test]
fn a_mutex_excludes_and_goes_on_under_a_hail_of_kills() {
    Hail::new(1).run(3, &[SIGKILL]);
}

#[test]
fn a_semaphore_excludes_and_goes_on_while_all_but_one_permit_may_be_stopped() {
    Hail::new(3).run(2, &[SIGKILL, SIGSTOP]);
}

/// Two survivors take turns for ever, beside victims that timers signal at any instruction.
struct Hail {
    name: Scratch,
    permits: usize,
    /// By permit: the process that is inside, or that died there.
    inside: Shared,
    /// How many holders found that the last one had died inside.
    inheritances: Shared,
}

impl Hail {
    fn new(permits: usize) -> Self {
        let [inside, inheritances] = [permits, 1].map(Shared::new);
        Self { name: new_lock(permits), permits, inside, inheritances }
    }

    fn run(&self, victims: usize, signals: &[Signal]) {
        let (turns, quota) = (Shared::new(2), Shared::new(1));
        let survive = |me| {
            let mut lock = Lock::open(&self.name).unwrap();
            loop {
                self.take_turn(&mut lock);
                if turns.add(me, 1) > quota.get(0) {
                    std::thread::sleep(Duration::from_micros(100));
                }
            }
        };
        let survivors = [0, 1].map(|me| Process::start(|| survive(me)));

        let (mut kills, enough) = (0, setting("CTS_KILLS", 1000) / 4);
        while kills < enough || self.inheritances.get(0) == 0 {
            assert!(kills < 40 * enough, "no kill has hit a holder");
            let is_continued = Flag::default();
            let mut victims: Vec<_> =
                (0..victims).map(|_| self.victim(signals, &is_continued)).collect();
            victims.iter_mut().for_each(|victim| _ = victim.wait());
            let goal = turns.get(0).max(turns.get(1)) + 3;
            quota.set(0, goal);
            until("the survivors go on", || turns.get(0).min(turns.get(1)) >= goal);

            // A holder that was robbed while it was stopped finds that out now.
            is_continued.raise();
            victims.iter().for_each(|victim| victim.signal(SIGCONT));
            for mut victim in victims {
                assert!(matches!(victim.wait(), WaitStatus::Signaled(_, SIGKILL, _)));
                kills += 1;
            }
        }
        survivors.into_iter().for_each(Process::kill);
        assert_eq!(free_permits(&self.name).len(), self.permits);
        assert_sound(&self.name);
        println!("{kills} kills, {} of them inside", self.inheritances.get(0));
    }

    fn victim(&self, signals: &[Signal], is_continued: &Flag) -> Process {
        let delay = Duration::from_nanos(fastrand::u64(..300_000));
        let signal = *fastrand::choice(signals).unwrap();
        Process::start(|| {
            let mut lock = Lock::open(&self.name).unwrap();
            signal_self_after(delay, signal);
            while !is_continued.is_raised() {
                self.take_turn(&mut lock);
            }
            raise(SIGKILL).unwrap();
        })
    }

    fn take_turn(&self, lock: &mut Lock) {
        let (guard, me) = (lock.acquire().unwrap(), u64::from(std::process::id()));
        let inside = &self.inside[guard.permit()];
        if inside.swap(me, SeqCst) != 0 {
            assert!(guard.holder_died(), "two holders have one permit");
            self.inheritances.add(0, 1);
        }
        (0..50).for_each(|_| std::hint::spin_loop());
        assert_eq!(inside.swap(0, SeqCst), me, "a live holder was robbed");
    }
}
