import errno
import inspect
import itertools
import math
import os
import pickle
import re
from pathlib import Path

import pytest

import cts
from support import REPOSITORY, output


def released(name):
    with cts.Lock(f"{name}-lock") as grant:
        return grant


def closed(handle):
    handle.close()
    return handle


MISTAKES = [
    ("cts.create(board)", FileExistsError, "already exists"),
    ("cts.create(board, slots=3, exist_ok=True)", FileExistsError, "16 slots"),
    ("cts.create(new, slots=0)", ValueError, "slots"),
    ("cts.create(new, slots=-1)", ValueError, "`slots` is -1"),
    ("cts.create(new, data_size=2**70)", ValueError, "`data_size`"),
    ("cts.create(new, slots=1.5)", TypeError, "integer"),
    ("cts.create(new, memory='lazy')", ValueError, "on-demand"),
    ("cts.create(new, group='no such group')", ValueError, "no group 'no such group'"),
    ("cts.create('a/b')", ValueError, "slash"),
    ("cts.Guest(new)", FileNotFoundError, "create it with `cts.create('test-python-"),
    ("cts.Member(board, 'a\\0b')", ValueError, "control"),
    ("cts.Member(board, '\\udc80')", ValueError, "surrogate"),
    ("cts.Member(board, 'a'), cts.Member(board, 'a')", BlockingIOError, '"a"'),
    ("[cts.Member(board, str(n)) for n in range(17)]", OSError, "slot"),
    ("cts.Member(board, 'a').label('text')", TypeError, "encode"),
    ("cts.Member(board, 'a').label(5)", TypeError, "bytes-like"),
    ("cts.Member(board, 'a').label(bytes(257))", ValueError, "257 bytes"),
    ("closed(cts.Member(board, 'a')).label(b'')", ValueError, "closed"),
    ("closed(cts.Guest(board)).scan()", ValueError, "closed"),
    ("closed(cts.Watcher(board)).wait()", ValueError, "closed"),
    ("pickle.dumps(cts.Member(board, 'a'))", TypeError, "pickle"),
    ("cts.forget(board, 'nobody')", LookupError, "nobody"),
    ("cts.propose(new, bytes(4097))", ValueError, "4096"),
    ("cts.Lock(board)", ValueError, "lock"),
    ("cts.Lock(new, permits=0)", ValueError, "permits"),
    ("cts.Lock(new, 2), cts.Lock(new, 3)", ValueError, "cts.resize"),
    ("cts.Lock(new), cts.disable(new, 1)", ValueError, "permit"),
    ("cts.Lock(new), cts.enable(new, 'some')", ValueError, "'all'"),
    ("cts.Lock(new, format=2), cts.disable(new, 0)", ValueError, "format 2"),
    ("cts.Lock(new).release()", RuntimeError, "does not hold"),
    ("cts.Lock(new).acquire(0.5)", TypeError, "bool"),
    ("cts.Lock(new).acquire(timeout=-2)", ValueError, "timeout"),
    ("cts.Lock(new).acquire(timeout=math.nan)", ValueError, "timeout"),
    ("cts.Lock(new).acquire(take=0)", ValueError, "permit"),
    ("cts.Lock(new).acquire(take='some')", ValueError, "'all'"),
    ("cts.Lock(new).acquire().run([])", ValueError, "empty"),
    ("cts.Lock(new).acquire().run([1])", TypeError, "bytes"),
    ("cts.Lock(new).acquire().run(['a\\0b'])", ValueError, "null byte"),
    ("cts.Lock(new).acquire().run('true', env={'a=b': ''})", ValueError, "variable name"),
    ("cts.Lock(new, create=False)", FileNotFoundError, "there is no"),
    ("cts.Lock(new).acquire_async().send(None)", RuntimeError, "asyncio or trio"),
    ("cts.create(new, format=2), cts.Observer(new)", ValueError, "`cts.destroy("),
    ("cts.Member(board, 'a', timeout=-2)", ValueError, "timeout"),
    ("released(new).run(['true'])", RuntimeError, "released already"),
    ("released(new).release()", RuntimeError, "released already"),
    ("released(new).__enter__()", RuntimeError, "released already"),
]


