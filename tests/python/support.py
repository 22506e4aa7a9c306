import os
import subprocess
import sys
import sysconfig
import textwrap
import time
from pathlib import Path

import pytest

import cts

REPOSITORY = Path(__file__).parents[2]
FREE_THREADED = bool(sysconfig.get_config_var("Py_GIL_DISABLED"))
ONE_HANDLE = 2
"""Descriptors: its own, and that of the mappings which all handles on the lock share."""


def until(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.002)


def until_queued(name, count):
    until(lambda: name in cts.segments() and len(cts.queue(name)) == count)


def held(name):
    return sorted(permit for request in cts.queue(name) for permit in request.permits)


def in_private_shm(code):
    """What some code prints that has an empty /dev/shm to itself."""
    mount = 'mount -t tmpfs tmpfs /dev/shm && exec "$@"'
    unshare = ["unshare", "--map-root-user", "--mount", "sh", "-c", mount, "sh"]
    if subprocess.run([*unshare, "true"], capture_output=True, check=False).returncode:
        assert not os.getenv("CI"), "this test needs a mount namespace"
        pytest.skip("no mount namespace")
    code = "import cts\n" + textwrap.dedent(code)
    return subprocess.check_output([*unshare, sys.executable, "-c", code], text=True)


def descriptors():
    return len(os.listdir("/proc/self/fd"))


def threads():
    return len(os.listdir("/proc/self/task"))


def output(process):
    """What a process printed, which has to end well and in silence otherwise."""
    out, errors = process.communicate()
    assert (process.returncode, errors) == (0, "")
    return out
