"""The options of a `FileLock`: filelock's names, checks and rules for singletons."""

from __future__ import annotations

import dataclasses
import inspect
import math
import os
import threading
import warnings
import weakref
from abc import ABCMeta
from collections.abc import Callable
from numbers import Number
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from ._errors import InvalidArgument

T = TypeVar("T")
NO_MODE = -1

ContextErrorPolicy = Literal["chain"] | Literal["group"]  # noqa: PYI030
CloseErrorPolicy = Literal["default"] | Literal["raise", "suppress"]  # noqa: PYI030


@dataclasses.dataclass(slots=True)
class Options:
    """The constructor's arguments after the path, in their order. Making it checks them."""

    timeout: float = -1
    mode: int = NO_MODE
    thread_local: bool = True
    blocking: bool = True
    is_singleton: bool = False
    poll_interval: float = 0.05
    lifetime: float | None = None
    context_error_policy: ContextErrorPolicy = "chain"
    close_error_policy: CloseErrorPolicy = "default"
    fallback_to_soft: bool = True
    preserve_lock_file: bool = False
    on_acquired: Callable[[int], None] | None = None
    loop: Any = None
    run_in_executor: bool = True
    executor: Any = None

    def __post_init__(self) -> None:
        self.timeout = seconds("timeout", self.timeout)
        self.poll_interval = duration("poll_interval", self.poll_interval)
        check_blocking(self.blocking)
        if self.mode != NO_MODE:
            check_mode(self.mode)
        if self.lifetime is not None:
            duration("lifetime", self.lifetime)
            self.lifetime = None
        if (policy := self.context_error_policy) not in ("chain", "group"):
            raise InvalidArgument(
                f"context_error_policy must be 'chain' or 'group', got {policy!r}"
            )
        if self.close_error_policy not in ("default", "raise", "suppress"):
            raise InvalidArgument(
                "close_error_policy must be 'default', 'raise', or 'suppress', "
                f"got {self.close_error_policy!r}"
            )

    def differences(self, wanted: Options) -> list[str]:
        """A line for each option in which a singleton is not as a later caller wants it."""
        lines = []
        for name in OPTIONS:
            ours, theirs = getattr(self, name), getattr(wanted, name)
            if not is_same(name, ours, theirs):
                lines.append(f"{name} (existing lock has {ours} but {theirs} was passed)")
        return lines


OPTIONS = [field.name for field in dataclasses.fields(Options)]
POSITIONAL = OPTIONS[:3]


def is_same(option: str, ours: Any, theirs: Any) -> bool:
    if option == "timeout":
        return (
            len({"for ever" if it < 0 or it == math.inf else str(it) for it in (ours, theirs)}) == 1
        )
    # A method is bound anew each time. Any other callback may be equal and yet have other state.
    if option == "on_acquired" and not hasattr(ours, "__self__"):
        return ours is theirs
    return option == "is_singleton" or bool(ours == theirs)


def seconds(name: str, value: Any) -> float:
    if type(value) is float:
        return value
    if isinstance(value, bool | complex) or not isinstance(value, int | Number):
        raise TypeError(f"{name} must be a number of seconds, not {type(value).__name__}")
    try:
        rounded = float(value)  # type: ignore[arg-type]
    except OverflowError:
        raise InvalidArgument(f"{name} is too large to be a number of seconds") from None
    except ValueError:  # A signalling NaN.
        return math.nan
    # A negative timeout is for ever, however small.
    return -math.ulp(0) if rounded == 0 and value < 0 else rounded  # type: ignore[operator]


def duration(name: str, value: object) -> float:
    if not 0 <= (found := seconds(name, value)) < math.inf:
        raise InvalidArgument(f"{name} must be finite and non-negative, not {value!r}")
    if found > threading.TIMEOUT_MAX:
        raise InvalidArgument(f"{name} must not exceed threading.TIMEOUT_MAX, got {value!r}")
    return found


def check_blocking(blocking: object) -> None:
    if not isinstance(blocking, bool):
        raise TypeError(f"blocking must be a bool, not {type(blocking).__name__}")


