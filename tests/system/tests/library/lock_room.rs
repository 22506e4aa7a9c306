//! Long queues: their order, the memory that they take, and what is left when they have drained.

use std::fs;
use std::time::{Duration, Instant};

use cts::{ErrorKind, Lock, LockConfig, Overflow, Take};
use cts_system::{
    Flag, Process, Scratch, Shared, Step, Traced, at_every, expect_error, have, idle, until,
    with_private_shm,
};
use nix::sys::statvfs::statvfs;

use crate::{FORMATS, assert_sound, contender, free_permits, new_lock, page_size};

/// Jobs that join a lock's queue one after another, and note their turns.
struct Jobs<'a> {
    lock: &'a str,
    /// How many have asked, how many have had a turn, and then who had each.
    board: Shared,
    processes: Vec<Process>,
}

impl<'a> Jobs<'a> {
    fn start(lock: &'a str, count: usize) -> Self {
        let board = Shared::new(2 + count);
        let job = |who| {
            let mut lock = Lock::open(lock).unwrap();
            assert!(lock.poll(Take::ONE, Duration::ZERO).unwrap().is_none());
            board.add(0, 1);
            let _guard = lock.acquire().unwrap();
            board.set(1 + board.add(1, 1) as usize, who);
        };
        let start = |who| {
            let process = Process::start(|| job(who));
            until("it has asked", || board.get(0) > who);
            process
        };
        let processes = (0..count as u64).map(start).collect();
        Self { lock, board, processes }
    }

    /// Checks that the first `queued` have their turns in order, and the others afterwards.
    fn finish(self, queued: usize) {
        let count = self.processes.len();
        self.processes.into_iter().for_each(Process::join);
        let mut turns: Vec<_> = (0..count).map(|turn| self.board.get(2 + turn)).collect();
        turns[queued..].sort_unstable();
        assert_eq!(turns, Vec::from_iter(0..count as u64));
        assert_sound(self.lock);
    }
}

/// What a lock takes, were pages 4 KiB.
fn kib(lock: &str) -> u64 {
    cts::info(lock).unwrap().bytes_used / page_size() * 4
}

fn page_tables_kib(process: &Process) -> u64 {
    let status = fs::read_to_string(format!("/proc/{}/status", process.pid())).unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("VmPTE:")).unwrap();
    line.trim_end_matches("kB").trim().parse::<u64>().unwrap() * 4096 / page_size()
}

fn deaths(lock: &str) -> u64 {
    cts::status(lock).unwrap().members.iter().map(|slot| slot.deaths).sum()
}

/// Takes all of a private `/dev/shm` but `quarters` of it.
fn leave_free(quarters: f64) {
    let shm = statvfs("/dev/shm").unwrap();
    let pages = shm.blocks_free() - (shm.blocks() as f64 * quarters / 4.0) as u64;
    fs::write("/dev/shm/filler", vec![1; (pages * shm.block_size()) as usize]).unwrap();
}

fn has_a_free_quarter() -> bool {
    let shm = statvfs("/dev/shm").unwrap();
    shm.blocks_free() >= shm.blocks() / 4
}

#[test]
fn a_lock_that_one_job_has_used_is_small() {
    let name = new_lock(1);
    drop(Lock::open(&name).unwrap().acquire().unwrap());
    assert!(kib(&name) <= 40, "{}", kib(&name));
    assert!(cts::info(&name).unwrap().size <= 4 << 20);
}

#[test]
fn a_holder_releases_a_lock_that_has_grown_meanwhile() {
    let name = new_lock(1);
    let mut holder = Lock::open(&name).unwrap();
    let guard = holder.acquire().unwrap();
    let _others: Vec<_> = (0..100).map(|_| Lock::open(&name).unwrap()).collect();
    guard.release().unwrap();
}

#[test]
fn a_full_queue_is_small_sleeps_and_keeps_its_order() {
    with_private_shm(&format!("size={}", 16_384 * page_size()), || {
        let mut holder = Lock::open("l").unwrap();
        let guard = holder.acquire().unwrap();
        let jobs = Jobs::start("l", 1030);
        assert_eq!(cts::queue("l").unwrap().len(), 1024);
        assert_eq!(cts::overflow("l").unwrap(), Some(Overflow::Full));
        assert!(kib("l") <= 40 << 10, "{}", kib("l"));
        // A fork of the tests has more page tables of its own than the 64 KiB of a small program.
        let inherited = page_tables_kib(&Process::start(|| idle()));
        let most = jobs.processes.iter().map(page_tables_kib).max().unwrap();
        assert!(most + 64 <= 256 + inherited, "{most} KiB, of which {inherited} inherited");

        // A loaded host only makes wake-ups rarer.
        let sleeps = || jobs.processes.iter().map(Process::sleeps).sum::<u64>();
        let (start, before) = (Instant::now(), sleeps());
        std::thread::sleep(Duration::from_secs(1));
        let wakes_per_second = (sleeps() - before) as f64 / start.elapsed().as_secs_f64();
        assert!(wakes_per_second < 1000.0, "{wakes_per_second}");

        let mut slotless = Lock::open("l").unwrap();
        assert!(slotless.acquire_timeout(Duration::from_millis(10)).unwrap().is_none());
        drop(guard);
        jobs.finish(1023);
        assert!(!slotless.try_acquire().unwrap().unwrap().holder_died());
        assert_eq!(cts::overflow("l").unwrap(), None);
    });
}

