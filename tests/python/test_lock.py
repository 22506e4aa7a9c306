import copy
import multiprocessing
import os
import pickle
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import cts
from support import ONE_HANDLE, descriptors, held, in_private_shm, output, until, until_queued


def test_a_block_holds_a_permit_however_it_ends(name):
    lock = cts.Lock(name, permits=2)
    with pytest.raises(KeyError), lock as outer:
        with lock as inner:
            assert held(name) == sorted([outer.permit, inner.permit]) == [0, 1]
        assert held(name) == [outer.permit]
        raise KeyError
    assert held(name) == []
    assert not any(lock.acquire().holder_died for _ in range(2))


def test_a_wait_that_runs_out_is_false_and_leaves_the_queue(name):
    lock = cts.Lock(name)
    assert lock.acquire(timeout=0.5)
    start = time.monotonic()
    assert lock.acquire(timeout=0.1) is False
    assert time.monotonic() - start >= 0.1
    assert lock.acquire(False) is lock.acquire(timeout=0) is False
    assert len(cts.queue(name)) == 1
    lock.release()
    assert lock.acquire(blocking=False)


def test_a_request_takes_several_permits_or_all(name):
    lock = cts.Lock(name, permits=3)
    with lock.acquire(take=2) as grant:
        assert list(grant.permits) == held(name) and len(grant.permits) == 2
        assert not lock.acquire(False, take=2) and not lock.acquire(False, take="all")
    with lock.acquire(take="all") as grant:
        assert (grant.permit, grant.permits, cts.queue(name)[0].take) == (0, (0, 1, 2), "all")
    with pytest.raises(cts.Mismatch):
        lock.acquire(take=4)


def test_a_lock_of_format_1_works_and_says_what_it_cannot_do(name):
    lock = cts.Lock(name, permits=2, format=1)
    cts.destroy(name)
    with lock:
        assert (cts.info(name).format, held(name)) == (1, [0])
        assert "1 of 2 held" in repr(lock)
    with pytest.raises(cts.Mismatch, match="format 1"):
        lock.acquire(take=2)


def test_a_resize_admits_a_waiter_and_leaves_the_object_usable(name):
    lock = cts.Lock(name, permits=1)
    with ThreadPoolExecutor() as pool, lock:
        waiter = pool.submit(lock.acquire)
        until_queued(name, 2)
        cts.resize(name, 3)
        assert waiter.result() and copy.copy(lock).acquire(False)
    assert lock.permits == 3


def test_the_queue_says_who_holds_and_who_waits(name, python):
    lock = cts.Lock(name, command="training")
    with lock:
        other = python("cts.Lock(name).acquire()")
        until_queued(name, 2)
        other.send_signal(signal.SIGSTOP)
        until(lambda: cts.queue(name)[1].stopped)
        holder, waiter = cts.queue(name)
    assert (holder.pid, holder.uid, holder.command) == (os.getpid(), os.getuid(), "training")
    assert (holder.permits, holder.take, holder.stopped) == ((0,), 1, False)
    assert holder.arrived <= holder.granted <= waiter.arrived <= time.time() < holder.arrived + 60
    assert (waiter.pid, waiter.permits, waiter.granted) == (other.pid, (), None)
    assert (holder.local_pid, waiter.local_pid) == (holder.pid, waiter.pid)
    assert cts.overflow(name) is None


def test_news_of_a_death_reaches_the_next_to_use_the_permit(name, python):
    lock = cts.Lock(name)
    victim = python("with cts.Lock(name): print(); input()")
    victim.stdout.readline()
    victim.kill()
    for end, died in [
        ("hand_back", True),
        ("release", True),
        ("abandon", False),
        ("release", True),
    ]:
        with lock as grant:
            assert grant.holder_died is died
            getattr(grant, end)()


def test_locked_and_the_repr_tell_the_state(name, python):
    lock = cts.Lock(name, permits=2)
    assert (lock.locked(), repr(lock)) == (
        False,
        f"<cts.Lock '{name}', unlocked, 0 of 2 held, 0 waiting>",
    )
    with cts.Lock(name):
        assert not lock.locked()
        python("cts.Lock(name).acquire(take='all')")
        until_queued(name, 2)
        assert lock.locked() and repr(lock).endswith(" locked, 1 of 2 held, 1 waiting>")
    cts.destroy(name, force=True)
    assert (lock.locked(), repr(lock)) == (False, f"<cts.Lock '{name}', NotFound>")
    assert name not in cts.segments()


def test_a_disabled_permit_is_not_granted(name):
    lock = cts.Lock(name, permits=3)
    cts.disable(name, 0), cts.disable(name, [2])
    with lock as grant:
        assert (grant.permit, cts.disabled(name), lock.locked()) == (1, [0, 2], True)
    assert not lock.locked()
    cts.disable(name, "all")
    assert lock.locked() and not lock.acquire(False)
    cts.enable(name, "all")
    assert cts.disabled(name) == [] and lock.acquire(False, take=3)


