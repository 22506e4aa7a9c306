"""The lock as Python sees it: made by name, pickled, and awaited."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Literal, overload

from ._native import Grant, LockBase, ensure_lock, info
from ._records import Take

if TYPE_CHECKING:
    from typing_extensions import Self

    # The arguments of `LockBase`: the name, permits, mode, group, format and command.
    _Settings = tuple[str, int, int, int | None, int, str | None]


class Lock(LockBase):
    """A lock with numbered permits that serves first come, first served.

    A missing lock is created with `permits` permits, or one, for those whom `mode` and `group`
    allow, and in `format` as by `create`. An existing one with another number than `permits` raises
    `Mismatch`. `command` is what `queue` shows in place of this process's command line.

    `with lock as grant` and `async with` take one permit, and `acquire` has the other ways.
    Threads, tasks, forked children and pickled copies each queue for themselves. It is not
    reentrant.
    """

    _settings: _Settings

    def __new__(
        cls,
        name: str,
        permits: int | None = None,
        *,
        mode: int | None = None,
        group: str | int | None = None,
        format: int | None = None,
        command: str | None = None,
    ) -> Self:
        ensure_lock(name, permits, mode, group, format)
        found = info(name)
        may_keep_group = os.geteuid() == 0 or found.gid in (os.getegid(), *os.getgroups())
        gid = found.gid if may_keep_group else None
        return cls._from((found.name, found.permits or 1, found.mode, gid, found.format, command))

    @classmethod
    def _from(cls, settings: _Settings) -> Self:
        lock = super().__new__(cls, *settings)
        lock._settings = settings
        return lock

    def __reduce__(self) -> tuple[object, ...]:
        return self._from, (self._settings,), vars(self)

    def __repr__(self) -> str:
        return f"cts.Lock({self.name!r})"

    @property
    def permits(self) -> int:
        """How many permits the lock has now."""
        return info(self.name).permits or 0

    @overload
    async def acquire_async(self, timeout: None = None, *, take: Take = 1) -> Grant: ...
    @overload
    async def acquire_async(self, timeout: float, *, take: Take = 1) -> Grant | Literal[False]: ...
    async def acquire_async(
        self, timeout: float | None = None, *, take: Take = 1
    ) -> Grant | Literal[False]:
        """As `acquire`, without blocking the event loop. A cancelled task leaves the queue."""
        from ._tasks import acquire  # asyncio takes longer to import than all of cts.

        return await acquire(self, take, timeout, in_block=False) or False

    async def __aenter__(self) -> Grant:
        from ._tasks import acquire

        grant = await acquire(self, 1, None, in_block=True)
        assert grant, "a wait without a timeout ends with a grant"
        return grant

    async def __aexit__(self, *exception: object) -> None:
        self.__exit__(None, None, None)
