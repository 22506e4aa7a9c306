import pytest
import trio
import trio.testing

import cts
from cts._waiting import MOST_IN_QUEUE
from support import held


def test_a_crowd_of_tasks_never_shares_a_permit(name):
    lock, users, served = cts.Lock(name, permits=3), set(), []

    async def work(number):
        async with lock as grant:
            assert grant.permit not in users
            users.add(grant.permit)
            await trio.sleep(number % 3 / 1000)
            grant.verify()
            users.remove(grant.permit)
            served.append(number)

    async def main():
        async with trio.open_nursery() as nursery:
            for number in range(MOST_IN_QUEUE + 20):
                nursery.start_soon(work, number)

    trio.run(main)
    assert len(served) == MOST_IN_QUEUE + 20 and cts.queue(name) == []


def test_a_plain_block_releases_its_own_tasks_permit(name):
    lock = cts.Lock(name, permits=2)

    async def hold(task_status):
        with lock as grant:
            task_status.started(grant.permit)
            await trio.sleep_forever()

    async def main():
        async with trio.open_nursery() as nursery:
            with lock:
                theirs = await nursery.start(hold)
            assert held(name) == [theirs]
            nursery.cancel_scope.cancel()

    trio.run(main)


def test_a_cancelled_task_keeps_nothing_even_if_the_lock_was_free(name):
    lock = cts.Lock(name)

    async def main():
        with trio.CancelScope() as scope:
            scope.cancel()
            await lock.acquire_async()
        assert scope.cancelled_caught and cts.queue(name) == []
        with lock.acquire():
            assert await lock.acquire_async(timeout=0.01) is False
            with trio.move_on_after(0.01):
                await lock.acquire_async(timeout=20)
            with pytest.raises(cts.Misuse):
                await lock.acquire_async()
            assert len(cts.queue(name)) == 1

    trio.run(main)


def test_a_task_waits_for_a_change_and_for_a_file(board, tmp_path):
    me, watcher, file = cts.Member(board, "a"), cts.Watcher(board), tmp_path / "lock"
    watcher.wait()

    async def main():
        async with trio.open_nursery() as nursery, cts.AsyncFileLock(file):
            nursery.start_soon(watcher.wait_async)
            nursery.start_soon(cts.AsyncFileLock(file).acquire)
            await trio.testing.wait_all_tasks_blocked()
            assert len(nursery.child_tasks) == 2
            me.label(b"")

    trio.run(main)
