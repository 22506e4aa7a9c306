"""The lock as Python sees it: made by name, pickled, and awaited."""

from __future__ import annotations

import os
import sys
import time
from contextlib import suppress
from types import FrameType
from typing import TYPE_CHECKING, Literal, overload

from . import _command, _records, _schedulers, _waiting
from ._errors import Error, NotFound
from ._native import Grant, LockBase, disabled, ensure_lock, seconds
from ._records import Take, info

if TYPE_CHECKING:
    from typing_extensions import Self

    # The arguments of `LockBase`: the name, permits, mode, group, format, command and `create`.
    _Settings = tuple[str, int, int, int | None, int, str | None, bool]

Grant.run = _command.run  # type: ignore[method-assign]


class Lock(LockBase):
    """A lock with numbered permits that serves first come, first served.

    A missing lock is created with `permits` permits, or one, for those whom `mode` and `group`
    allow, and in `format` as by `create`. An existing one with another number than `permits` raises
    `Mismatch`. Without `create`, a missing one raises `NotFound`, now or at any later request.
    `command` is what `queue` shows in place of this process's command line.

    By default only its maker's user may use it. So a server that makes it and then drops root has
    to give `mode=0o660` and the workers' `group=`.

    `with lock as grant` and `async with` take one permit, and `acquire` has the other ways.
    Threads, greenlets, tasks, forked children and pickled copies each queue for themselves. It is
    not reentrant.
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
        create: bool = True,
    ) -> Self:
        ensure_lock(name, permits, mode, group, format, create)
        found = info(name)
        may_keep_group = os.geteuid() == 0 or found.gid in (os.getegid(), *os.getgroups())
        gid = found.gid if may_keep_group else None
        settings = found.name, found.permits or 1, found.mode, gid, found.format, command, create
        return cls._from(settings)

    @classmethod
    def _from(cls, settings: _Settings) -> Self:
        lock = super().__new__(cls, *settings)
        lock._settings = settings
        return lock

    def __reduce__(self) -> tuple[object, ...]:
        return self._from, (self._settings,), vars(self)

    def __repr__(self) -> str:
        try:
            is_locked, held, permits, waiting = self._state()
        except Error as error:
            return f"<cts.Lock {self.name!r}, {type(error).__name__}>"
        state = "locked" if is_locked else "unlocked"
        return f"<cts.Lock {self.name!r}, {state}, {held} of {permits} held, {waiting} waiting>"

    def locked(self) -> bool:
        """Whether a request for one permit would have to wait, for any thread or process.

        It takes no permit, and the answer can be out of date at once.
        """
        with suppress(NotFound):
            return self._state()[0]
        return False

    def _state(self) -> tuple[bool, int, int, int]:
        """Whether it is locked, the permits held, those that exist, and the waiters."""
        permits, out = self.permits, set(disabled(self.name))
        requests = _records.requests(self.name, local_pids=False)
        held = [permit for request in requests for permit in request.permits]
        waiters = [request for request in requests if not request.permits]
        in_service = permits - sum(permit < permits for permit in out)
        taken = len(set(held) - out)
        for request in requests:
            if request.take == "all":
                taken += in_service * (not request.passed_over)
            # One that cannot fit while permits are disabled holds up nobody.
            elif not (request.permits or request.passed_over) and request.take <= in_service:
                taken += request.take
        return taken >= in_service, len(held), permits, len(waiters)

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
        """As `acquire`, for a task of asyncio or trio. A cancelled task leaves the queue."""
        return await self._wait(_schedulers.for_await(), take, timeout, None)

    if sys.version_info >= (3, 14):
        # These versions run signal handlers between a native `__enter__` and its block, so one that
        # raises would leave the permit held. They do not after one that is written in Python.
        def __enter__(self) -> Grant:
            entered: list[Grant] = []
            frame = sys._getframe().f_back
            try:
                self._enter(frame, entered)
                return entered[0]
            except BaseException:
                if entered:
                    self._leave(frame)
                raise

    async def __aenter__(self) -> Grant:
        here = sys._getframe
        grant = await self._wait(_schedulers.for_await(), 1, None, here().f_back or here())
        assert grant, "a wait without a timeout ends with a grant"
        return grant

    async def __aexit__(self, *exception: object) -> None:
        self._leave(sys._getframe().f_back)

    def _acquire_in_greenlet(
        self, take: Take, timeout: float | None, block: FrameType | None
    ) -> Grant | Literal[False]:
        """`LockBase` calls this when it would otherwise block gevent's hub."""
        return _schedulers.run(self._wait(_schedulers.GEVENT, take, timeout, block))

    async def _wait(
        self,
        scheduler: _schedulers.Scheduler,
        take: Take,
        timeout: float | None,
        block: FrameType | None,
    ) -> Grant | Literal[False]:
        limit = seconds(timeout)
        grant = await _waiting.acquire(
            scheduler,
            self.name,
            _waiting.Patience(time.monotonic() + limit),
            join=lambda: self._join(take),
            claim=lambda waiter: self._claim(waiter, block),
            before_waiting=lambda: self._refuse_deadlock(take) if limit == seconds(None) else None,
        )
        return grant or False
