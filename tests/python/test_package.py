"""The wheel, its stubs, and the code in the examples and the docs."""

import importlib.metadata
import inspect
import re
import subprocess
import sys

import pytest

import cts
from support import FREE_THREADED, REPOSITORY, output


def run(*arguments, **options):
    command = [sys.executable, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    return done.stdout


def test_one_wheel_serves_every_python_with_a_gil_and_needs_nothing_else():
    wheel = importlib.metadata.distribution("libcts")
    assert FREE_THREADED or "Tag: cp310-abi3-" in wheel.read_text("WHEEL")
    assert (wheel.version, wheel.requires) == (cts.__version__, None)


def test_importing_it_brings_no_scheduler_and_no_gil(python):
    code = """
        print({"gevent", "greenlet", "trio", "filelock"} & set(sys.modules))
        print(getattr(sys, "_is_gil_enabled", lambda: True)())
    """
    assert output(python(code)) == f"set()\n{not FREE_THREADED}\n"


def test_the_stubs_match_the_module(tmp_path):
    assert "Success" in run("-m", "mypy.stubtest", "cts", cwd=tmp_path)


def test_everything_public_has_a_docstring():
    for name in set(cts.__all__) - {"__version__"}:
        public = getattr(cts, name)
        assert public.__doc__, name
        if isinstance(public, type) and not issubclass(public, Exception):
            for member, value in inspect.getmembers(public):
                assert member[0] == "_" or value is None or value.__doc__, f"{name}.{member}"


def test_the_board_shows_what_the_killed_worker_was_doing():
    *_, board, summary = run(REPOSITORY / "examples/python/board.py").split("\n\n")
    assert re.findall(r"worker-\d+ +died +(.*)", board) == ["running job 4"]
    assert " attached " in board
    assert summary == "7 jobs finished, 1 lost\n"


def test_the_gpu_queue_shares_out_what_others_leave(name):
    lock = cts.Lock(name, permits=3)
    with lock as mine:
        lock.acquire(take=2).abandon()
        printed = run(REPOSITORY / "examples/python/gpu.py", name, "3")
    jobs = dict(re.findall(r"job (\d) is training on GPU (.*)", printed))
    assert [len(jobs[job].split(",")) for job in "012345"] == [1, 1, 2, 1, 1, 2]
    assert str(mine.permit) not in "".join(jobs.values())
    assert "was killed" in printed


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_code_of_a_page_prints_what_its_comments_say(name, python, page):
    text = (REPOSITORY / page).read_text()
    code = "\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL))
    code = re.sub(r'"(jobs|gpus|tuning|term-1)"', rf'"{name}-\1"', code)
    promised = re.findall(r"print\(.*\)  # (.*)", code)
    assert promised and output(python(code)).splitlines() == promised
