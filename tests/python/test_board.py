import array
import asyncio
import gc
import os
import pickle
import select
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import cts
from support import descriptors, output


def listed(handle):
    return [(entry.member, entry.data) for entry in handle.scan()]


def test_a_scan_lists_the_latest_of_each_oldest_first(board):
    with cts.Member(board, "a") as a, cts.Member(board, "bé") as b, cts.Guest(board) as guest:
        assert (guest.scan(), guest.latest()) == ([], None)
        a.label(b"1")
        b.label(b"\0\xff")
        before = guest.scan()
        a.label(b"")
        assert listed(guest) == listed(b) == [("bé", b"\0\xff"), ("a", b"")]
        assert guest.latest() == b.latest() == cts.Entry("a", b"", a.slot)
        assert (a.segment, a.name, a.data_size) == (board, "a", 256)
    assert [entry.data for entry in before] == [b"1", b"\0\xff"]


def test_an_entry_is_a_value():
    entry = cts.Entry("a", b"1", 0, "died")
    assert {entry, pickle.loads(pickle.dumps(entry))} == {entry}
    assert entry not in (cts.Entry("a", b"2", 0, "died"), None)
    assert repr(entry) == "Entry(member='a', data=b'1', slot=0, state='died')"


def test_a_slot_that_changes_hands_shows_its_new_name_with_the_same_data(name):
    cts.create(name, slots=1)
    guest = cts.Guest(name)
    for member in ("old", "new"):
        cts.Member(name, member).label(b"same")
        assert listed(guest) == [(member, b"same")]
        cts.forget(name, member)
        assert guest.scan() == []


@pytest.mark.parametrize(
    "data", [bytearray(b"ac"), memoryview(b"abc")[::2], array.array("B", b"ac")]
)
def test_any_buffer_is_data(board, data):
    with cts.Member(board, "a") as me:
        me.label(data)
        assert me.latest().data == b"ac"


def test_create_passes_on_its_settings(name):
    settings = {"slots": 1024, "data_size": 7, "mode": 0o660, "ticks": 2, "memory": "on-demand"}
    assert cts.create(name, **settings, group=os.getgid()) is True
    assert cts.create(name, exist_ok=True) is False
    info = cts.info(name)
    assert {key: getattr(info, key) for key in settings} == settings
    assert (info.name, info.kind, info.gid, info.permits) == (name, "timestamps", os.getgid(), None)
    assert name in cts.segments()
    cts.destroy(name)
    assert name not in cts.segments()
    cts.create(name, format=1)
    assert (cts.info(name).format, cts.info(name).memory) == (1, "reserved")


def test_the_dead_are_told_from_the_detached(board, python):
    victim = python("me = cts.Member(name, 'killed'); me.label(b''); print(); input()")
    victim.stdout.readline()
    with cts.Member(board, "left") as left:
        left.label(b"")
    me = cts.Member(board, "me")
    me.label(b"")
    with cts.Watcher(board, states=True) as states, cts.Watcher(board) as labels:
        assert states.wait() and labels.wait()
        victim.kill()
        assert states.wait(20) and not labels.wait(0)
    victim.wait()

    expected = {"killed": "died", "left": "detached", "me": "attached"}
    assert {entry.member: entry.state for entry in me.scan(states=True)} == expected
    assert {entry.state for entry in me.scan()} == {None}
    members = cts.status(board).members
    assert {slot.name: slot.state for slot in members} == expected
    assert (members[0].pid, members[0].deaths, members[0].labelings) == (victim.pid, 1, 1)
    assert (cts.check(board), cts.repair(board)) == ([], [])


def test_a_watcher_waits_for_a_label(board):
    me, watcher = cts.Member(board, "a"), cts.Watcher(board)
    assert watcher.wait(0) is True
    assert watcher.wait(0.03) is False
    labeller = threading.Timer(0.03, me.label, [b"1"])
    labeller.start()
    assert watcher.wait() is True
    labeller.join()

    async def main():
        me.label(b"2")
        assert await watcher.wait_async(0) is True
        assert await watcher.wait_async(0.03) is False
        asyncio.get_running_loop().call_later(0.03, me.label, b"3")
        assert await watcher.wait_async() is True

    asyncio.run(main())


@pytest.mark.parametrize("notify", [False, True])
def test_a_watcher_has_a_descriptor_and_serves_several_tasks(name, notify):
    cts.create(name, notify=notify)
    me, watcher = cts.Member(name, "a"), cts.Watcher(name)
    assert watcher.has_changed() and cts.info(name).notify is notify
    me.label(b"")
    assert select.select([watcher], [], [], 20)[0] and watcher.has_changed()

    async def main():
        waits = {asyncio.create_task(watcher.wait_async()) for _ in range(2)}
        while waits:
            await asyncio.sleep(0.01)
            me.label(b"")
            _, waits = await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)

    asyncio.run(main())


