"""Which permit `release` and the end of a block mean, and who would wait for itself."""

import asyncio
import contextvars
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

import cts
from support import held


def test_another_thread_may_release_an_acquire_but_not_a_block(name):
    lock = cts.Lock(name)
    with ThreadPoolExecutor(1) as pool:
        lock.acquire()
        releaser = threading.Timer(0.05, lock.release)
        releaser.start()
        with lock:
            assert isinstance(pool.submit(lock.release).exception(), RuntimeError)
            assert held(name) == [0]
        releaser.join()


def test_a_block_may_release_and_acquire_again(name):
    lock = cts.Lock(name)

    def block():
        with lock:
            lock.release()
            lock.acquire()
        assert held(name) == []

    async def task():
        block()

    block()
    asyncio.run(task())


def test_a_block_that_released_early_takes_nothing_from_the_next_holder(name):
    lock = cts.Lock(name)
    with ThreadPoolExecutor(1) as pool, lock as grant:
        grant.release()
        pool.submit(lock.__enter__).result()
    assert held(name) == [0]


def test_waiting_for_oneself_is_an_error(name):
    lock = cts.Lock(name)
    with lock:
        with pytest.raises(RuntimeError, match="not reentrant"), lock:
            pass
        assert lock.acquire(timeout=0.01) is False
        assert len(cts.queue(name)) == 1
    assert held(name) == []


@pytest.mark.parametrize("outer", [lambda lock: lock, lambda lock: lock.acquire()])
def test_waiting_for_oneself_through_another_object_is_an_error(name, outer):
    async def enter():
        async with cts.Lock(name):
            pass

    async def main():
        with outer(cts.Lock(name)):
            with pytest.raises(cts.Misuse), cts.Lock(name):
                pass
            with pytest.raises(cts.Misuse):
                await enter()
            with cts.Lock(f"{name}-other"):
                child = asyncio.create_task(enter())
                await asyncio.sleep(0.01)
        await child

    asyncio.run(main())


def test_blocking_the_loop_of_the_holder_is_an_error(name):
    async def block():
        with cts.Lock(name):
            pass

    async def main():
        async with cts.Lock(name):
            with pytest.raises(cts.Misuse):
                await asyncio.create_task(block())

    asyncio.run(main())


def user(lock):
    with lock as grant:
        yield grant.permit


def test_generators_in_one_thread_each_release_their_own_permit(name):
    lock = cts.Lock(name, permits=2)
    first, second = user(lock), user(lock)
    permits = next(first), next(second)
    first.close()
    assert held(name) == [permits[1]]


def test_a_block_that_has_moved_on_does_not_hold_up_the_thread_where_it_began(name):
    """As a web framework runs the steps of a request, on any thread of a pool."""
    lock = cts.Lock(name)
    first, second = user(lock), user(lock)
    contextvars.copy_context().run(next, first)
    (ender := threading.Timer(0.05, first.close)).start()
    assert contextvars.copy_context().run(next, second) == 0
    ender.join()


def test_exit_stacks_are_told_apart_by_their_contexts(name):
    lock = cts.Lock(name, permits=2)
    stacks, contexts = [ExitStack(), ExitStack()], [contextvars.Context(), contextvars.Context()]
    grants = [contexts[n].run(stacks[n].enter_context, lock) for n in range(2)]
    contexts[0].run(stacks[0].close)
    assert held(name) == [grants[1].permit]


def test_no_permit_is_released_on_a_guess(name):
    lock = cts.Lock(name, permits=2)
    stacks = [ExitStack(), ExitStack()]
    for stack in stacks:
        contextvars.Context().run(stack.enter_context, lock)
    stacks[0].close()
    assert held(name) == [0, 1]
    stacks[1].close()
    assert held(name) == []


def test_a_loop_inside_a_block_may_release_it(name):
    lock = cts.Lock(name)

    async def release():
        lock.release()

    with lock:
        asyncio.run(release())
        assert held(name) == []
