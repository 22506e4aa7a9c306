"""Many threads on the same objects at once, which only a free-threaded Python really runs so."""

import gc
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import cts
from support import held


def together(*calls):
    ready = threading.Barrier(len(calls))

    def repeat(call):
        ready.wait()
        for _ in range(150):
            call()

    with ThreadPoolExecutor(len(calls)) as pool:
        list(pool.map(repeat, calls))


def test_each_release_ends_one_grant_whoever_acquired_it(name):
    lock = cts.Lock(name, permits=300)
    together(lock.acquire, lock.acquire)
    assert len(held(name)) == 300
    together(lock.release, lock.release)
    assert held(name) == []


def test_a_lock_and_a_file_lock_each_protect_a_count(name, tmp_path):
    locks, counts = [cts.Lock(name), cts.FileLock(tmp_path / "lock")], [0, 0]

    def increment():
        for index, lock in enumerate(locks):
            with lock:
                before = counts[index]
                sum(range(200))
                counts[index] = before + 1

    together(increment, increment, increment, locks[0].close)
    assert counts == [450, 450]


def test_threads_that_share_a_hold_on_a_file_always_have_the_file(tmp_path):
    shared = cts.FileLock(tmp_path / "lock", thread_local=False)

    def use():
        with shared, suppress(cts.Timeout), cts.FileLock(shared.lock_file, blocking=False):
            raise AssertionError("the file was free")

    together(use, use, use)
    assert shared.lock_counter == 0


def test_handles_survive_being_used_closed_and_collected_at_once(board):
    me, readers = cts.Member(board, "mé"), [cts.Guest(board)]
    me.label(b"a" * 100)

    def scan():
        with suppress(cts.Misuse):
            assert readers[0].scan()[0].data in (b"a" * 100, b"b" * 200)

    def replace():
        readers[0].close()
        readers[0] = cts.Guest(board)

    labels = [lambda: me.label(b"a" * 100), lambda: me.label(b"b" * 200)]
    gc.freeze()  # Each collection would otherwise go through all of pytest.
    try:
        together(scan, scan, replace, gc.collect, *labels)
    finally:
        gc.unfreeze()
    assert cts.check(board) == []
