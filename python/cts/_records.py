"""What `info`, `status` and `queue` return."""

from dataclasses import dataclass
from typing import Literal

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
    uid: int | None
    command: str
    arrived: float
    granted: float | None
    stopped: bool
    passed_over: bool
    """Whether it missed its turn. It goes first once it is continued."""