#[test]
fn in_format_1_the_queue_is_full_at_120() {
    with_private_shm("size=256m", || {
        let mut holder = LockConfig::new().format(1).open("l").unwrap();
        let guard = holder.acquire().unwrap();
        let jobs = Jobs::start("l", 130);
        assert_eq!(cts::overflow("l").unwrap(), Some(Overflow::Full));
        drop(guard);
        jobs.finish(119);
    });
}

#[test]
fn the_last_handle_shrinks_a_lock_which_keeps_its_settings_and_its_deaths() {
    let name = new_lock(1);
    cts::resize(&name, 3).unwrap();
    let mut holder = Lock::open(&name).unwrap();
    let guard = holder.take(Take::Count(2), None).unwrap().unwrap();
    let doomed = contender(&name);
    cts::disable(&name, &[1]).unwrap();
    cts::resize(&name, 1).unwrap();
    doomed.kill();

    let jobs = Jobs::start(&name, 120);
    assert!((257..=4 << 10).contains(&kib(&name)), "{}", kib(&name));
    drop(guard);
    jobs.finish(120);
    assert!(kib(&name) > 256, "it has shrunk under an open handle");
    drop(holder);
    assert!(kib(&name) <= 256, "{}", kib(&name));
    assert_eq!((cts::info(&name).unwrap().permits, deaths(&name)), (Some(1), 1));

    cts::resize(&name, 3).unwrap();
    assert_eq!(free_permits(&name), [(0, false), (2, true)]);
    assert_sound(&name);
}

#[test]
fn a_queue_of_commands_gives_its_memory_back() {
    for format in [2, 3] {
        let name = Scratch::name();
        LockConfig::new().format(format).create(&name).unwrap();
        let first = contender(&name);
        let jobs = Jobs::start(&name, 60);
        assert!(kib(&name) > 256, "{}", kib(&name));
        first.kill();
        jobs.finish(60);
        assert!(kib(&name) <= 256, "{}", kib(&name));
    }
}

#[test]
fn a_queue_that_was_killed_is_shrunk_by_the_next_job() {
    let name = new_lock(1);
    let holder = contender(&name);
    drop(Jobs::start(&name, 40));
    holder.kill();
    Lock::open(&name).unwrap().try_acquire().unwrap().unwrap().hand_back().unwrap();
    assert!(kib(&name) <= 256, "{}", kib(&name));
    assert_eq!((deaths(&name), free_permits(&name)), (41, vec![(0, true)]));
}

/// Leaves a lock of two abandoned permits large, as handles that are killed do.
fn bloat(name: &str, format: u32) {
    let is_bloated = Flag::default();
    let crowd = Process::start(|| {
        let config = LockConfig::new().format(format).permits(2);
        let mut handles: Vec<_> = (0..70).map(|_| config.open(name).unwrap()).collect();
        handles[0].take(Take::All, None).unwrap().unwrap().abandon().unwrap();
        is_bloated.raise();
        idle()
    });
    is_bloated.wait();
    crowd.kill();
    assert!(kib(name) > 256, "{}", kib(name));
}

#[test]
fn a_shrink_that_is_cut_short_loses_nothing_and_leaves_no_hole() {
    for format in [2, 3] {
        with_private_shm(&format!("size={}", 512 * page_size()), || {
            at_every(Step::SystemCall, |advance| {
                bloat("l", format);
                let close = |lock: &mut Option<Lock>| drop(lock.take());
                let closer = advance(Traced::start(|| Lock::open("l").ok(), close));
                let has_finished = closer.map(Traced::kill).is_none();
                assert!(!has_finished || kib("l") <= 256);

                let mut lock = Lock::open("l").unwrap();
                (0..3).for_each(|_| lock.acquire().unwrap().hand_back().unwrap());
                // Touching a hole is fatal from here on.
                leave_free(0.0);
                assert_eq!(cts::queue("l").unwrap(), []);
                assert!(lock.take(Take::All, None).unwrap().unwrap().holder_died());
                fs::remove_file("/dev/shm/filler").unwrap();
                assert_sound("l");
                cts::force_destroy("l").unwrap();
                (!has_finished).then_some(())
            });
        });
    }
}

