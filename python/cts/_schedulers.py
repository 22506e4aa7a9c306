"""The ways to sleep under threads, gevent, asyncio and trio, behind one interface.

Every wait of the package is written once, as a coroutine over a `Scheduler`. Under threads and
gevent the scheduler's methods block rather than suspend, so `run` finishes it in one step.

A library is used only if the program has imported it, so none of them is a dependency.
"""

from __future__ import annotations

import math
import select
import sys
import threading
import weakref
from collections.abc import Callable, Coroutine, Hashable
from contextlib import suppress
from typing import Any, Protocol, TypeVar

from ._errors import Misuse

T = TypeVar("T")
Abandon = Callable[[], None] | None

LONGEST_SLEEP = 86400.0
"""Longer timeouts overflow somewhere. Callers sleep again until their own deadline."""


class Event(Protocol):
    """Something that one caller waits for, and that any thread may set."""

    def set(self) -> None: ...
    async def wait(self, timeout: float) -> None: ...


class Scheduler:
    """Plain threads. The others override what would hold up their thread."""

    blocks_thread = True

    def instance(self) -> Hashable:
        """What tells the running loop or hub from others."""
        return threading.get_native_id()

    def event(self) -> Event:
        return ThreadEvent(threading.Event())

    async def readable(self, descriptor: int, timeout: float, abandon: Abandon = None) -> bool:
        """Sleep until then, or for `timeout`. Call `abandon` if the sleeper can never wake."""
        poller = select.poll()
        poller.register(descriptor, select.POLLIN)
        return bool(poller.poll(math.ceil(min(timeout, LONGEST_SLEEP) * 1000)))

    async def checkpoint(self) -> None:
        """What an operation does in place of the wait that it did not need."""

    async def offload(self, call: Callable[[], None], executor: Any) -> None:
        """Make a call that may block, away from any event loop. A cancellation waits for it."""
        call()


class ThreadEvent:
    def __init__(self, event: threading.Event) -> None:
        self.event, self.set = event, event.set

    async def wait(self, timeout: float) -> None:
        self.event.wait(min(timeout, LONGEST_SLEEP))


class Gevent(Scheduler):
    blocks_thread = False

    def event(self) -> Event:
        return ThreadEvent(__import__("gevent.event").event.Event())

    async def readable(self, descriptor: int, timeout: float, abandon: Abandon = None) -> bool:
        gevent = __import__("gevent.socket")
        with gevent.Timeout(min(timeout, LONGEST_SLEEP), False):
            gevent.socket.wait_read(descriptor)
            return True
        return False


class Asyncio(Scheduler):
    blocks_thread = False

    def instance(self) -> Hashable:
        # A loop can be closed under its tasks, and another then run on the same thread.
        loop: Hashable = sys.modules["asyncio"].get_running_loop()
        return loop

    def event(self) -> Event:
        return AsyncioEvent()

    async def readable(self, descriptor: int, timeout: float, abandon: Abandon = None) -> bool:
        event = AsyncioEvent()
        # Only the loop refers to this, and it lets go if it is closed under the task.
        callback = event.set_on_loop
        watch = weakref.ref(callback, lambda _: abandon and abandon())
        event.loop.add_reader(descriptor, callback)
        del callback
        try:
            await event.wait(timeout)
            return bool(event.future.done())
        finally:
            del watch
            event.loop.remove_reader(descriptor)

    async def offload(self, call: Callable[[], None], executor: Any) -> None:
        asyncio = sys.modules["asyncio"]
        future = asyncio.get_running_loop().run_in_executor(executor, call)
        try:
            await asyncio.shield(future)
        finally:
            while not future.done():
                with suppress(asyncio.CancelledError):  # The first one is on its way up.
                    await asyncio.wait([future])


class AsyncioEvent:
    def __init__(self) -> None:
        self.asyncio = sys.modules["asyncio"]
        self.loop = self.asyncio.get_running_loop()
        self.future: Any = self.loop.create_future()

    def set_on_loop(self) -> None:
        if not self.future.done():
            self.future.set_result(None)

    def set(self) -> None:
        with suppress(RuntimeError):  # The loop is closed.
            self.loop.call_soon_threadsafe(self.set_on_loop)

    async def wait(self, timeout: float) -> None:
        await self.asyncio.wait([self.future], timeout=min(timeout, LONGEST_SLEEP))


class Trio(Scheduler):
    blocks_thread = False

    def event(self) -> Event:
        return TrioEvent()

    async def readable(self, descriptor: int, timeout: float, abandon: Abandon = None) -> bool:
        trio = sys.modules["trio"]
        with trio.move_on_after(timeout):
            await trio.lowlevel.wait_readable(descriptor)
            return True
        return False

    async def checkpoint(self) -> None:
        await sys.modules["trio"].lowlevel.checkpoint()

    async def offload(self, call: Callable[[], None], executor: Any) -> None:
        await sys.modules["trio"].to_thread.run_sync(call)


class TrioEvent:
    def __init__(self) -> None:
        self.trio = sys.modules["trio"]
        self.event, self.token = self.trio.Event(), self.trio.lowlevel.current_trio_token()

    def set(self) -> None:
        with suppress(self.trio.RunFinishedError):
            self.token.run_sync_soon(self.event.set)

    async def wait(self, timeout: float) -> None:
        with self.trio.move_on_after(timeout):
            await self.event.wait()


THREADS, GEVENT, ASYNCIO, TRIO = Scheduler(), Gevent(), Asyncio(), Trio()


def loaded(module: str, name: str) -> Any:
    """A name in a module, or None unless the program has imported that far."""
    return getattr(sys.modules.get(module), name, None)


def task(library: str | None = None) -> object:
    """The task that is running on this thread, if any, of one library or of either."""
    if library is None:
        return task("asyncio") or task("trio.lowlevel")
    with suppress(RuntimeError):  # Its loop is not running.
        return (find := loaded(library, "current_task")) and find()
    return None


def is_in_greenlet() -> bool:
    """Whether gevent schedules this thread, and the caller is allowed to yield to it."""
    find = loaded("gevent._hub_local", "get_hub_if_exists")
    hub = find() if find and not sys.is_finalizing() else None
    return hub is not None and hub is not sys.modules["greenlet"].getcurrent()


def shares_its_thread() -> bool:
    """Whether blocking this thread would hold up other tasks or greenlets."""
    greenlet = loaded("greenlet", "getcurrent")
    return task() is not None or bool(greenlet and greenlet().parent is not None)


def let_others_run() -> None:
    """Give gevent's hub a turn."""
    sys.modules["gevent"].sleep(0.001)


def for_call() -> Scheduler:
    """The scheduler of a caller that does not await."""
    return GEVENT if is_in_greenlet() else THREADS


def for_await() -> Scheduler:
    """The scheduler of a caller that awaits."""
    if task("asyncio"):
        return ASYNCIO
    if task("trio.lowlevel"):
        return TRIO
    raise Misuse("no task is running; await this under asyncio or trio")


def run(wait: Coroutine[Any, Any, T]) -> T:
    """Finish a wait whose scheduler came from `for_call`."""
    try:
        wait.send(None)
    except StopIteration as end:
        return end.value  # type: ignore[no-any-return]
    raise AssertionError("a blocking wait was suspended")
