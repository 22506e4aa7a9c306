import fcntl
import signal
import time
from pathlib import Path

import pytest

import cts
from support import output, until_queued

LOCK_WAITS = [
    "with lock: pass",
    "lock.acquire(timeout=100)",
    "asyncio.run(lock.acquire_async())",
]


def interruptible(wait):
    return f"""
        try:
            print()
            {wait}
        except KeyboardInterrupt:
            print("interrupted")
            input()
    """


def interrupt(process):
    process.stdout.readline()
    time.sleep(0.1)
    process.send_signal(signal.SIGINT)
    assert process.stdout.readline() == "interrupted\n"


@pytest.mark.parametrize("wait", LOCK_WAITS)
def test_ctrl_c_ends_a_wait_for_the_lock_and_leaves_the_queue(name, python, wait):
    with cts.Lock(name):
        waiter = python(interruptible(wait.replace("lock", "cts.Lock(name)")))
        until_queued(name, 2)
        interrupt(waiter)
        assert len(cts.queue(name)) == 1


def test_ctrl_c_ends_a_wait_for_a_change(board, python):
    interrupt(python(interruptible("watcher = cts.Watcher(name); watcher.wait(); watcher.wait()")))


def test_ctrl_c_ends_a_command_before_its_permit_is_released(name, python):
    process = python(interruptible("with cts.Lock(name) as it: it.run(['sleep', '100'])"))
    until_queued(name, 1)
    interrupt(process)
    assert cts.queue(name) == []
    assert Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text() == ""


def test_ctrl_c_ends_an_attach_that_a_stopped_process_holds_up(board, python):
    with open(f"/dev/shm/cts.{board}", "r+b") as file:
        fcntl.lockf(file, fcntl.LOCK_EX)
        interrupt(python(interruptible("cts.Member(name, 'a')")))


def test_a_handler_that_returns_costs_no_place_and_may_use_the_lock(name, python):
    with cts.Lock(name):
        first = python("""
            lock = cts.Lock(name)
            signal.signal(signal.SIGUSR1, lambda *_: print(lock.acquire(False)))
            with lock:
                print(len(cts.queue(name)))
        """)
        until_queued(name, 2)
        python("cts.Lock(name).acquire()")
        until_queued(name, 3)
        first.send_signal(signal.SIGUSR1)
        assert first.stdout.readline() == "False\n"
    assert output(first) == "2\n"


def test_the_interpreter_exits_cleanly_under_waiting_threads_and_tasks(name, python):
    process = python("""
        lock = cts.Lock(name)
        lock.acquire()
        def retry():
            while True:
                cts.Lock(name).acquire(timeout=0.001)
        for target in (lock.acquire, lambda: asyncio.run(lock.acquire_async()), retry):
            threading.Thread(target=target, daemon=True).start()
        while len(cts.queue(name)) < 3:
            time.sleep(0.002)
    """)
    assert output(process) == ""


def test_the_interpreter_exits_cleanly_under_threads_in_any_call(name, python):
    process = python("""
        import types
        def repeat(call):
            while True:
                call()
        cts.create(name + "-board")
        grant = cts.Lock(name).acquire()
        calls = [
            lambda: grant.run(["sleep", ".05"]),
            lambda: cts.queue(name),
            lambda: cts.status(name),
            lambda: cts.Watcher(name + "-board").wait(),
        ]
        for call in calls:
            threading.Thread(target=repeat, args=[call], daemon=True).start()
        class Slow:
            def __del__(self, sleep=time.sleep):
                sleep(0.2)
        sys.modules["slow"] = types.ModuleType("slow")
        sys.modules["slow"].it = Slow()
        time.sleep(0.1)
    """)
    assert output(process) == ""


def test_a_finalizer_at_exit_can_wait_and_fail(name, python):
    with cts.Lock(name):
        process = python("""
            class Cache:
                lock, write, misuse = cts.Lock(name), os.write, cts.Misuse
                def __del__(self):
                    with self.lock:
                        self.write(1, b"flushed")
                    try:
                        self.lock.release()
                    except self.misuse:
                        self.write(1, b" and refused")
            cache = Cache()
        """)
        until_queued(name, 2)
        time.sleep(0.1)
    assert output(process) == "flushed and refused"


def test_no_exception_of_a_handler_is_lost_and_no_permit_with_it(name, python):
    process = python("""
        def out_of_time(*_):
            global fired
            fired = True
            raise TimeoutError
        signal.signal(signal.SIGALRM, out_of_time)
        lock = cts.Lock(name, permits=2)
        other = lock.acquire()
        for _ in range(200):
            fired = False
            try:
                signal.setitimer(signal.ITIMER_REAL, 0.001)
                while not fired:
                    with lock:
                        pass
                print("lost")
            except TimeoutError:
                pass
        print(len(cts.queue(name)))
    """)
    assert output(process) == "1\n"