@pytest.mark.parametrize(("code", "exception", "words"), MISTAKES)
def test_a_mistake_raises_the_fitting_built_in(board, code, exception, words):
    names = {"board": board, "new": f"{board}-new", "math": math, "pickle": pickle}
    with pytest.raises(exception, match=re.escape(words)) as raised:
        eval(code, globals() | names)
    assert isinstance(raised.value, cts.Error | TypeError | UnicodeError)
    assert "ctsd" not in str(raised.value) and "cts-cli" not in str(raised.value)


def test_an_error_crosses_to_another_process_whole(name):
    with pytest.raises(cts.NotFound) as raised:
        cts.info(name)
    copy = pickle.loads(pickle.dumps(raised.value))
    assert (type(copy), str(copy), copy.errno) == (cts.NotFound, str(raised.value), errno.ENOENT)


def test_each_kind_of_the_library_has_its_class():
    source = (REPOSITORY / "libcts/src/error/kind.rs").read_text()
    variants = source.split("pub enum ErrorKind {")[1].split("\n}")[0]
    kinds = set(re.findall(r"^    (\w+),$", variants, re.MULTILINE))
    assert kinds and kinds <= set(cts.__all__)


def test_each_remedy_of_the_library_has_its_wording():
    source = (REPOSITORY / "libcts/src/error/remedy.rs").read_text()
    actions = set(re.findall(r"Action::(\w+)", source))
    assert actions == set(
        re.findall(r"Action::(\w+)", (REPOSITORY / "python/src/error.rs").read_text())
    )


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can drop root")
def test_a_worker_that_has_dropped_root_is_told_how_to_share_the_lock(name, python):
    server = python("""
        private, shared = cts.Lock(name), cts.Lock(name + "-shared", mode=0o660, group=7000)
        os.setgroups([]), os.setgid(7000), os.setuid(7000)
        with shared:
            try:
                private.acquire()
            except PermissionError as error:
                print(error)
    """)
    assert "`mode=` and `group=`" in output(server)


def test_a_segment_that_is_gone_or_damaged_raises(board):
    me = cts.Member(board, "a")
    cts.destroy(board, force=True)
    with pytest.raises(cts.Destroyed):
        me.scan()
    Path(f"/dev/shm/cts.{board}").write_bytes(b"garbage" * 1000)
    with pytest.raises(cts.Damaged):
        cts.Guest(board)


def test_no_call_with_odd_arguments_does_worse_than_raise(board, tmp_path, monkeypatch):
    """A panic would not be caught here, since it is no `Exception`."""
    monkeypatch.chdir(tmp_path)
    lock = cts.Lock(f"{board}-lock", permits=100)
    me = cts.Member(board, "a")
    me.label(b"")
    odd = [None, 0, -1, 2**64, math.inf, "", b"\xff", object(), me, lock]
    calls = [getattr(cts, name) for name in cts.__all__ if name != "prune"]
    for target in (me, me.latest(), cts.Guest(board), lock, lock.acquire(), cts.Register(board)):
        calls += [type(target).__new__, target.__init__, target.__reduce__]
        names = [
            name for name in dir(target) if name[0] != "_" or name in ("__enter__", "__exit__")
        ]
        calls += [getattr(target, name) for name in names if name != "permits"]
    refused = 0
    for call in filter(callable, calls):
        for arguments in itertools.chain(*(itertools.product(odd, repeat=n) for n in range(3))):
            try:
                if inspect.iscoroutine(result := call(*arguments)):
                    result.close()
            except Exception:  # noqa: BLE001
                refused += 1
    assert refused > 1000
