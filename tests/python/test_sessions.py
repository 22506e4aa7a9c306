"""The shell sessions in the README and the tutorial print what they show."""

import contextlib
import os
import pwd
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from support import REPOSITORY, until


@pytest.fixture(scope="module")
def commands():
    """The directory of ctsd and cts-cli. The system tests build them in the same place."""
    target = REPOSITORY / os.environ.get("CARGO_TARGET_DIR", "target") / "debug/products"
    build = ["cargo", "build", "--quiet", "--lib", "--bins", "--examples", "--target-dir", target]
    subprocess.run(build, cwd=REPOSITORY, check=True)
    return target / "debug"


class Shell:
    """One bash, whose jobs all write to one file."""

    def __init__(self, directory, path):
        self.output, self.statuses = directory / "output", directory / "statuses"
        self.statuses.touch()
        with self.output.open("a") as output:
            self.bash = subprocess.Popen(
                ["bash"],
                stdin=subprocess.PIPE,
                stdout=output,
                cwd=directory,
                env=os.environ | {"PATH": os.pathsep.join([*map(str, path), os.environ["PATH"]])},
                start_new_session=True,
                text=True,
            )

    def run(self, command):
        """Returns what was printed, once every job has ended or settled down, as a reader would."""
        os.truncate(self.output, 0)
        os.truncate(self.statuses, 0)
        print(f"{command}\necho $? >> statuses", file=self.bash.stdin, flush=True)
        until(self.statuses.read_text)
        assert self.statuses.read_text() == "0\n", command
        until(self.stays_idle)
        return self.output.read_text()

    def stays_idle(self):
        for _ in range(3):
            time.sleep(0.01)
            if any(state in "RD" for state in self.processes().values()):
                return False
        return True

    def processes(self):
        """The state of each process in the shell's session."""
        states = {}
        for pid in filter(str.isdigit, os.listdir("/proc")):
            with contextlib.suppress(OSError):
                fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
                if int(fields[3]) == self.bash.pid:
                    states[int(pid)] = fields[0]
        return states

    def close(self):
        for pid in self.processes():
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        self.bash.communicate()


def matches(shown, printed):
    """Whether they differ only in times, PIDs, the user and the width of columns."""
    user = pwd.getpwuid(os.geteuid()).pw_name
    text = " ".join(shown.replace(" ada ", f" {user} ").split())
    fixed = re.split(r"\d+\.\d+|\d{5}|\d+(?= s\b)", text)
    return re.fullmatch(r"[\d.]+".join(map(re.escape, fixed)), " ".join(printed.split()))


@pytest.mark.timeout(900)  # It may have to build the commands.
@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_the_sessions_of_a_page_print_what_they_show(name, commands, tmp_path, page):
    text = (REPOSITORY / page).read_text()
    text = re.sub(r"\b(jobs|gpus|printer)\b", rf"{name}-\1", text)
    for file, code in re.findall(r"Save this as `(\S+)`:\s+```python\n(.*?)```", text, re.DOTALL):
        (tmp_path / file).write_text(code)
    (tmp_path / "train").write_text("#!/bin/sh\nexec sleep 600\n")
    (tmp_path / "train").chmod(0o755)

    sessions = "".join(re.findall(r"```console\n(.*?)```", text, re.DOTALL))
    exchanges = re.split(r"^\$ ", sessions, flags=re.MULTILINE)[1:]
    assert len(exchanges) > 5
    with contextlib.closing(Shell(tmp_path, [commands, Path(sys.executable).parent])) as shell:
        for command, _, shown in (exchange.partition("\n") for exchange in exchanges):
            printed = shell.run(command)
            assert matches(shown, printed), f"$ {command}\n{printed}"
