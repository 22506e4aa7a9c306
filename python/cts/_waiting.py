"""Waiting in the queue of a lock or of a file, under any scheduler.

The caller joins the queue itself, so callers are served in the order in which they ask. A native
thread then sleeps for it. Only the caller claims what that thread was granted, with no `await`
between the claim and its return, so a cancellation at any point leaks nothing.
"""

from __future__ import annotations

import math
import os
import time
import weakref
from collections.abc import Callable, Hashable
from contextlib import closing
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from ._native import Waiter
from ._schedulers import Event, Scheduler

if TYPE_CHECKING:
    from typing_extensions import Self

T = TypeVar("T")

MOST_IN_QUEUE = 64
"""Each request takes a thread and two descriptors, so only so many of one loop's tasks or
greenlets wait in a queue. The others wait in a `Line` for their turn to join it."""


class Patience(NamedTuple):
    """When a wait ends in vain: at a deadline, or once `give_up` says so."""

    deadline: float
    give_up: Callable[[], object] | None = None
    interval: float = math.inf
    """How often `give_up` is asked."""

    def left(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    def has_given_up(self) -> bool:
        return self.give_up is not None and bool(self.give_up())


class Line:
    """Lets so many callers in at a time, in the order of their arrival, from any thread."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.places: list[Place] = []


class Place:
    """A place in a line, until the end of its `with` block.

    It needs no mutex. A caller publishes its event before it looks at the line, and one that leaves
    does so before it looks for an event, so one of the two sees the other.
    """

    def __init__(self, line: Line) -> None:
        self.line = line
        self.event: Event | None = None

    def __enter__(self) -> Self:
        self.line.places.append(self)
        return self

    def __exit__(self, *exception: object) -> None:
        self.line.places.remove(self)
        for place in self.line.places[self.line.width - 1 : self.line.width]:
            if event := place.event:
                event.set()

    def is_in(self) -> bool:
        return self in self.line.places[: self.line.width]

    async def wait(self, scheduler: Scheduler, patience: Patience) -> bool:
        """Return whether it is in."""
        if self.is_in():
            return True
        self.event = scheduler.event()
        while not self.is_in():
            if patience.has_given_up() or not (left := patience.left()):
                return False
            await self.event.wait(min(left, patience.interval))
        return True


lines = weakref.WeakValueDictionary[tuple[Hashable, Hashable], Line]()
os.register_at_fork(after_in_child=lines.clear)


async def acquire(
    scheduler: Scheduler,
    queue: Hashable,
    patience: Patience,
    join: Callable[[], Waiter],
    claim: Callable[[Waiter], T],
    before_waiting: Callable[[], None],
) -> T | None:
    """Join `queue`, wait, and return what `claim` makes of the outcome. None is a wait in vain."""
    line = lines.setdefault((scheduler.instance(), queue), Line(MOST_IN_QUEUE))
    with Place(line) as place:
        if not place.is_in():
            before_waiting()
            if not await place.wait(scheduler, patience):
                return None
        with closing(join()) as waiter:
            if waiter.is_queued:
                before_waiting()
                if not await wait(scheduler, waiter, patience):
                    return None
            else:
                await scheduler.checkpoint()
            return claim(waiter)


async def wait(scheduler: Scheduler, waiter: Waiter, patience: Patience) -> bool:
    """Return True once the request is granted or out of time, and False if the caller gave up."""
    if scheduler.blocks_thread and patience.give_up is None:
        waiter.block(patience.left())
        return True
    done = waiter.delegate(patience.left())
    while not patience.has_given_up():
        if await scheduler.readable(done, patience.interval, waiter.close):
            return True
    return False
