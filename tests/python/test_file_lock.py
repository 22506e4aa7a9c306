"""`FileLock` and `AsyncFileLock`. A test that takes `library` must pass with filelock's too."""

import asyncio
import errno
import fcntl
import os
import pickle
import signal
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import filelock
import pytest

import cts
from support import descriptors, output, until


@pytest.fixture(params=[cts, filelock], ids=lambda module: module.__name__)
def library(request):
    return request.param


@pytest.fixture
def path(tmp_path):
    return tmp_path / "lock"


def is_free(path):
    return subprocess.call(["flock", "--nonblock", path, "true"]) == 0


def queue_name(path):
    return f"flock-{path.stat().st_dev}-{path.stat().st_ino}"


def until_waiting(path, count):
    name = queue_name(path)
    until(lambda: name in cts.segments() and len(cts.queue(name)) == count)


def test_it_is_reentrant_and_counts(library, tmp_path):
    lock = library.FileLock(path := tmp_path / "missing" / "folders" / "lock")

    @lock
    def decorated():
        return lock.lock_counter

    with lock as outer, lock.acquire() as inner:
        assert outer is inner is lock and lock.is_locked and decorated() == 3
        assert not is_free(path)
        lock.release(force=True)
        assert is_free(path) and lock.lock_counter == 0
    assert (lock.lock_file, lock.is_locked, decorated()) == (str(path), False, 1)


@pytest.mark.parametrize("holder", [cts, filelock])
@pytest.mark.parametrize("how", [{"timeout": 0}, {"timeout": 0.02}, {"blocking": False}])
def test_a_wait_in_vain_raises(library, holder, path, how):
    with holder.FileLock(path):
        for call in (
            library.FileLock(path, **how).acquire,
            lambda: library.FileLock(path).acquire(**how),
        ):
            with pytest.raises(library.Timeout, match="could not be acquired") as raised:
                call()
    copy = pickle.loads(pickle.dumps(raised.value))
    assert (copy.lock_file, str(copy)) == (str(path), str(library.Timeout(str(path))))
    assert queue_name(path) not in cts.segments()


def test_a_check_can_cancel_the_wait(library, path):
    answers = [False, False, True]
    with cts.FileLock(path), pytest.raises(library.Timeout):
        library.FileLock(path).acquire(60, 0.005, cancel_check=lambda: answers.pop(0))
    assert answers == [] and queue_name(path) not in cts.segments()


def test_threads_have_holds_and_options_of_their_own_unless_told_to_share(library, path):
    with ThreadPoolExecutor(1) as pool:
        with library.FileLock(path, timeout=0) as lock:
            lock.timeout = 5
            assert isinstance(pool.submit(lock.acquire).exception(), library.Timeout)
        with library.FileLock(path, thread_local=False) as lock:
            pool.submit(lock.acquire).result()
        assert lock.lock_counter == 1


def test_the_hold_of_a_thread_that_has_ended_lasts_until_it_is_forced(library, path):
    lock = library.FileLock(path)
    (thread := threading.Thread(target=lock.acquire)).start()
    thread.join()
    assert not lock.is_locked and not is_free(path)
    lock.release(force=True)
    assert is_free(path)


def test_it_is_released_when_collected(library, path):
    before = descriptors()
    library.FileLock(path).acquire()
    assert is_free(path) and descriptors() == before


def test_a_singleton_is_made_once_for_each_class_and_path(library, path):
    class Counted(library.FileLock):
        made = 0

        def __init__(self, lock_file, **options):
            Counted.made += 1
            super().__init__(lock_file, **options)

    lock = Counted(path, 3, is_singleton=True)
    assert Counted(f"{path.parent}/./lock", timeout=3, is_singleton=True) is lock
    assert Counted.made == 1 and library.FileLock(path, 3, is_singleton=True) is not lock
    with pytest.raises(ValueError, match="timeout"):
        Counted(path, is_singleton=True)


def test_a_singleton_stays_with_its_file_across_a_change_of_directory(library, path, monkeypatch):
    monkeypatch.chdir(path.parent)
    with library.FileLock("lock", is_singleton=True) as lock:
        monkeypatch.chdir(path.parent.parent)
        assert library.FileLock(path, is_singleton=True) is lock
    with pytest.raises(RuntimeError, match="path changed"):
        lock.acquire()


def test_a_hook_is_not_given_a_link_that_another_user_could_have_made(library, path):
    path.parent.chmod(0o777)
    path.with_name("precious").touch()
    path.hardlink_to(path.with_name("precious"))
    with pytest.raises(PermissionError, match="hard link"):
        library.FileLock(path, on_acquired=print).acquire()
    assert is_free(path)


def test_waiting_for_oneself_through_another_object_is_an_error(library, path):
    with library.FileLock(path), pytest.raises(RuntimeError, match="is_singleton=True"):
        library.FileLock(path).acquire()


def test_a_mode_overrides_the_umask_and_a_hook_gets_the_file(library, path):
    with (
        library.FileLock(path, mode=0o666, on_acquired=lambda fd: os.write(fd, b"x")) as lock,
        lock,
    ):
        assert path.stat().st_mode & 0o777 == 0o666
    with pytest.raises(ZeroDivisionError):
        (failing := library.FileLock(path, on_acquired=lambda fd: fd / 0)).acquire()
    assert not failing.is_locked and is_free(path) and path.read_text() == "x"


