#!/usr/bin/env python3
"""A GPU queue: each job of a pool waits its turn for GPUs, and has them to itself.

The number of a permit is the number of a GPU. Other programs that name the same lock, in any
language, stand in the same line.

    pip install .
    examples/python/gpu.py gpus 4 &
    cts-cli queue gpus
"""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor

import cts

# Put the real work here. CUDA reads the variable only once, so each job is a new process.
TRAIN = ["sh", "-c", 'echo "job $0 is training on GPU $CUDA_VISIBLE_DEVICES"; sleep 0.2']
JOBS = 6


def run(gpus: cts.Lock, job: int) -> None:
    # Every third job is a large one, which the small ones after it cannot starve.
    wanted = min(2, gpus.permits) if job % 3 == 2 else 1
    with gpus.acquire(take=wanted) as grant:
        devices = ",".join(map(str, grant.permits))
        if grant.holder_died:
            print(f"the last job on GPU {devices} was killed", flush=True)
        # Run through the grant, the job keeps its GPUs even if this process is killed.
        if grant.run([*TRAIN, str(job)], env={**os.environ, "CUDA_VISIBLE_DEVICES": devices}) < 0:
            grant.abandon()  # It was killed, so warn whoever is next.


def main() -> None:
    parser = argparse.ArgumentParser(description="Share GPUs among the jobs of a pool.")
    parser.add_argument("lock", nargs="?", default="gpus", help="the name of the lock")
    parser.add_argument("gpus", nargs="?", default=4, type=int, help="how many GPUs there are")
    arguments = parser.parse_args()
    try:
        gpus = cts.Lock(arguments.lock, permits=arguments.gpus)
    except cts.Error as error:
        sys.exit(f"gpu.py: {error}")
    with ProcessPoolExecutor(JOBS) as pool:
        for outcome in [pool.submit(run, gpus, job) for job in range(JOBS)]:
            outcome.result()


if __name__ == "__main__":
    main()
