"""Times the package beside what Python programs use today. Run it with `tests/python/run bench`.

Rivals take turns within each round, so that a slow spell of the machine falls on all of them. A
figure is the median of the rounds, and a ratio has its range over them.
"""

import fcntl
import multiprocessing
import os
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from multiprocessing.managers import SyncManager
from typing import Any

import filelock

import cts

ROUNDS = 9
ROUND_SECONDS = 0.05
CONTENDED_SECONDS = 0.25
DATA_SIZE = 64
FILE_CONTENDERS = 8
FILE_HOLD_SECONDS = 0.001
FILE_CONTENDED_SECONDS = 1.0

FORK = multiprocessing.get_context("fork")

Loop = Callable[[int], None]
"""Does an operation so many times."""
Measure = Callable[[], float]
"""Runs one round, and returns the seconds that an operation took."""
AnyLock = AbstractContextManager[Any, Any]
MakeLock = Callable[[str], AnyLock]


def timed(loop: Loop) -> Measure:
    def seconds_each(count: int) -> float:
        start = time.perf_counter()
        loop(count)
        return (time.perf_counter() - start) / count

    loop(10)
    return partial(seconds_each, max(10, int(ROUND_SECONDS / seconds_each(50))))


def duration(seconds: float) -> str:
    return f"{seconds * 1e6:.2f} µs" if seconds < 1e-3 else f"{seconds * 1e3:.1f} ms"


def compare(case: str, ours: Measure, rivals: dict[str, Measure]) -> None:
    rounds = [[measure() for measure in (ours, *rivals.values())] for _ in range(ROUNDS)]
    own, *others = zip(*rounds, strict=True)
    for rival, theirs in zip(rivals, others, strict=True):
        ratios = [a / b for a, b in zip(own, theirs, strict=True)]
        times = [duration(statistics.median(each)) for each in (own, theirs)]
        ratio = f"{statistics.median(ratios):.3g} ({min(ratios):.3g} to {max(ratios):.3g})"
        print(f"| {case} | {times[0]} | {rival} | {times[1]} | {ratio} |", flush=True)


@contextmanager
def scratch_name() -> Iterator[str]:
    name = f"bench-python-{os.getpid()}"
    try:
        yield name
    finally:
        cts.destroy(name, force=True)


def enter_and_leave(lock: AnyLock, count: int) -> None:
    for _ in range(count):
        with lock:
            pass


def flock_and_unlock(descriptor: int, count: int) -> None:
    """The least that flock can cost: the file is open already, and nothing wraps the calls."""
    flock, exclusive, unlock = fcntl.flock, fcntl.LOCK_EX, fcntl.LOCK_UN
    for _ in range(count):
        flock(descriptor, exclusive)
        flock(descriptor, unlock)


def uncontended_lock() -> None:
    with (
        scratch_name() as name,
        tempfile.TemporaryDirectory(dir="/dev/shm") as directory,
        open(f"{directory}/flock", "w") as file,
    ):
        loops: dict[str, Loop] = {
            "filelock": partial(enter_and_leave, filelock.FileLock(f"{directory}/filelock")),
            "`fcntl.flock`": partial(flock_and_unlock, file.fileno()),
            "`multiprocessing.Lock`": partial(enter_and_leave, FORK.Lock()),
        }
        rivals = {rival: timed(loop) for rival, loop in loops.items()}
        compare("lock, uncontended", timed(partial(enter_and_leave, cts.Lock(name))), rivals)


def run_together(contender: Callable[[int], None], count: int) -> None:
    processes = [FORK.Process(target=contender, args=(me,)) for me in range(count)]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
        assert process.exitcode == 0


def contend(lock: AnyLock, processes: int, repeats: list[float]) -> float:
    """Also notes the share of grants that went to whoever had the one before."""
    ready = FORK.Barrier(processes)
    shared = FORK.RawArray("q", 3)
    grants, repeated, last = range(3)

    def contender(me: int) -> None:
        enter_and_leave(lock, 1)
        ready.wait()
        end = time.perf_counter() + CONTENDED_SECONDS
        while time.perf_counter() < end:
            with lock:
                shared[grants] += 1
                shared[repeated] += shared[last] == me
                shared[last] = me

    run_together(contender, processes)
    repeats.append(shared[repeated] / shared[grants])
    return CONTENDED_SECONDS / int(shared[grants])


