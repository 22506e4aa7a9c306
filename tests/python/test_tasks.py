import asyncio
import random

import pytest

import cts
from cts._waiting import MOST_IN_QUEUE
from support import ONE_HANDLE, descriptors, threads, until


async def hold(lock):
    async with lock as grant:
        await asyncio.sleep(0)
        return grant.holder_died


def test_a_crowd_is_served_in_order_with_bounded_threads_and_descriptors(name):
    lock, served, crowd = cts.Lock(name), [], 3 * MOST_IN_QUEUE

    async def work(number):
        async with lock:
            served.append(number)

    async def main():
        before = descriptors(), threads()
        async with lock:
            tasks = [asyncio.create_task(work(number)) for number in range(crowd)]
            await asyncio.sleep(0)
            assert await lock.acquire_async(timeout=0.01) is False
            assert descriptors() <= before[0] + ONE_HANDLE + 2 * MOST_IN_QUEUE
            assert threads() <= before[1] + MOST_IN_QUEUE
        await asyncio.gather(*tasks)

    asyncio.run(main())
    assert served == list(range(crowd))


def test_each_task_releases_its_own_permit(name):
    lock, users = cts.Lock(name, permits=3), {}

    async def use(grant, turns):
        assert users.setdefault(grant.permit, grant) is grant
        for _ in range(turns):
            await asyncio.sleep(0)
        grant.verify()
        del users[grant.permit]

    async def work(turns):
        for _ in range(10):
            async with lock as grant:
                await use(grant, turns)
            await use(await lock.acquire_async(), turns)
            lock.release()

    async def main():
        await asyncio.gather(*map(work, range(6)))

    asyncio.run(main())
    assert cts.queue(name) == []


def test_a_release_for_a_helper_spares_the_block_of_another_task(name):
    lock = cts.Lock(name, permits=2)

    async def release():
        lock.release()

    async def main():
        for helper in (lock.acquire_async(), asyncio.to_thread(lock.acquire)):
            await asyncio.create_task(helper)
            async with lock as grant:
                await asyncio.create_task(release())
                assert [request.permits for request in cts.queue(name)] == [grant.permits]

    asyncio.run(main())
    assert cts.queue(name) == []


def test_a_task_that_is_cancelled_or_out_of_time_has_left_the_queue(name):
    lock = cts.Lock(name, permits=2)

    async def main():
        with await lock.acquire_async(take="all"):
            task = asyncio.create_task(hold(lock))
            await asyncio.sleep(0.02)
            assert len(cts.queue(name)) == 2
            task.cancel()
            with pytest.raises(asyncio.CancelledError):
                await task
            assert len(cts.queue(name)) == 1
            for timeout in (0, 0.02):
                assert await lock.acquire_async(timeout) is False
                assert len(cts.queue(name)) == 1

    asyncio.run(main())


def test_a_task_that_is_cancelled_once_granted_passes_on_the_permit_and_its_news(name):
    lock = cts.Lock(name)

    async def main():
        grant = await lock.acquire_async()
        task = asyncio.create_task(hold(lock))
        await asyncio.sleep(0)
        grant.abandon()
        until(lambda: cts.queue(name)[0].permits)  # The loop stands still meanwhile.
        task.cancel()
        await asyncio.wait([task])
        assert task.cancelled() and cts.queue(name) == []
        assert await hold(lock) is True

    asyncio.run(main())


def test_cancellations_at_random_leak_nothing(name):
    lock, dice = cts.Lock(name, permits=2), random.Random(1)

    async def main():
        before = descriptors()
        for _ in range(4):
            tasks = [asyncio.create_task(hold(lock)) for _ in range(MOST_IN_QUEUE + 10)]
            for task in dice.choices(tasks, k=len(tasks)):
                await asyncio.sleep(0)
                task.cancel()
            await asyncio.wait(tasks)
            assert not any(task.result() for task in tasks if not task.cancelled())
            assert cts.queue(name) == []
        assert descriptors() <= before + ONE_HANDLE

    asyncio.run(main())


def test_a_waiting_task_gets_the_error(name):
    lock = cts.Lock(name)

    async def main():
        async with lock:
            with pytest.raises(RuntimeError, match="not reentrant"):
                await hold(lock)
        with lock.acquire():
            cts.resize(name, 2)
            task = asyncio.create_task(lock.acquire_async(take=2))
            await asyncio.sleep(0)
            cts.resize(name, 1)
            with pytest.raises(cts.Mismatch):
                await task

    asyncio.run(main())


def test_a_loop_that_is_closed_under_a_waiter_keeps_no_permit(name):
    lock, loop = cts.Lock(name), asyncio.new_event_loop()
    loop.set_exception_handler(lambda *_: None)  # It would report the task that never ended.
    with lock:
        task = loop.create_task(hold(lock))
        loop.run_until_complete(asyncio.sleep(0))
        loop.close()
    assert lock.acquire(timeout=20) and not task.done()
