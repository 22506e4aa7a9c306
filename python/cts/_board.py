"""What stands on label and scan: waiting for a change, and the register."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING

from . import _schedulers
from ._errors import Misuse
from ._native import Guest, Member, WatcherBase, seconds

if TYPE_CHECKING:
    from typing_extensions import Buffer, Self


class Watcher(WatcherBase):
    """Tells when a segment is worth scanning again. It holds no slot.

    With `states`, a member that attaches, detaches or dies counts as a change too.
    """

    def wait(self, timeout: float | None = None) -> bool:
        """Sleep until `has_changed`, and return False if `timeout` seconds pass first.

        The first call returns at once, so `while watcher.wait(): scan()` misses nothing.
        """
        return _schedulers.run(self._wait(_schedulers.for_call(), timeout))

    async def wait_async(self, timeout: float | None = None) -> bool:
        """As `wait`, for a task of asyncio or trio."""
        return await self._wait(_schedulers.for_await(), timeout)

    async def _wait(self, scheduler: _schedulers.Scheduler, timeout: float | None) -> bool:
        deadline = time.monotonic() + seconds(timeout)
        await scheduler.checkpoint()
        wakeup = None
        try:
            while not self.has_changed():
                if (left := deadline - time.monotonic()) <= 0:
                    return False
                wakeup = wakeup or self._wakeup()
                await scheduler.readable(wakeup.fileno(), left)
            return True
        finally:
            del wakeup  # A traceback would keep its descriptor open.

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class Register:
    """One shared value that any member writes and anyone reads. Neither ever waits.

    A write is a label and a read is `latest`, on a segment made by `create`. Without the name of a
    `member` it attaches as a guest, and only reads.
    """

    def __init__(self, segment: str, member: str | None = None) -> None:
        self._handle = Guest(segment) if member is None else Member(segment, member)

    def write(self, value: Buffer) -> None:
        """Replace the value."""
        if not isinstance(self._handle, Member):
            raise Misuse("a guest cannot write; give the register a member's name")
        self._handle.label(value)

    def read(self) -> bytes | None:
        """Return the newest value, whole, or None before the first write."""
        newest = self._handle.latest()
        return None if newest is None else newest.data

    def verify(self) -> None:
        """As `Member.verify`."""
        self._handle.verify()

    def close(self) -> None:
        """Detach. The value stays."""
        self._handle.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
