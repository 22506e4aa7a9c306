"""`info`, `status` and `queue`, and what they return."""

from dataclasses import dataclass
from typing import Literal

from . import _native

Take = int | Literal["all"]


@dataclass(frozen=True, kw_only=True)
class Info:
    """A segment's settings and its file."""

    name: str
    kind: Literal["timestamps", "lock", "decision"]
    format: int
    slots: int
    guest_slots: int
    data_size: int
    memory: Literal["reserved", "on-demand"]
    ticks: int
    times: bool = False
    notify: bool = False
    evict: bool = False
    permits: int | None
    """How many it has now, if it is a lock."""
    mode: int
    uid: int
    gid: int
    size: int
    """The length of its file, most of which is holes."""
    bytes_used: int
    """What it really takes of `/dev/shm`."""


@dataclass(frozen=True, kw_only=True)
class SlotStatus:
    """One slot of a segment, and what became of its last handle."""

    slot: int
    name: str | None
    """Guests have none, nor do the users of locks and decisions."""
    state: Literal["attached", "detached", "died"]
    pid: int
    attaches: int
    deaths: int
    labelings: int
    scans: int
    interrupted: bool
    """Whether its holder died inside a label. Others see that label whole, and do not wait."""


@dataclass(frozen=True, kw_only=True)
class Status:
    """A segment and the slots in use. The figures are read one after another while others work."""

    info: Info
    members: list[SlotStatus]
    guests: list[SlotStatus]


@dataclass(frozen=True, kw_only=True)
class Request:
    """A holder of a lock, or a waiter for it. Its times compare with `time.time()`."""

    permits: tuple[int, ...]
    """What it holds, which is nothing while it waits."""
    take: Take
    """What it asked for."""
    pid: int
    """In its own PID namespace."""
    local_pid: int | None = None
    """The process to signal from here in order to end it, if there is one."""
    uid: int | None
    command: str
    arrived: float
    granted: float | None
    stopped: bool
    passed_over: bool
    """Whether it missed its turn. It goes first once it is continued."""


def info(name: str) -> Info:
    """Return the settings of a segment, a lock or a decision. Read permission is enough."""
    return Info(**_native.info(name))


def status(name: str) -> Status:
    """Return a segment's settings and the state of its slots. Read permission is enough."""
    found = _native.status(name)
    return Status(
        info=Info(**found["info"]),
        members=[SlotStatus(**slot) for slot in found["members"]],
        guests=[SlotStatus(**slot) for slot in found["guests"]],
    )


def queue(lock: str) -> list[Request]:
    """Return a lock's holders, then its waiters, each in the order of their arrival."""
    return requests(lock, local_pids=True)


def requests(lock: str, *, local_pids: bool) -> list[Request]:
    return [Request(**request) for request in _native.queue(lock, local_pids)]