#[test]
fn a_free_lock_is_granted_beside_idle_handles_that_have_the_room() {
    for format in FORMATS {
        with_private_shm("size=64m", || {
            leave_free(0.9);
            let config = LockConfig::new().format(format);
            let mut handles: Vec<_> = (0..12).map(|_| config.open("l").unwrap()).collect();
            for handle in handles.iter_mut().rev() {
                assert!(handle.try_acquire().unwrap().is_some());
            }
        });
    }
}

#[test]
fn a_free_lock_is_granted_beside_more_idle_handles_than_it_has_slots() {
    with_private_shm("size=256m", || {
        let config = LockConfig::new().format(1);
        let mut handles: Vec<_> = (0..140).map(|_| config.open("l").unwrap()).collect();
        for handle in &mut handles {
            assert!(handle.try_acquire().unwrap().is_some());
        }
    });
}

#[test]
fn a_free_lock_is_granted_when_the_dead_have_all_the_slots_that_idle_handles_leave() {
    with_private_shm("size=256m", || {
        let config = LockConfig::new().format(1);
        let _idle: Vec<_> = (0..120).map(|_| config.open("l").unwrap()).collect();
        for _ in 0..5 {
            let asked = Shared::new(1);
            let ask = || {
                let mut lock = config.open("l").unwrap();
                std::mem::forget(lock.poll(Take::ONE, Duration::ZERO).unwrap());
                asked.add(0, 1);
                idle()
            };
            let mut spares = Vec::new();
            for count in 1..=8 {
                spares.push(Process::start(ask));
                until("it has asked", || asked.get(0) == count);
            }
            spares.into_iter().for_each(Process::kill);
            assert!(config.open("l").unwrap().try_acquire().unwrap().is_some());
        }
    });
}

#[test]
fn a_lock_stays_small_where_pages_can_be_huge() {
    if !have("huge pages", fs::exists("/sys/kernel/mm/transparent_hugepage").unwrap()) {
        return;
    }
    for huge in ["within_size", "always"] {
        with_private_shm(&format!("size=64m,huge={huge}"), || {
            drop(Lock::open("l").unwrap().acquire().unwrap());
            assert!(kib("l") <= 40, "{}", kib("l"));
        });
    }
}

#[test]
fn a_lack_of_inodes_is_named() {
    // The directory has one. With one more, the draft is made and cannot be published.
    for inodes in [1, 2] {
        with_private_shm(&format!("size=1m,nr_inodes={inodes}"), || {
            expect_error(Lock::open("l"), ErrorKind::NoSpace, &["inodes", "nr_inodes"]);
        });
    }
}

#[test]
fn a_queue_leaves_the_last_quarter_and_says_so() {
    for format in FORMATS {
        // Room for many more than the few requests that may take the last quarter too.
        let pages = if format == 1 { 8192 } else { 2048 };
        with_private_shm(&format!("size={}", pages * page_size()), || {
            leave_free(2.0);
            let mut holder = LockConfig::new().format(format).open("l").unwrap();
            let guard = holder.acquire().unwrap();
            let jobs = Jobs::start("l", 150);
            let queued = cts::queue("l").unwrap().len() - 1;
            assert!((8..150).contains(&queued) && has_a_free_quarter(), "{queued}");
            assert_eq!(cts::overflow("l").unwrap(), Some(Overflow::NoRoom));
            drop(guard);
            until("all have had a turn", || {
                assert!(has_a_free_quarter());
                jobs.board.get(1) == 150
            });
            jobs.finish(queued);
        });
    }
}

#[test]
fn a_few_requests_queue_even_in_the_last_quarter() {
    with_private_shm("size=64m", || {
        leave_free(0.5);
        let mut holder = Lock::open("l").unwrap();
        let guard = holder.acquire().unwrap();
        let jobs = Jobs::start("l", 10);
        assert_eq!(cts::queue("l").unwrap().len(), 8);
        drop(guard);
        jobs.finish(7);
    });
}

#[test]
fn a_label_without_memory_waits_for_a_handle_to_close_and_fails_only_alone() {
    with_private_shm("size=1m", || {
        let [mut holder, mut waiter] = [(); 2].map(|()| Lock::open("l").unwrap());
        let mut alone = Lock::open("other").unwrap();
        let guard = holder.acquire().unwrap();
        leave_free(0.0);
        expect_error(alone.acquire(), ErrorKind::NoSpace, &["/dev/shm", "--shm-size"]);

        assert!(waiter.poll(Take::ONE, Duration::from_millis(60)).unwrap().is_none());
        assert_eq!(waiter.overflow(), Some(Overflow::NoRoom));
        drop(guard);
        drop(holder);
        assert!(!waiter.acquire().unwrap().holder_died());
        assert_eq!(waiter.overflow(), None);
        assert_sound("l");
    });
}
