//! `FileLock`. The tests of `cts-cli flock` cover a queue that fails.

use std::fs::{self, File};
use std::io::ErrorKind::{Interrupted, NotFound};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::PathBuf;
use std::sync::Mutex;
use std::thread;
use std::time::Duration;

use cts::Sharing::{Exclusive, Shared};
use cts::{FileLock, FileRequest, Sharing};
use cts_system::{Flag, Process, have, idle, until};
use nix::fcntl::{Flock, FlockArg};
use nix::sys::signal::SigSet;

const MOMENT: Duration = Duration::from_millis(30);

struct Fixture {
    lock: FileLock,
    path: PathBuf,
    _directory: tempfile::TempDir,
}

impl Fixture {
    fn new() -> Self {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("lock");
        Self { lock: FileLock::new(&path), path, _directory: directory }
    }

    fn queued(&self, sharing: Sharing) -> FileRequest {
        let mut request = self.lock.request(sharing).unwrap();
        assert!(request.poll(Duration::ZERO).unwrap().is_none());
        request
    }

    fn queue_name(&self) -> String {
        FileLock::queue_name(&fs::metadata(&self.path).unwrap())
    }

    fn has_queue(&self) -> bool {
        cts::info(&self.queue_name()).is_ok()
    }

    /// The lock as another program takes it.
    fn peer(&self) -> Option<Flock<File>> {
        Flock::lock(File::create(&self.path).unwrap(), FlockArg::LockExclusiveNonblock).ok()
    }

    fn until_one_sleeps_in_the_kernel(&self) {
        let file = format!(":{} ", fs::metadata(&self.path).unwrap().ino());
        until("a waiter sleeps in flock(2)", || {
            let locks = fs::read_to_string("/proc/locks").unwrap();
            locks.lines().any(|line| line.contains("->") && line.contains(&file))
        });
    }
}

#[test]
fn it_excludes_other_users_of_flock_and_makes_no_queue_while_nobody_waits() {
    let file = Fixture::new();
    let readers = [(); 2].map(|()| file.lock.acquire_shared().unwrap());
    assert!(file.peer().is_none() && !file.has_queue());
    drop(readers);
    let peer = file.peer().unwrap();
    assert!(file.lock.take(Shared, Some(Duration::ZERO)).unwrap().is_none());
    drop(peer);
    file.lock.acquire().unwrap().release().unwrap();
    assert!(file.peer().is_some());
    assert_eq!(
        FileLock::new(file.path.with_file_name("a/b")).acquire().unwrap_err().kind(),
        NotFound
    );
    drop(FileLock::new(file.path.parent().unwrap()).acquire().unwrap());
}

#[test]
fn threads_are_served_in_order_and_leave_no_queue() {
    let (file, order) = (&Fixture::new(), &Mutex::new(Vec::new()));
    let holder = file.lock.acquire().unwrap();
    thread::scope(|scope| {
        for number in 0..8 {
            let request = file.queued(Exclusive);
            scope.spawn(move || {
                let _guard = request.wait(None).unwrap();
                order.lock().unwrap().push(number);
            });
        }
        drop(holder);
        let _again = file.lock.acquire().unwrap();
        order.lock().unwrap().push(8);
    });
    assert_eq!(*order.lock().unwrap(), Vec::from_iter(0..9));
    assert!(!file.has_queue());
}

