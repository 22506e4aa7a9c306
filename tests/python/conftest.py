import os
import secrets
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import cts


@pytest.fixture
def name():
    """A name that nothing else uses. Segments that start with it are removed afterwards."""
    name = f"test-python-{os.getpid()}-{secrets.token_hex(4)}"
    yield name
    for file in Path("/dev/shm").glob(f"cts.{name}*"):
        file.unlink()


@pytest.fixture
def board(name):
    cts.create(name)
    return name


@pytest.fixture
def python(name):
    """Starts an interpreter on some code, which finds `cts` and `name` defined."""
    started = []

    def start(code):
        prelude = (
            "import asyncio, os, signal, sys, threading, time, cts\n"
            "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
            f"name = {name!r}\n"
        )
        command = [sys.executable, "-u", "-c", prelude + textwrap.dedent(code)]
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        started.append(subprocess.Popen(command, text=True, **pipes))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()
