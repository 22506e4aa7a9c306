"""Waiting for a lock in an asyncio task.

The task joins the queue itself, so tasks are served in the order in which they ask. A thread then
sleeps for it. Only the task turns the thread's result into a grant, with no `await` between that
and its return, so a cancellation at any point leaks nothing.
"""

import asyncio
import threading
import weakref
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing

from ._errors import Error
from ._native import Grant, LockBase, Waiter, seconds
from ._records import Take

# Each request takes a thread and a descriptor, so only so many of one loop's tasks wait in a
# lock's queue. The others wait here for their turn to join it.
MOST_IN_QUEUE = 64


class Line(list[asyncio.Future[None]]):
    """A future for each task that wants one lock, which is done once it may join the queue."""


lines = weakref.WeakValueDictionary[tuple[asyncio.AbstractEventLoop, str], Line]()


async def acquire(
    lock: LockBase, take: Take, timeout: float | None, *, in_block: bool
) -> Grant | None:
    loop = asyncio.get_running_loop()
    deadline = loop.time() + seconds(timeout)
    async with room_in_queue(lock, deadline) as has_room:
        if not has_room:
            return None
        with closing(lock._join(take, timeout is None)) as waiter:
            if grant := lock._claim(waiter, in_block):
                return grant
            await wait_on_thread(waiter, max(0, deadline - loop.time()))
            return lock._claim(waiter, in_block)


@asynccontextmanager
async def room_in_queue(lock: LockBase, deadline: float) -> AsyncIterator[bool]:
    loop = asyncio.get_running_loop()
    line = lines.setdefault((loop, lock.name), Line())
    turn = loop.create_future()
    line.append(turn)
    try:
        if len(line) <= MOST_IN_QUEUE:
            turn.set_result(None)
        else:
            await asyncio.wait([turn], timeout=deadline - loop.time())
        yield turn.done()
    finally:
        line.remove(turn)
        if turn.done() and len(line) >= MOST_IN_QUEUE:
            line[MOST_IN_QUEUE - 1].set_result(None)


async def wait_on_thread(waiter: Waiter, timeout: float) -> None:
    loop = asyncio.get_running_loop()
    woken = asyncio.Event()
    errors: list[Error] = []

    def wait() -> None:
        try:
            waiter.wait(timeout)
        except Error as error:
            errors.append(error)
        try:
            loop.call_soon_threadsafe(woken.set)
        except RuntimeError:  # The loop was closed under the task.
            waiter.close()

    # Not the loop's executor: waiters would fill it, and starve a holder that needs it.
    thread = threading.Thread(target=wait, name="cts waiter", daemon=True)
    try:
        thread.start()
        await woken.wait()
    except BaseException as reason:
        waiter.cancel()
        if isinstance(reason, asyncio.CancelledError):
            # It wakes at once. So the request has left the queue by the time that the task ends.
            thread.join()
        raise
    if errors:
        raise errors.pop()
