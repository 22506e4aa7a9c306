"""`Grant.run`: a command that keeps the permits, with the habits of `subprocess.call`."""

from __future__ import annotations

import os
import signal
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from ._errors import InvalidArgument, name_file
from ._native import Grant
from ._schedulers import is_in_greenlet, loaded

if TYPE_CHECKING:
    from _typeshed import StrOrBytesPath

GRACE = 0.25
"""How long the command has after Ctrl-C, which it got too. `subprocess` gives as long."""


def run(
    self: Grant,
    args: StrOrBytesPath | Sequence[StrOrBytesPath],
    *,
    env: Mapping[str, str] | Mapping[bytes, bytes] | None = None,
    cwd: StrOrBytesPath | None = None,
) -> int:
    """Run a command that keeps the permits held while it lives, even if this process is killed.

    It returns the exit code, and treats its arguments, descriptors, signals and Ctrl-C as
    `subprocess.call` does. If it raises, the command has ended.
    """
    words = [args] if isinstance(args, str | bytes | os.PathLike) else list(args)
    command = list(map(encoded, words))
    variables = None if env is None else [variable(*item) for item in env.items()]
    started: list[int] = []
    try:
        self._spawn(started, command, variables, None if cwd is None else encoded(cwd))
        return os.waitstatus_to_exitcode(wait(started[0]))
    except BaseException as reason:
        if started:
            end(started[0], GRACE if isinstance(reason, KeyboardInterrupt) else 0)
        elif isinstance(reason, OSError):
            name_file(reason, os.fspath(words[0] if cwd is None or os.path.isdir(cwd) else cwd))
        raise


def encoded(word: StrOrBytesPath) -> bytes:
    if b"\0" in (raw := os.fsencode(word)):
        raise InvalidArgument(f"embedded null byte in {word!r}; a command cannot be given one")
    return raw


def variable(name: str | bytes, value: str | bytes) -> tuple[bytes, bytes]:
    if b"=" in encoded(name):
        raise InvalidArgument(f"illegal environment variable name {name!r}; leave out the `=`")
    return encoded(name), encoded(value)


def wait(pid: int) -> int:
    """Reap a child, and return its status."""
    is_patched = loaded("gevent.monkey", "is_module_patched")
    try:
        if is_patched and is_patched("subprocess") and is_in_greenlet():
            hub = sys.modules["gevent"].get_hub()
            if hub.loop.default:
                return wait_in_greenlet(hub, pid)
        return os.waitpid(pid, 0)[1]
    except ChildProcessError:  # The program ignores SIGCHLD, so the status is lost.
        return 0


def wait_in_greenlet(hub: Any, pid: int) -> int:
    """The hub reaps every child once it watches any, so it has to be asked for the status."""
    with hub.loop.child(pid) as watcher:
        ended, status = os.waitpid(pid, os.WNOHANG)
        if ended:
            return status
        hub.wait(watcher)
        return int(watcher.rstatus)


def end(pid: int, grace: float) -> None:
    """Kill a child unless it ends within `grace` seconds. A second Ctrl-C cuts that short."""
    deadline = time.monotonic() + grace
    try:
        while time.monotonic() < deadline and is_running(pid):
            time.sleep(0.005)
    finally:
        if is_running(pid):
            os.kill(pid, signal.SIGKILL)
        with suppress(ChildProcessError):
            os.waitpid(pid, 0)


def is_running(pid: int) -> bool:
    try:
        return os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT) is None
    except ChildProcessError:
        return False
