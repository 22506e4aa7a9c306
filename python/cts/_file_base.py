"""What `FileLock` and `AsyncFileLock` share: who holds the file, how often, and the wait for it."""

from __future__ import annotations

import dataclasses
import errno
import math
import os
import sys
import threading
import time
import warnings
import weakref
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, Generic, TypeVar, overload

from . import _file_options, _schedulers, _waiting
from ._errors import Forked, InvalidArgument, Misuse, Timeout, name_file
from ._file_options import NO_MODE, CloseErrorPolicy, ContextErrorPolicy, Options, Singletons
from ._native import FileHold, Waiter, request_file

T = TypeVar("T")


class Hold:
    """One owner's state: a thread's, or everybody's if the lock is not `thread_local`."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.file: FileHold | None = None
        self.levels: list[object] = []
        """A token for each acquisition, by which one that is interrupted undoes itself."""
        self.mutex = threading.RLock()
        """For `file` and `levels`. Nobody waits for anything while holding it."""
        self.gate = _waiting.Line(1)
        """Those who share the hold and find it missing pass one by one, and only the first waits
        for the file."""
        self.first: weakref.ref[object] | None = None
        """Who is waiting for the file, or has got it."""
        self.is_settling = False
        """`first` has not returned from `acquire` yet."""


holds = weakref.WeakValueDictionary[int, Hold]()
"""All that have had a file, to tell a caller that would wait for itself."""
os.register_at_fork(after_in_child=holds.clear)


def thread() -> object:
    """The calling thread. A greenlet of gevent counts as one, whenever `threading` was patched."""
    if "gevent" in sys.modules:
        greenlet = _schedulers.loaded("greenlet", "getcurrent")
        if greenlet and greenlet().parent is not None:
            return greenlet()
    return threading.current_thread()


def pop_one(levels: list[object]) -> None:
    del levels[-1:]


def has_ended(owner: Any) -> bool:
    if isinstance(owner, threading.Thread):
        return owner is not threading.main_thread() and not owner.is_alive()
    return bool(owner.dead)


def is_same_file(file: FileHold, path: str) -> bool:
    with suppress(OSError, Misuse):  # One of them has just gone.
        return os.path.samestat(os.fstat(file.fileno()), os.lstat(path))
    return False


def refuse_planted_link(descriptor: int, path: str) -> None:
    """Another user could have a callback write to any file of ours, by linking it here."""
    if os.fstat(descriptor).st_nlink > 1:
        folder = os.stat(os.path.dirname(path) or os.curdir)
        if folder.st_mode & 0o022 or folder.st_uid not in (0, os.geteuid()):
            cause = "it has another hard link, where others can write; on_acquired cannot take it"
            raise PermissionError(errno.EACCES, cause, path)


class Option(Generic[T]):
    """A read-only attribute that shows the option of its name."""

    def __init__(self, doc: str) -> None:
        self.__doc__ = doc

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, lock: None, owner: type) -> Option[T]: ...
    @overload
    def __get__(self, lock: BaseFileLock, owner: type) -> T: ...
    def __get__(self, lock: BaseFileLock | None, owner: type) -> Any:
        return self if lock is None else getattr(lock._options(), self.name)

    def __set__(self, lock: BaseFileLock, value: T) -> None:
        raise AttributeError(f"{self.name} cannot be changed; make a new lock")


class MutableOption(Option[T]):
    """One that can be set. If the lock is `thread_local`, that is for the calling thread."""

    def __set__(self, lock: BaseFileLock, value: T) -> None:
        checked: Any = value
        if self.name == "timeout" and isinstance(value, str | bytes | bytearray):
            message = "setting timeout from a string is deprecated; pass a number"
            warnings.warn(message, DeprecationWarning, stacklevel=2)
            checked = float(value)
        hold = lock._hold()
        hold.options = dataclasses.replace(hold.options, **{self.name: checked})
        if self.name == "lifetime" and value is not None:
            _file_options.warn_of_lifetime(lock, stacklevel=3)


class BaseFileLock(metaclass=Singletons):
    timeout = MutableOption[float]("How many seconds `acquire` waits. Below 0 is for ever.")
    blocking = MutableOption[bool]("Whether `acquire` waits at all.")
    poll_interval = MutableOption[float]("The seconds between two calls of a `cancel_check`.")
    lifetime = MutableOption[float | None]("Always None: the kernel's lock does not expire.")
    is_singleton = Option[bool]("Whether others who ask for this path get this object.")
    context_error_policy = Option[ContextErrorPolicy](
        "Whether an error in a block and one in its release are chained or grouped."
    )
    close_error_policy = Option[CloseErrorPolicy]("Unused: the file is unlocked before it closes.")
    fallback_to_soft = Option[bool]("Unused: a file system without flock raises `OSError`.")
    preserve_lock_file = Option[bool]("Unused: the file is never removed.")
    on_acquired = Option[Callable[[int], None] | None](
        "What is called with the descriptor each time that the file is locked."
    )

    # For a singleton: where it last locked a file, and what another spelling of its path meant.
    _locked_path: str | None = None
    _promised_path: str | None = None

    def __init__(self, lock_file: str | os.PathLike[str], options: Options) -> None:
        self._lock_file = os.fspath(lock_file)
        self._first_options = options
        self._pid = os.getpid()
        self._common = None if options.thread_local else Hold(options)
        self._by_thread = weakref.WeakKeyDictionary[Any, Hold]()
        # A thread that ends keeps its hold, as in filelock.
        self._holders: dict[Hold, object] = {}

    @property
    def lock_file(self) -> str:
        """The path of the file."""
        return self._lock_file

    @property
    def mode(self) -> int:
        """The permissions of a new file. Unless `has_explicit_mode`, the umask decides instead."""
        return self._first_options.mode if self.has_explicit_mode else 0o644

    @property
    def has_explicit_mode(self) -> bool:
        """Whether `mode` was given."""
        return self._first_options.mode != NO_MODE

    @property
    def lock_counter(self) -> int:
        """How many acquisitions have not been released."""
        return 0 if self._is_inherited() else len(self._hold().levels)

    @property
    def is_locked(self) -> bool:
        """Whether this object holds the file: for the calling thread, if it is `thread_local`."""
        return self.lock_counter > 0

    def is_thread_local(self) -> bool:
        """Whether each thread has a hold and options of its own."""
        return self._common is None

    def __repr__(self) -> str:
        state = "locked" if self.is_locked else "unlocked"
        return f"<{type(self).__name__} {self.lock_file!r}, {state}>"

    def _hold(self) -> Hold:
        if hold := self._common or self._by_thread.get(owner := thread()):
            return hold
        return self._by_thread.setdefault(owner, Hold(self._first_options))

    def _options(self) -> Options:
        return self._hold().options

    def _is_inherited(self) -> bool:
        return self._pid != os.getpid()

    def _path(self) -> str:
        """Which file it holds, or else would lock."""
        return (self._holders and self._locked_path) or _file_options.identity(self.lock_file)

    def _log(self, message: str) -> None:
        """Write what filelock would, to its logger. Without `logging`, nobody is listening."""
        if get_logger := _schedulers.loaded("logging", "getLogger"):
            get_logger("filelock").debug(message, id(self), self.lock_file)

    def _patience(
        self,
        timeout: float | None,
        poll_interval: float | None,
        blocking: bool | None,
        cancel_check: Callable[[], bool] | None,
    ) -> _waiting.Patience:
        """Check the arguments of `acquire`, and fill in the defaults."""
        options = self._options()
        limit = options.timeout if timeout is None else _file_options.seconds("timeout", timeout)
        interval = options.poll_interval
        if poll_interval is not None:
            interval = _file_options.duration("poll_interval", poll_interval)
        _file_options.check_blocking(blocking := options.blocking if blocking is None else blocking)
        if not blocking:
            return _waiting.Patience(-math.inf)
        if math.isnan(limit):
            raise InvalidArgument("timeout must be a number of seconds, not nan")
        deadline = math.inf if limit < 0 else time.monotonic() + limit
        return _waiting.Patience(deadline, cancel_check, interval if cancel_check else math.inf)

    async def _enter(
        self,
        scheduler: _schedulers.Scheduler,
        patience: _waiting.Patience,
        caller: object,
        level: object,
    ) -> None:
        """Add `level` to the caller's hold, after locking the file if it has none."""
        if self._is_inherited():
            kind = type(self).__name__
            raise Forked(
                f"{kind} on {self.lock_file} was inherited across fork; construct a new instance"
            )
        hold = self._hold()
        if self._reenter(hold, caller, level):
            return
        if hold.is_settling and hold.first and hold.first() is caller:
            raise Misuse(
                f"Deadlock: lock '{self.lock_file}' is acquired again while this thread's acquire "
                "of it waits; do not acquire it in a signal handler"
            )
        with _waiting.Place(hold.gate) as place:
            if not await place.wait(scheduler, patience):
                raise self._timeout(patience)
            if self._reenter(hold, caller, level):
                return
            claimed: list[FileHold] = []
            try:
                hold.first, hold.is_settling = weakref.ref(caller), True
                await self._lock(claimed, scheduler, patience, caller)
                self._holders[hold], holds[id(hold)] = thread(), hold
                with hold.mutex:
                    hold.file, hold.levels = claimed[0], [level]
                await self._announce(hold, claimed[0], scheduler)
            except BaseException:
                self._drop(hold, list.clear)
                for file in claimed:
                    file.release()
                raise
            finally:
                hold.is_settling = False

    def _reenter(self, hold: Hold, caller: object, level: object) -> bool:
        with hold.mutex:
            is_ready = not hold.is_settling or (hold.first and hold.first() is caller)
            if not (hold.levels and is_ready):
                return False
            hold.levels.append(level)
        self._log("Lock %s acquired on %s")
        return True

    async def _lock(
        self,
        claimed: list[FileHold],
        scheduler: _schedulers.Scheduler,
        patience: _waiting.Patience,
        caller: object,
    ) -> None:
        """Lock the file and put it in `claimed`, where the caller finds it whatever is raised."""
        if b"\0" in (path := os.fsencode(self.lock_file)):
            raise InvalidArgument(f"embedded null byte in {self.lock_file!r}")
        if self.is_singleton:
            self._locked_path = _file_options.identity(self.lock_file)
            if self._promised_path not in (None, self._locked_path):
                raise Misuse(
                    f"singleton lock path changed after sharing: {self.lock_file}; "
                    "give an absolute path"
                )

        def claim(waiter: Waiter) -> None:
            if file := FileHold.claim(waiter):
                claimed.append(file)

        def on_wait() -> None:
            if patience.deadline == math.inf:
                self._refuse_deadlock(caller)
            if patience.left():
                self._log("Lock %s not acquired on %s, waiting for its turn ...")

        self._log("Attempting to acquire lock %s on %s")
        mode = self.mode if self.has_explicit_mode else None
        while True:
            try:
                await _waiting.acquire(
                    scheduler, path, patience, partial(request_file, path, mode), claim, on_wait
                )
                break
            except BlockingIOError:
                # A lease, such as Samba takes, keeps the file shut. Nothing announces its end.
                if patience.has_given_up() or not (left := patience.left()):
                    break
                await scheduler.event().wait(min(left, self.poll_interval))
            except OSError as error:
                name_file(error, self.lock_file)
                raise
        if not claimed:
            raise self._timeout(patience)

    async def _announce(self, hold: Hold, file: FileHold, scheduler: _schedulers.Scheduler) -> None:
        if callback := hold.options.on_acquired:
            refuse_planted_link(descriptor := file.fileno(), self.lock_file)
            if hold.options.run_in_executor:
                await scheduler.offload(lambda: callback(descriptor), hold.options.executor)
            else:
                callback(descriptor)
            if self._is_inherited():
                raise Forked(f"the lock on {self.lock_file} was inherited across fork")
            if not hold.levels:
                raise Misuse(f"lock '{self.lock_file}' was force-released while it was acquired")
        self._log("Lock %s acquired on %s")

    def _timeout(self, patience: _waiting.Patience) -> Timeout:
        if patience.deadline == -math.inf:
            self._log("Failed to immediately acquire lock %s on %s")
        elif patience.left():
            self._log("Cancellation requested for lock %s on %s")
        else:
            self._log("Timeout on acquiring lock %s on %s")
        return Timeout(self.lock_file)

    def _refuse_deadlock(self, caller: object) -> None:
        others = [reference() for reference in holds.valuerefs()]
        files = [it.file for it in others if it and it.first and it.first() is caller]
        if not any(file and is_same_file(file, self.lock_file) for file in files):
            return
        where = "FileLock instance in this thread"
        if caller is not thread():
            where = "AsyncFileLock instance in this task"
        raise Misuse(
            f"Deadlock: lock '{self.lock_file}' is already held by a different {where}. "
            "Use is_singleton=True to enable reentrant locking across instances."
        )

    def _undo(self, level: object) -> None:
        """Take back an acquisition that an exception has kept from its caller."""
        if level in (hold := self._hold()).levels:
            self._drop(hold, pop_one)

    def _leave(self, force: bool) -> None:
        hold = self._hold()
        levels = hold.levels[:] if force else hold.levels[-1:]
        try:
            self._drop(hold, list.clear if force else pop_one)
        except BaseException:
            # A signal handler may have raised before the work was done.
            if any(level in hold.levels for level in levels):
                self._drop(hold, list.clear if force else pop_one)
            self._drop(hold, lambda levels: None)
            raise
        if force and self._common is None:
            for other, owner in self._holders.copy().items():
                if has_ended(owner):
                    self._drop(other, list.clear)

    def _drop(self, hold: Hold, remove: Callable[[list[object]], object]) -> None:
        """Remove some levels, and unlock the file if none is left."""
        if self._is_inherited():
            return
        with hold.mutex:
            remove(hold.levels)
            if hold.levels or (file := hold.file) is None:
                return
            self._holders.pop(hold, None)
            hold.file = None
        try:
            self._log("Attempting to release lock %s on %s")
            file.release()
        except BaseException:
            file.release()
            raise
        self._log("Lock %s released on %s")

    def _failed_to_release(self, in_block: BaseException | None, error: BaseException) -> None:
        """Raise both errors together, if the options say so and Python can."""
        if sys.version_info >= (3, 11) and in_block and self.context_error_policy == "group":
            error.__context__ = None
            message = "context body and lock release both failed"
            raise BaseExceptionGroup(message, [in_block, error]) from None  # noqa: F821
