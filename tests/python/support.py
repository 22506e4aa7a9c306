import os
import time
from pathlib import Path

import cts

REPOSITORY = Path(__file__).parents[2]
ONE_HANDLE = 2
"""Descriptors: its own, and that of the mappings which all handles on the lock share."""


def until(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.002)


def until_queued(name, count):
    until(lambda: name in cts.segments() and len(cts.queue(name)) == count)


def descriptors():
    return len(os.listdir("/proc/self/fd"))


def output(process):
    """What a process printed, which has to end well and in silence otherwise."""
    out, errors = process.communicate()
    assert (process.returncode, errors) == (0, "")
    return out