@pytest.mark.parametrize(
    ("file", "code"), [("", errno.ENOENT), (".", errno.EISDIR), ("link", errno.ELOOP)]
)
def test_a_bad_path_raises_the_systems_error(library, tmp_path, monkeypatch, file, code):
    monkeypatch.chdir(tmp_path)
    os.symlink("target", "link")
    with pytest.raises(OSError) as raised:
        library.FileLock(file).acquire()
    assert raised.value.errno == code and os.listdir() == ["link"]


@pytest.mark.parametrize(
    "options",
    [
        {"timeout": "5"},
        {"timeout": float("nan")},
        {"blocking": 0},
        {"mode": 0o400},
        {"poll_interval": -1},
        {"context_error_policy": "neither"},
        {"unknown": 1},
    ],
)
def test_a_bad_option_is_refused_by_name(library, path, options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        library.FileLock(path, **options).acquire()


def test_waiters_are_served_in_order_and_leave_nothing_behind(path):
    served = []

    def work(number):
        with cts.FileLock(path):
            served.append(number)

    with ThreadPoolExecutor(5) as pool, filelock.FileLock(path):
        for number in range(5):
            pool.submit(work, number)
            until_waiting(path, number + 1)
    assert served == list(range(5)) and queue_name(path) not in cts.segments()


def test_a_waiter_follows_the_path_when_a_peer_unlinks_the_file(path):
    waiter, newcomer = cts.FileLock(path, thread_local=False), filelock.FileLock(path)
    with ThreadPoolExecutor() as pool:
        with filelock.FileLock(path):
            waiting = pool.submit(waiter.acquire)
            until_waiting(path, 1)
            path.unlink()
            newcomer.acquire(blocking=False)
        time.sleep(0.05)
        assert not waiting.done()
        newcomer.release()
    assert waiter.is_locked and not is_free(path)


def test_a_forked_child_neither_uses_nor_keeps_its_parents_hold(path, python):
    parent = python(f"""
        with cts.FileLock({str(path)!r}) as lock:
            if os.fork() == 0:
                try:
                    lock.acquire()
                except cts.Forked:
                    lock.release(force=True)
                    print(lock.is_locked)
            sys.stdin.read()
    """)
    assert parent.stdout.readline() == "False\n" and not is_free(path)
    parent.kill()
    parent.wait()
    assert is_free(path)


def test_ctrl_c_ends_the_wait(path, python):
    with cts.FileLock(path):
        waiter = python(f"""
            try:
                cts.FileLock({str(path)!r}).acquire()
            except KeyboardInterrupt:
                print("interrupted")
        """)
        until_waiting(path, 1)
        waiter.send_signal(signal.SIGINT)
        assert output(waiter) == "interrupted\n"
    assert queue_name(path) not in cts.segments()


def test_tasks_wait_in_order_and_a_cancelled_one_leaves(path):
    served = []

    async def work(number):
        async with cts.AsyncFileLock(path):
            served.append(number)

    async def main():
        async with await cts.AsyncFileLock(path).acquire():
            tasks = [asyncio.create_task(work(number)) for number in range(4)]
            await asyncio.sleep(0.01)
            tasks[0].cancel()
            with pytest.raises(cts.Timeout):
                await cts.AsyncFileLock(path).acquire(0.01)
            with pytest.raises(RuntimeError, match="Deadlock"):
                await work(9)
        await asyncio.wait(tasks)

    asyncio.run(main())
    assert served == [1, 2, 3] and queue_name(path) not in cts.segments()


def test_a_hook_runs_beside_the_loop_and_keeps_the_file_until_it_returns(library, path):
    started, may_return = threading.Event(), threading.Event()
    lock = library.AsyncFileLock(path, on_acquired=lambda _: (started.set(), may_return.wait()))

    async def main():
        task = asyncio.create_task(lock.acquire())
        await asyncio.to_thread(started.wait)
        task.cancel()
        await asyncio.sleep(0.01)
        was_free = is_free(path)
        may_return.set()
        await asyncio.wait([task])
        assert task.cancelled() and not was_free and is_free(path)

    asyncio.run(main())


def test_tasks_that_share_an_object_share_one_wait(library, path):
    lock = library.AsyncFileLock(path)

    async def main():
        with cts.FileLock(path):
            tasks = asyncio.gather(*(lock.acquire() for _ in range(3)))
            await asyncio.sleep(0.01)
        await tasks
        assert lock.lock_counter == 3
        await lock.release(force=True)

    asyncio.run(main())
    assert is_free(path)


def test_a_lease_on_the_file_is_waited_out(library, path):
    path.touch()
    previous = signal.signal(signal.SIGIO, signal.SIG_IGN)
    try:
        with path.open() as leased:
            fcntl.fcntl(leased, fcntl.F_SETLEASE, fcntl.F_RDLCK)
            with pytest.raises(library.Timeout):
                library.FileLock(path, timeout=0.02).acquire()
            end = threading.Timer(0.05, fcntl.fcntl, [leased, fcntl.F_SETLEASE, fcntl.F_UNLCK])
            end.start()
            with library.FileLock(path) as lock:
                assert lock.is_locked
            end.join()
    finally:
        signal.signal(signal.SIGIO, previous)
