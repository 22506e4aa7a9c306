"""gevent, in interpreters of their own since patching is for good."""

import textwrap

import pytest

from support import output

# A server may patch after the program has imported cts, or not at all.
PATCHES = ["gevent.monkey.patch_all()", ""]


@pytest.fixture
def greenlets(python, tmp_path):
    def run(code, patch=PATCHES[0]):
        prelude = f"""
            import warnings
            warnings.filterwarnings("ignore", "The global interpreter lock")  # gevent needs it.
            import gevent, gevent.monkey
            path = {str(tmp_path / "lock")!r}
            made_before_patching = cts.FileLock(path)
            {patch}
            def together(*calls):
                started = [gevent.spawn(call) for call in calls]
                gevent.joinall(started, raise_error=True)
        """
        return output(python(textwrap.dedent(prelude) + textwrap.dedent(code)))

    return run


@pytest.mark.parametrize("patch", PATCHES)
def test_a_crowd_is_served_in_order_and_never_shares_a_permit(greenlets, patch):
    code = """
        lock, users, served = cts.Lock(name, permits=2), set(), []
        def use(grant, number):
            assert grant.permit not in users
            users.add(grant.permit), served.append(number)
            gevent.sleep(number % 3 / 1000)
            grant.verify(), users.remove(grant.permit)
        def work(number):
            with lock as grant:
                use(grant, number)
            use(lock.acquire(), number)
            lock.release()
        together(*[lambda number=number: work(number) for number in range(100)])
        print(len(served), cts.queue(name))

        lock, served = cts.Lock(name + "-one"), []
        def once(number):
            with lock:
                served.append(number), gevent.sleep(0)
        together(*[lambda number=number: once(number) for number in range(100)])
        print(served == list(range(100)))
    """
    assert greenlets(code, patch) == "200 []\nTrue\n"


@pytest.mark.parametrize("patch", PATCHES)
def test_greenlets_exclude_each_other_from_a_file(greenlets, patch):
    code = """
        def work():
            with made_before_patching as lock:
                print(lock.lock_counter, end="("), gevent.sleep(0.01), print(end=")")
        together(work, work, work)
    """
    assert greenlets(code, patch) == "1()" * 3


def test_a_wait_ends_by_a_timeout_a_kill_or_a_signal_and_leaves_the_queue(greenlets):
    code = """
        lock = cts.Lock(name)
        lock.acquire()
        print(lock.acquire(timeout=0.01))
        with gevent.Timeout(0.01, False):
            lock.acquire()
        waiter = gevent.spawn(lock.acquire)
        gevent.sleep(0.01), waiter.kill()
        gevent.spawn_later(0.01, os.kill, os.getpid(), signal.SIGINT)
        gevent.get_hub().exception_stream = None
        try:
            lock.acquire()
        except KeyboardInterrupt:
            print(len(cts.queue(name)))
        lock.release()
        with lock:
            try:
                cts.Lock(name).acquire()
            except cts.Misuse:
                print("refused")
    """
    assert greenlets(code) == "False\n1\nrefused\n"


def test_the_other_waits_let_the_hub_run_too(greenlets):
    code = """
        cts.create(name)
        first, watcher = cts.Member(name, "a"), cts.Watcher(name)
        watcher.wait()
        together(watcher.wait, lambda: first.label(b""))
        together(lambda: cts.Member(name, "a", timeout=None), first.close)
        with cts.Lock(name + "-lock") as grant:
            script = f"until [ -e {path} ]; do sleep .01; done; exit 3"
            together(lambda: print(grant.run(["sh", "-c", script])), lambda: open(path, "w").close())
    """
    assert greenlets(code) == "3\n"
