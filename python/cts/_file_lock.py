"""`FileLock` and `AsyncFileLock`, which have the interface of filelock's."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from contextlib import AsyncContextDecorator, ContextDecorator
from typing import TYPE_CHECKING, Generic, NoReturn, TypeVar

from . import _schedulers
from ._errors import InvalidArgument
from ._file_base import BaseFileLock, MutableOption, Option, thread
from ._file_options import NO_MODE, CloseErrorPolicy, ContextErrorPolicy, Options, warn_of_lifetime

if TYPE_CHECKING:
    from asyncio import AbstractEventLoop
    from concurrent.futures import Executor

    from typing_extensions import Self

Sync = TypeVar("Sync", bound="FileLock")
Async = TypeVar("Async", bound="AsyncFileLock")

FROM_CALLER = 5
"""The `stacklevel` from a warning in `__init__`, through the metaclass, to the program."""


class FileLock(BaseFileLock, ContextDecorator):
    """The kernel's lock on a file, in place of `filelock.FileLock`. Its waiters are served in order.

    It excludes filelock and flock(1). It is reentrant, and works in a `with` statement or as a
    decorator. A missing file is created with its folders, and is never removed.

    `timeout` and `blocking` are the defaults of `acquire`. `mode` is that of a new file, whatever
    the umask. Without `thread_local`, all threads share one hold, and so do not exclude each other.
    With `is_singleton`, all who ask for a path get one object.
    """

    _defaults = Options()

    def __init__(
        self,
        lock_file: str | os.PathLike[str],
        timeout: float = -1,
        mode: int = NO_MODE,
        thread_local: bool = True,
        *,
        blocking: bool = True,
        is_singleton: bool = False,
        poll_interval: float = 0.05,
        lifetime: float | None = None,
        context_error_policy: ContextErrorPolicy = "chain",
        close_error_policy: CloseErrorPolicy = "default",
        fallback_to_soft: bool = True,
        preserve_lock_file: bool = False,
        on_acquired: Callable[[int], None] | None = None,
    ) -> None:
        options = Options(
            timeout, mode, thread_local, blocking, is_singleton, poll_interval, lifetime,
            context_error_policy, close_error_policy, fallback_to_soft, preserve_lock_file,
            on_acquired,
        )  # fmt: skip
        super().__init__(lock_file, options)
        if lifetime is not None:
            warn_of_lifetime(self, FROM_CALLER)

    def acquire(
        self,
        timeout: float | None = None,
        poll_interval: float | None = None,
        *,
        poll_intervall: float | None = None,
        blocking: bool | None = None,
        cancel_check: Callable[[], bool] | None = None,
    ) -> Acquired[Self]:
        """Wait in line for the file, and return a context manager that releases it.

        It raises `Timeout` after `timeout` seconds, at once without `blocking`, or when
        `cancel_check` returns true. That is called every `poll_interval`; the file is not polled.
        An argument that is None has the object's default.
        """
        if poll_intervall is not None:
            warnings.warn("use poll_interval instead of poll_intervall", DeprecationWarning, 2)
            poll_interval = poll_intervall
        patience = self._patience(timeout, poll_interval, blocking, cancel_check)
        level = object()
        try:
            _schedulers.run(self._enter(_schedulers.for_call(), patience, thread(), level))
            return Acquired(self)
        except BaseException:
            self._undo(level)
            raise

    def release(self, force: bool = False) -> None:
        """Undo one `acquire`, and unlock the file after the last. Without any, do nothing.

        With `force`, undo them all, and those of threads that have ended.
        """
        self._leave(force)

    def __enter__(self) -> Self:
        self.acquire()
        return self

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> None:
        try:
            self.release()
        except BaseException as failure:
            self._failed_to_release(error, failure)
            raise


class Acquired(Generic[Sync]):
    """What `acquire` returns. Its block releases the lock, and does not acquire it again."""

    def __init__(self, lock: Sync) -> None:
        self.lock = lock

    def __enter__(self) -> Sync:
        return self.lock

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> None:
        FileLock.__exit__(self.lock, _type, error, _traceback)


class AsyncFileLock(BaseFileLock, AsyncContextDecorator):
    """A `FileLock` for tasks of asyncio or trio, in place of `filelock.AsyncFileLock`.

    As there, tasks that share an object share its hold. To exclude each other, they need an object
    each. The file is opened on the loop, and a wait has a thread of its own.
    """

    _defaults = Options(thread_local=False)

    loop = Option["AbstractEventLoop | None"]("Unused: any loop can await the lock.")
    run_in_executor = Option[bool]("Whether `on_acquired` runs on another thread than the loop.")
    executor = MutableOption["Executor | None"]("Where it then runs, under asyncio.")

    def __init__(
        self,
        lock_file: str | os.PathLike[str],
        timeout: float = -1,
        mode: int = NO_MODE,
        thread_local: bool = False,
        *,
        blocking: bool = True,
        is_singleton: bool = False,
        poll_interval: float = 0.05,
        lifetime: float | None = None,
        context_error_policy: ContextErrorPolicy = "chain",
        close_error_policy: CloseErrorPolicy = "default",
        fallback_to_soft: bool = True,
        preserve_lock_file: bool = False,
        on_acquired: Callable[[int], None] | None = None,
        loop: AbstractEventLoop | None = None,
        run_in_executor: bool = True,
        executor: Executor | None = None,
    ) -> None:
        if thread_local and run_in_executor:
            raise InvalidArgument("run_in_executor is not supported when thread_local is True")
        options = Options(
            timeout, mode, thread_local, blocking, is_singleton, poll_interval, lifetime,
            context_error_policy, close_error_policy, fallback_to_soft, preserve_lock_file,
            on_acquired, loop, run_in_executor, executor,
        )  # fmt: skip
        super().__init__(lock_file, options)
        if lifetime is not None:
            warn_of_lifetime(self, FROM_CALLER)

    async def acquire(
        self,
        timeout: float | None = None,
        poll_interval: float | None = None,
        *,
        blocking: bool | None = None,
        cancel_check: Callable[[], bool] | None = None,
    ) -> AsyncAcquired[Self]:
        """As `FileLock.acquire`. A cancelled task leaves the queue."""
        patience = self._patience(timeout, poll_interval, blocking, cancel_check)
        level = object()
        try:
            await self._enter(_schedulers.for_await(), patience, _schedulers.task(), level)
            return AsyncAcquired(self)
        except BaseException:
            self._undo(level)
            raise

    async def release(self, force: bool = False) -> None:
        """As `FileLock.release`. It never suspends, so no cancellation can prevent it."""
        self._leave(force)

    async def __aenter__(self) -> Self:
        await self.acquire()
        return self

    async def __aexit__(
        self, _type: object, error: BaseException | None, _traceback: object
    ) -> None:
        try:
            await self.release()
        except BaseException as failure:
            self._failed_to_release(error, failure)
            raise

    def __enter__(self) -> NoReturn:
        raise NotImplementedError("an AsyncFileLock has to be awaited; use `async with`")

    def __exit__(self, *exception: object) -> None:
        self.__enter__()


class AsyncAcquired(Generic[Async]):
    """As `Acquired`, for `async with await lock.acquire()`."""

    def __init__(self, lock: Async) -> None:
        self.lock = lock

    async def __aenter__(self) -> Async:
        return self.lock

    async def __aexit__(
        self, _type: object, error: BaseException | None, _traceback: object
    ) -> None:
        await AsyncFileLock.__aexit__(self.lock, _type, error, _traceback)