def check_mode(mode: object) -> None:
    if isinstance(mode, bool) or not isinstance(mode, int):
        raise TypeError(f"mode must be an int, not {type(mode).__name__}")
    if not 0 <= mode <= 0o777:
        raise InvalidArgument(f"mode={mode:#o} must be within 0o000-0o777")
    if ~mode & 0o600:
        raise InvalidArgument(f"mode={mode:#o} must grant the owner read and write")


def warn_of_lifetime(lock: object, stacklevel: int) -> None:
    reason = "the kernel's lock lasts for as long as its holder keeps it"
    warnings.warn(f"lifetime is ignored for {type(lock).__name__}: {reason}", stacklevel=stacklevel)


def identity(lock_file: str | os.PathLike[str]) -> str:
    """The same for each spelling of a path. A symlink at its end is refused, so that stays."""
    folder, name = os.path.split(os.fspath(lock_file))
    return os.path.join(os.path.realpath(folder or os.curdir), name)


class Singletons(ABCMeta):
    """Makes `is_singleton=True` return the class's existing lock on a path, without `__init__`."""

    _instances: weakref.WeakValueDictionary[str, Any]
    _defaults: Options
    mutex = threading.RLock()

    def __init__(cls, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        cls._instances = weakref.WeakValueDictionary()

    if not TYPE_CHECKING:  # Type checkers then go by `__init__`.

        def __call__(self, /, *args, **kwds):
            return self._construct(super().__call__, args, kwds)

    def _construct(
        cls, make: Callable[..., T], arguments: tuple[Any, ...], keywords: dict[str, Any]
    ) -> T:
        given = dict(zip(POSITIONAL, arguments[1:], strict=False)) | keywords
        is_subclass = cls.__init__.__module__.partition(".")[0] != __package__  # type: ignore[misc]
        if given and (is_subclass or given.get("is_singleton")):
            arguments, keywords = cls._fit(arguments, keywords, given)
        if not given.get("is_singleton"):
            return make(*arguments, **keywords)

        path = identity(spelling := arguments[0] if arguments else keywords["lock_file"])
        with Singletons.mutex:
            lock = cls._instances.get(path)
            # A change of directory or of a symlink can lead the old one elsewhere.
            if lock is None or lock._is_inherited() or lock._path() != path:
                lock = cls._instances[path] = make(*arguments, **keywords)
                return lock
        options = {name: value for name, value in given.items() if name in OPTIONS}
        if lines := lock._options().differences(dataclasses.replace(cls._defaults, **options)):
            raise InvalidArgument(
                "Singleton lock instances cannot be initialized with differing arguments\n"
                "Non-matching arguments: " + "".join(f"\n\t{line}" for line in lines)
            )
        if os.path.normpath(spelling) != os.path.normpath(lock.lock_file):
            lock._promised_path = path
        return lock  # type: ignore[no-any-return]

    def _fit(
        cls, arguments: tuple[Any, ...], keywords: dict[str, Any], given: dict[str, Any]
    ) -> tuple[tuple[Any, ...], dict[str, Any]]:
        """As in filelock, a subclass gets options by name, and need not take default values."""
        signature = inspect.signature(cls.__init__)  # type: ignore[misc]
        try:
            signature.bind(None, *arguments, **keywords)
            return arguments, keywords
        except TypeError:
            if (
                len(arguments) > 1 + len(POSITIONAL)
                or keywords.keys() & POSITIONAL[: len(arguments[1:])]
            ):
                raise
        defaults = {name: getattr(cls._defaults, name) for name in OPTIONS}
        needed = {
            name: value
            for name, value in given.items()
            if name in signature.parameters or name not in defaults or value != defaults[name]
        }
        takes_any = any(it.kind is it.VAR_KEYWORD for it in signature.parameters.values())
        if not takes_any and (refused := sorted(needed.keys() - signature.parameters.keys())):
            raise TypeError(
                f"{cls.__name__} does not support non-default lock options: {', '.join(refused)}"
            )
        return arguments[:1], needed


os.register_at_fork(after_in_child=lambda: setattr(Singletons, "mutex", threading.RLock()))
