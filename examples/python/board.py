#!/usr/bin/env python3
"""A status board of a pool's workers, which shows what a killed one was doing.

`multiprocessing.Pool` silently replaces a worker that is killed, and never finishes its job. Here
the worker that gets job 4 is killed, as the kernel does when memory runs out.

    pip install .
    examples/python/board.py
"""

import multiprocessing
import os
import signal
import time

import cts

WORKERS, JOBS, FATAL_JOB = 3, 8, 4

me: cts.Member  # Each worker has its own.


def start_worker(board: str) -> None:
    global me
    me = cts.Member(board, f"worker-{os.getpid()}")
    me.label(b"idle")


def work(job: int) -> None:
    me.label(b"running job %d" % job)
    if job == FATAL_JOB:
        os.kill(os.getpid(), signal.SIGKILL)
    time.sleep(0.1)
    me.label(b"finished job %d" % job)


def show(entries: list[cts.Entry]) -> None:
    """Print the board. Whoever has been silent for longest comes first."""
    print()
    for entry in entries:
        print(f"{entry.member:<15} {entry.state:<9} {entry.data.decode()}")


def supervise(board: str) -> None:
    with (
        multiprocessing.Pool(WORKERS, start_worker, (board,)) as pool,
        cts.Guest(board) as guest,
        cts.Watcher(board, states=True) as watcher,
    ):
        results = [pool.apply_async(work, (job,)) for job in range(JOBS)]
        finished = lost = 0
        while finished + lost < JOBS:
            finished = sum(result.ready() for result in results)
            if watcher.wait(timeout=0.1):
                entries = guest.scan(states=True)
                lost = sum(entry.state == "died" for entry in entries)
                show(entries)
        print(f"\n{finished} jobs finished, {lost} lost")


def main() -> None:
    board = f"pool-{os.getpid()}"
    cts.create(board)
    try:
        supervise(board)
    finally:
        cts.destroy(board, force=True)


if __name__ == "__main__":
    main()