def contended_lock(processes: int) -> str:
    ours: list[float] = []
    theirs: list[float] = []
    with scratch_name() as name:
        compare(
            f"lock, {processes} processes contend",
            partial(contend, cts.Lock(name), processes, ours),
            {"`multiprocessing.Lock`": partial(contend, FORK.Lock(), processes, theirs)},
        )
    return (
        f"With {processes} processes, a grant went to the last holder again "
        f"{statistics.median(ours):.0%} of the time with cts, "
        f"and {statistics.median(theirs):.0%} with `multiprocessing.Lock`."
    )


def lock_fresh_objects(make: MakeLock, path: str, count: int) -> None:
    for _ in range(count):
        with make(path):
            pass


def longest_wait(make: MakeLock, path: str) -> float:
    """Of processes that each hold the file for a moment, and ask again at once."""
    ready = FORK.Barrier(FILE_CONTENDERS)
    longest = FORK.RawArray("d", FILE_CONTENDERS)

    def contender(me: int) -> None:
        lock = make(path)
        ready.wait()
        end = time.perf_counter() + FILE_CONTENDED_SECONDS
        while (asked := time.perf_counter()) < end:
            with lock:
                longest[me] = max(longest[me], time.perf_counter() - asked)
                time.sleep(FILE_HOLD_SECONDS)

    run_together(contender, FILE_CONTENDERS)
    return float(max(longest))


def file_lock() -> None:
    with tempfile.TemporaryDirectory(dir="/dev/shm") as directory:
        path = f"{directory}/lock"
        compare(
            "`FileLock`, a fresh object",
            timed(partial(lock_fresh_objects, cts.FileLock, path)),
            {"filelock": timed(partial(lock_fresh_objects, filelock.FileLock, path))},
        )
        eager = partial(filelock.FileLock, poll_interval=FILE_HOLD_SECONDS)
        compare(
            f"`FileLock`, longest wait of {FILE_CONTENDERS}",
            partial(longest_wait, cts.FileLock, path),
            {
                "filelock": partial(longest_wait, filelock.FileLock, path),
                "filelock, polling each ms": partial(longest_wait, eager, path),
            },
        )


def board(manager: SyncManager, size: int) -> None:
    """The dictionary is spared the work of keeping its entries in order."""
    names = [f"worker-{number}" for number in range(size)]
    values = [bytes([byte]) * DATA_SIZE for byte in range(2)]
    table = manager.dict({name: os.urandom(DATA_SIZE) for name in names})
    with scratch_name() as segment, ExitStack() as stack:
        cts.create(segment, slots=size, data_size=DATA_SIZE)
        members = [stack.enter_context(cts.Member(segment, name)) for name in names]
        guest = stack.enter_context(cts.Guest(segment))

        def label(count: int) -> None:
            me, value = members[0], values[0]
            for _ in range(count):
                me.label(value)

        def assign(count: int) -> None:
            name, value = names[0], values[0]
            for _ in range(count):
                table[name] = value

        def scan(count: int) -> None:
            for _ in range(count):
                guest.scan()

        def copy(count: int) -> None:
            for _ in range(count):
                table.copy()

        def scan_after_labels(count: int = 500) -> float:
            seconds = 0.0
            for turn in range(count):
                for member in members:
                    member.label(values[turn % 2])
                start = time.perf_counter()
                guest.scan()
                seconds += time.perf_counter() - start
            return seconds / count

        scan_after_labels(2)
        copying = {"`Manager` dict": timed(copy)}
        compare(f"label, {size} members", timed(label), {"`Manager` dict": timed(assign)})
        compare(f"scan of {size}, none changed", timed(scan), copying)
        compare(f"scan of {size}, all changed", scan_after_labels, copying)


def main() -> None:
    print("| Case | cts | Rival | Its time | cts ÷ rival |\n|---|--:|---|--:|--:|")
    uncontended_lock()
    fairness = [contended_lock(processes) for processes in (2, 8)]
    file_lock()
    with FORK.Manager() as manager:
        for size in (8, 64):
            board(manager, size)
    print("", *fairness, sep="\n")


if __name__ == "__main__":
    main()