def test_without_create_a_missing_lock_stays_missing(name):
    cts.Lock(name, permits=2)
    lock = pickle.loads(pickle.dumps(cts.Lock(name, create=False)))
    with lock:
        pass
    cts.destroy(name, force=True)
    with pytest.raises(cts.NotFound):
        lock.acquire()
    assert name not in cts.segments()


def test_a_waiter_queues_again_after_rm(name):
    lock = cts.Lock(name)
    with ThreadPoolExecutor() as pool:
        with lock:
            waiter = pool.submit(lock.acquire)
            until_queued(name, 2)
            time.sleep(0.05)
            Path(f"/dev/shm/cts.{name}").unlink()
        waiter.result().verify()
    assert held(name) == [0]


def test_prune_removes_only_idle_locks():
    code = """
        cts.create("board"), cts.Lock("idle")
        with cts.Lock("busy"):
            print(cts.prune(dry_run=True), cts.prune(), cts.prune(), cts.segments())
    """
    assert in_private_shm(code) == "['idle'] ['idle'] [] ['board', 'busy']\n"


def test_a_grant_outlives_its_lock_object_but_not_itself(name):
    grant = cts.Lock(name).acquire()
    assert held(name) == [0]
    del grant
    assert held(name) == []


def test_a_removed_lock_is_made_again_as_it_was(name):
    cts.Lock(name, permits=3, mode=0o660, group=os.getgid())
    lock = cts.Lock(name)
    with lock:
        pass
    with pytest.raises(cts.Busy):
        cts.destroy(name)
    cts.destroy(name, force=True)
    with lock as grant:
        assert (lock.permits, cts.info(name).mode) == (3, 0o660)
        grant.verify()
        Path(f"/dev/shm/cts.{name}").unlink()
        with pytest.raises(cts.Unlinked):
            grant.verify()
    time.sleep(0.002)
    with lock:
        assert (lock.permits, held(name)) == (3, [0])


def test_threads_are_served_in_order_however_long_they_wait(name):
    lock, served = cts.Lock(name), []

    def work(number):
        with lock:
            served.append(number)

    with ThreadPoolExecutor(6) as pool, lock:
        for number in range(6):
            pool.submit(work, number)
            until_queued(name, number + 2)
            time.sleep(0.03)
    assert served == list(range(6))


@pytest.mark.parametrize("permits", [1, 3])
def test_threads_never_share_a_permit_and_leave_one_handle(name, permits):
    before, lock, users = descriptors(), cts.Lock(name, permits), {}

    def use(grant):
        assert users.setdefault(grant.permit, grant) is grant
        time.sleep(0)
        assert users.pop(grant.permit) is grant
        grant.verify()

    def work(_):
        for _ in range(50):
            with lock as grant:
                use(grant)
            use(lock.acquire())
            lock.release()

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(work, range(8)))
    assert descriptors() == before + ONE_HANDLE
    lock.close()
    assert descriptors() == before
    cts.destroy(name)


def increment(lock, file):
    with lock:
        count = int(file.read_text())
        time.sleep(0.001)
        file.write_text(str(count + 1))


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_pool_shares_a_pickled_lock(name, tmp_path, method):
    lock, file = cts.Lock(name), tmp_path / "count"
    file.write_text("0")
    with lock:
        assert pickle.loads(pickle.dumps(lock)).acquire(False) is False
    with multiprocessing.get_context(method).Pool(3) as pool:
        pool.starmap(increment, [(lock, file)] * 60, chunksize=1)
    assert file.read_text() == "60"


def test_a_forked_child_neither_has_nor_releases_its_parents_hold(name, python):
    parent = python("""
        lock = cts.Lock(name)
        with lock:
            if os.fork() == 0:
                sys.exit()
            os.wait()
            if os.fork() == 0:
                try:
                    lock.release()
                except cts.Forked:
                    print("refused")
                sys.exit()
            os.wait()
            if os.fork() == 0:
                with lock as grant:
                    print("child", grant.holder_died)
                sys.exit()
            while len(cts.queue(name)) < 2:
                time.sleep(0.002)
            print("parent")
        os.wait()
    """)
    assert output(parent) == "refused\nparent\nchild False\n"


def test_a_fork_beside_busy_threads_leaves_the_child_a_working_lock(name, python):
    parent = python("""
        import warnings
        warnings.simplefilter("ignore", DeprecationWarning)
        lock = cts.Lock(name)
        def churn():
            while True:
                with lock:
                    time.sleep(0.0001)
                lock.close()
        for _ in range(3):
            threading.Thread(target=churn, daemon=True).start()
        for _ in range(20):
            if os.fork() == 0:
                with lock as grant:
                    pass
                os._exit(grant.holder_died)
            assert os.wait()[1] == 0
    """)
    assert output(parent) == ""