#[test]
fn a_wait_ends_at_its_timeout_or_when_cancelled_even_if_all_signals_are_blocked() {
    let file = Fixture::new();
    let holder = file.lock.acquire().unwrap();
    let wait = |request: FileRequest, timeout| {
        thread::spawn(move || {
            SigSet::all().thread_block().unwrap();
            let mask = SigSet::thread_get_mask().unwrap();
            let outcome = request.wait(timeout);
            assert_eq!(SigSet::thread_get_mask().unwrap(), mask);
            outcome.map(|guard| guard.is_some()).map_err(|error| error.kind())
        })
    };
    assert_eq!(wait(file.queued(Exclusive), Some(MOMENT)).join().unwrap(), Ok(false));

    let [first, second] = [Exclusive, Shared].map(|sharing| {
        let request = file.queued(sharing);
        (request.canceller(), wait(request, None))
    });
    file.until_one_sleeps_in_the_kernel();
    assert_eq!(wait(file.queued(Exclusive), Some(MOMENT)).join().unwrap(), Ok(false));
    for (canceller, waiter) in [second, first] {
        canceller.cancel();
        assert_eq!(waiter.join().unwrap(), Err(Interrupted));
    }
    assert!(!file.has_queue());
    drop(holder);
    assert!(file.peer().is_some());
}

#[test]
fn the_first_waiter_does_not_wake_until_the_file_is_free() {
    let file = Fixture::new();
    let holder = file.lock.acquire().unwrap();
    let waiter = Process::start(|| drop(file.lock.acquire().unwrap()));
    file.until_one_sleeps_in_the_kernel();
    until("it is asleep", || waiter.is_asleep());
    let before = waiter.sleeps();
    thread::sleep(10 * MOMENT);
    assert!(waiter.sleeps() <= before + 1);
    drop(holder);
    waiter.join();
}

#[test]
fn a_waiter_follows_a_peer_that_removes_the_file() {
    let file = Fixture::new();
    let old = file.peer().unwrap();
    let (mut request, queue) = (file.queued(Exclusive), file.queue_name());
    fs::remove_file(&file.path).unwrap();
    let new = file.peer().unwrap();
    drop(old);
    assert!(request.poll(MOMENT).unwrap().is_none());
    fs::remove_file(&file.path).unwrap();
    drop(new);
    let _guard = request.wait(None).unwrap().unwrap();
    assert!(file.peer().is_none() && cts::info(&queue).is_err());
}

#[test]
fn a_forked_child_neither_releases_the_lock_nor_keeps_it() {
    let (file, child_runs) = (Fixture::new(), Flag::default());
    let mut guard = Some(file.lock.acquire().unwrap());
    Process::fork(|| {
        assert!(guard.as_ref().unwrap().is_inherited());
        guard.take().unwrap().release().unwrap();
    })
    .join();
    assert!(file.peer().is_none());

    let child = Process::fork(|| {
        child_runs.raise();
        idle()
    });
    child_runs.wait();
    let fd = std::os::fd::AsRawFd::as_raw_fd(guard.as_ref().unwrap().file().unwrap());
    let inherited = fs::read_link(format!("/proc/{}/fd/{fd}", child.pid()));
    assert!(inherited.is_err(), "{inherited:?}");
}

#[test]
fn a_forked_child_does_not_release_a_file_that_its_parent_opened() {
    let file = Fixture::new();
    let request = FileRequest::for_file(File::create(&file.path).unwrap(), Exclusive).unwrap();
    let mut guard = request.wait(None).unwrap();
    Process::fork(|| assert!(guard.take().unwrap().is_inherited())).join();
    assert!(file.peer().is_none());
}

#[test]
fn a_private_file_shuns_a_queue_that_another_user_has_made() {
    if !have("root", nix::unistd::geteuid().is_root()) {
        return;
    }
    let file = Fixture::new();
    let holder = file.peer().unwrap();
    fs::set_permissions(&file.path, fs::Permissions::from_mode(0o600)).unwrap();
    let queue = file.queue_name();
    let mut squatter = cts::LockConfig::new().mode(0o666).open(&queue).unwrap();
    std::os::unix::fs::chown(format!("/dev/shm/cts.{queue}"), Some(7001), None).unwrap();
    let request = file.queued(Exclusive);
    let listed = squatter.ahead();
    cts::force_destroy(&queue).unwrap();
    assert_eq!(listed.unwrap(), []);
    drop(holder);
    assert!(request.wait(None).unwrap().is_some());
}