@pytest.mark.parametrize(("end", "error"), [("cancel", cts.Cancelled), ("close", cts.Misuse)])
def test_another_thread_can_end_a_watchers_wait(name, end, error):
    cts.create(name, notify=True)
    watcher = cts.Watcher(name)
    watcher.wait()
    (ender := threading.Timer(0.03, getattr(watcher, end))).start()
    with pytest.raises(error):
        watcher.wait()
    ender.join()


def test_any_number_of_observers_see_what_a_guest_sees(board):
    for member in "ab":
        cts.Member(board, member).label(member.encode())
    observers = [cts.Observer(board) for _ in range(20)]
    assert cts.status(board).guests == []
    seen = cts.Guest(board).scan()
    assert len(seen) == 2 and all(observer.scan() == seen for observer in observers)
    assert (observers[0].latest(), seen[1].age) == (seen[1], None)
    assert [entry.state for entry in observers[0].scan(states=True)] == ["detached"] * 2


@pytest.mark.parametrize("reader", [cts.Guest, cts.Observer])
def test_an_unchanged_entry_grows_older(name, reader):
    cts.create(name, times=True)
    cts.Member(name, "a").label(b"")
    with reader(name) as handle:
        (young,) = handle.scan()
        time.sleep(0.05)
        old = handle.latest()
        assert young == old and young.age + 0.03 < old.age <= handle.scan(states=True)[0].age < 60
    assert pickle.loads(pickle.dumps(old)).age == old.age


def test_a_full_board_can_evict(name):
    cts.create(name, slots=2, evict=True)
    for member in "abc":
        cts.Member(name, member).label(b"")
    assert [entry.member for entry in cts.Guest(name).scan()] == ["b", "c"]


def test_a_member_can_wait_for_its_name(board):
    first = cts.Member(board, "a")
    with pytest.raises(cts.Busy):
        cts.Member(board, "a", timeout=0.05)
    (closer := threading.Timer(0.1, first.close)).start()
    assert cts.Member(board, "a", timeout=None).name == "a"
    closer.join()


def test_a_register_has_the_newest_value(board):
    with cts.Register(board, "a") as a, cts.Register(board, "b") as b, cts.Register(board) as guest:
        assert guest.read() is None
        for writer, value in [(a, b"1"), (b, b"2"), (a, b"")]:
            writer.write(value)
            assert a.read() == b.read() == guest.read() == value
        with pytest.raises(cts.Misuse, match="guest cannot write"):
            guest.write(b"")
    cts.destroy(board)


def test_proposers_agree(name, python):
    with pytest.raises(FileNotFoundError):
        cts.decision(name)
    proposers = [python(f"print(cts.propose(name, b'{value}').decode())") for value in "abc"]
    (decided,) = {output(proposer).strip().encode() for proposer in proposers}
    assert decided in (b"a", b"b", b"c")
    assert cts.propose(name, bytearray(b"late")) == cts.decision(name) == decided


def test_threads_share_a_member(board):
    me = cts.Member(board, "a")

    def work(byte):
        for _ in range(5000):
            me.label(bytes([byte]) * 200)
            (entry,) = me.scan()
            assert entry.data == entry.data[:1] * 200

    with ThreadPoolExecutor() as pool:
        list(pool.map(work, range(4)))
    assert cts.status(board).members[0].labelings == 20000


def test_a_finalizer_may_use_the_handle_whose_scan_set_it_off(board):
    me = cts.Member(board, "a")

    class Cycle:
        def __init__(self):
            self.itself = self

        def __del__(self):
            me.label(b"from a finalizer")

    thresholds, scans = gc.get_threshold(), []
    try:
        for turn in range(200):
            # Each allocation of a scan gets its turn to start the collector.
            gc.set_threshold(1 + turn % 7)
            me.label(bytes([turn]))
            Cycle()
            scans.append(me.latest() if turn % 3 == 2 else me.scan(states=bool(turn % 3)))
        Cycle()
    finally:
        gc.set_threshold(*thresholds)
        gc.collect()
    assert me.latest().data == b"from a finalizer"


def test_a_handle_detaches_when_closed_or_collected(board):
    before = descriptors()
    for _ in range(100):
        cts.Guest(board).scan()
        with cts.Member(board, "a") as me:
            pass
        me.close()
    assert descriptors() == before


def test_a_forked_child_cannot_act_as_its_parents_member(board, python):
    child = python("""
        with cts.Member(name, "parent") as me:
            if os.fork() == 0:
                try:
                    me.label(b"")
                except cts.Forked:
                    cts.Member(name, "child").label(b"")
                sys.exit()
            os.wait()
            me.label(b"")
            print([(entry.member, entry.state) for entry in me.scan(states=True)])
    """)
    assert output(child) == "[('child', 'detached'), ('parent', 'attached')]\n"
