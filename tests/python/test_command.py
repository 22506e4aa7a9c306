"""`Grant.run`, beside `subprocess.call`."""

import os
import signal
import subprocess
from pathlib import Path

import pytest

import cts
from support import held, output


def test_a_command_gets_its_arguments_and_returns_its_code(name, tmp_path):
    with cts.Lock(name) as grant:
        command = [Path("/bin/sh"), "-c", 'echo "$A$HOME" > file; exit 3']
        assert grant.run(command, env={"A": "set"}, cwd=tmp_path) == 3
        assert (tmp_path / "file").read_text() == "set\n"
        assert grant.run(["sh", "-c", "kill -9 $$"]) == -signal.SIGKILL
        with pytest.raises(FileNotFoundError, match="no-such-program"):
            grant.run(["no-such-program"])
        assert held(name) == [0]
    assert held(name) == []


def test_a_command_keeps_the_permit_of_a_killed_parent(name, python):
    parent = python("with cts.Lock(name) as grant: grant.run(['sh', '-c', 'echo; read line'])")
    parent.stdout.readline()
    parent.kill()
    parent.wait()
    lock = cts.Lock(name)
    assert lock.acquire(timeout=0.1) is False
    parent.stdin.close()
    assert lock.acquire(timeout=20)


@pytest.mark.parametrize(
    "script",
    ["grep -E '^Sig(Ign|Blk)' /proc/self/status", "test -e /proc/self/fd/77; echo $?", "echo $A"],
)
def test_a_command_starts_as_that_of_subprocess_does(name, capfd, script):
    os.dup2(1, 77)
    try:
        with cts.Lock(name) as grant:
            printed = []
            for run in subprocess.call, grant.run:
                assert run([b"/bin/sh", "-c", script], env={b"A": b"b"}, cwd=b"/") == 0
                printed.append(capfd.readouterr())
    finally:
        os.close(77)
    assert printed[0] == printed[1]


@pytest.mark.parametrize(
    ("args", "cwd"), [("no-such-program", None), (["true"], "/no/such"), ("/", None)]
)
def test_a_command_fails_to_start_as_that_of_subprocess_does(name, args, cwd):
    errors = []
    with cts.Lock(name) as grant:
        for run in subprocess.call, grant.run:
            with pytest.raises(OSError) as raised:
                run(args, cwd=cwd)
            errors.append((raised.type, str(raised.value)))
    assert errors[0] == errors[1]


def test_after_ctrl_c_a_command_may_clean_up(name, python):
    process = python("""
        cts._command.GRACE = 20
        script = "sleep .05; kill -INT $PPID; sleep .1; echo cleaned"
        try:
            with cts.Lock(name) as grant:
                grant.run(["sh", "-c", script])
        except KeyboardInterrupt:
            print("interrupted")
    """)
    assert output(process) == "cleaned\ninterrupted\n"
