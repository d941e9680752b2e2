# SPDX-License-Identifier: GPL-2.0
"""Commands that block run side by side, within bounds, and in order where that matters."""

import re
from contextlib import ExitStack

import pytest

from clients import client, log_in_together
from operator_view import eventually
from pdu import Attr, Status, Tmf, TmfResult, cdb
from task_set import BLANK, OTHER, Freezable, block, connect, probe, settle

pytestmark = pytest.mark.sampled

WORKERS = 128  # of one backstore
APART = 64  # blocks; more than readahead takes for a first read


def assert_taken(guest, session, disk, count):
    eventually(guest, lambda: disk.taken() >= count)
    settle(session)
    assert disk.taken() == count


@pytest.fixture
def disk(lio):
    return Freezable(lio, "fileio")


@pytest.fixture
def session(lio, disk):
    with connect(lio.export(disk.store), timeout=20 * lio.guest.slowness) as session:
        yield session


def test_reads_writes_and_flushes_of_one_session_all_reach_the_disk(guest, lio):
    """Without a cache in the disk, a flush beside unanswered writes may have nothing to do."""
    disk = Freezable(lio, "fileio", cache=True)
    session = connect(lio.export(disk.store), timeout=20 * guest.slowness)
    disk.freeze()
    commands = [session.start_write(n * APART, block("w", 8)) for n in range(15)]
    commands += [session.submit(cdb.synchronize_cache())]
    commands += [session.start_read(n * APART, 8) for n in range(16, 32)]
    assert_taken(guest, session, disk, 32)
    assert not any(command.done for command in commands)
    disk.thaw()
    assert [command.good().data for command in commands[16:]] == [BLANK * 8] * 16
    assert all(command.good() for command in commands)


def test_the_page_cache_is_served_behind_a_command_that_blocks(disk, session):
    session.write(0, block("c", 8))
    disk.freeze()
    cold = disk.swallow(session.start_read, 100 * APART, 8)
    assert session.read(0, 8) == block("c", 8) and probe(session) == Status.GOOD
    assert not cold.done
    disk.thaw()
    cold.good()


@pytest.mark.parametrize("allowed, used", [("0-1", {"0", "1"}), ("1", {"1"})])
@pytest.mark.backend("stock")
def test_blocked_commands_use_the_allowed_cpus(guest, lio, disk, session, allowed, used):
    lio.fabric["cpus_allowed_list"] = allowed
    try:
        settle(session)
        disk.freeze()
        reads = [session.start_read(n * APART, 8) for n in range(8)]
        assert_taken(guest, session, disk, 8)
        stats = guest.sh("cat /proc/[0-9]*/stat", check=False).stdout
        assert set(re.findall(r"\(kworker/(\d+):\S*\) D", stats)) == used
        disk.thaw()
        assert all(read.good() for read in reads)
    finally:
        lio.fabric["cpus_allowed_list"] = "0-1"


WRITES = {"6": bytes([0x0A, 0, 0, 15, 2, 0]), "10": cdb.write10(15, 2), "16": cdb.write16(15, 2),
          "12": bytes([0xAA, 0, 0, 0, 0, 15, 0, 0, 0, 2, 0, 0])}


@pytest.mark.parametrize("form", WRITES)
def test_commands_whose_blocks_overlap_keep_their_order(guest, disk, session, form):
    disk.freeze()
    first = disk.swallow(session.start_write, 8, block("a", 8))
    neighbours = [session.start_write(7, block("n")), session.start_write(16, block("n"))]
    second = session.submit(WRITES[form], block("b", 2))
    read = session.start_read(14, 3)
    assert_taken(guest, session, disk, 3)
    disk.thaw()
    assert read.good().data == block("a") + block("b", 2)
    assert all(write.good() for write in (first, second, *neighbours))


def test_nothing_waits_behind_an_overlapping_write_that_is_aborted(disk, session):
    session.write(APART, block("c", 8))
    disk.freeze()
    stuck = disk.swallow(session.start_write, 0, block("a", 8))
    overlapping, cached = session.start_write(0, block("b", 8)), session.start_read(APART, 8)
    settle(session)
    assert probe(session) == Status.GOOD
    assert session.tmf(Tmf.ABORT_TASK, overlapping) == TmfResult.COMPLETE
    assert cached.good().data == block("c", 8) and not stuck.done
    disk.thaw()


@pytest.mark.backend("stock")
def test_one_deep_queue_leaves_workers_for_other_hosts(guest, lio, disk):
    export = lio.export(disk.store, attrib={"default_cmdsn_depth": 512})
    with connect(export, timeout=20 * guest.slowness) as greedy, connect(export, OTHER) as other:
        other.write(0, block("c", 8))
        disk.freeze()
        writes = [greedy.start_write(8 * n, block("g", 8)) for n in range(1, 2 * WORKERS)]
        assert_taken(guest, greedy, disk, 1 + 96)
        assert other.read(0, 8) == block("c", 8) and probe(greedy) == Status.GOOD
        disk.thaw()
        assert all(write.good() for write in writes)


def test_attributes_hold_among_commands_that_block(guest, disk, session):
    disk.freeze()
    commands = [session.start_write(n * APART, block("s", 8), attr=attr) for n, attr in enumerate(
        (Attr.SIMPLE, Attr.SIMPLE, Attr.ORDERED, Attr.SIMPLE))]
    assert_taken(guest, session, disk, 2)
    commands.append(session.start_write(9 * APART, block("h", 8), attr=Attr.HEAD_OF_QUEUE))
    assert_taken(guest, session, disk, 3)
    disk.thaw()
    assert all(command.good() for command in commands)


@pytest.mark.parametrize("attr", [Attr.SIMPLE, Attr.HEAD_OF_QUEUE])
@pytest.mark.parametrize("kind", ["fileio", "iblock"])
def test_nothing_comes_between_the_compare_and_the_write(guest, lio, kind, attr):
    disk = Freezable(lio, kind)
    with connect(lio.export(disk.store), timeout=20 * guest.slowness) as session:
        disk.freeze()
        atomic = disk.swallow(session.submit, cdb.compare_and_write(5, 1), BLANK + block("c"))
        apart = session.start_write(APART, block("x"))
        later = session.start_write(5, block("w"), attr=attr)
        assert_taken(guest, session, disk, 2)
        disk.thaw()
        assert atomic.good() and apart.good() and later.good()
        assert session.read(5, 1) == block("w")

        before = disk.taken()
        disk.freeze()
        earlier = disk.swallow(session.start_write, 5, block("e"))
        atomic = session.submit(cdb.compare_and_write(5, 1), block("e") + block("f"), attr=attr)
        assert_taken(guest, session, disk, before + 1)
        disk.thaw()
        assert earlier.good() and atomic.good() and session.read(5, 1) == block("f")


class OutOfTags(Freezable):
    """An iblock that blocks in submission, since a frozen disk keeps its few tags."""

    def __init__(self, lio):
        self.guest = guest = lio.guest
        self.device = lio.dm(f"0 {self.SIZE // 512} linear {lio.loop(self.SIZE)} 0")
        loop = guest.run("losetup", "--find", "--show", self.device).stdout.strip()
        self.store = lio.iblock(loop)
        guest.run("losetup", "--detach", loop)  # takes effect when the backstore goes
        for name, value in ("nr_requests", 4), ("nomerges", 2):
            guest.write(f"/sys/block/{loop.removeprefix('/dev/')}/queue/{name}", value)


def threads(guest):
    return guest.sh("cat /proc/[0-9]*/stat", check=False).stdout.count(") D ")


@pytest.mark.long
@pytest.mark.timeout(300)
@pytest.mark.parametrize("kind", ["fileio", "iblock"])
@pytest.mark.backend("stock")
def test_a_dead_disk_takes_no_worker_from_a_healthy_one(guest, lio, kind):
    count = 200 if guest.machine.kernel == "debug" else 1000
    healthy = Freezable(lio, "fileio")
    dead = Freezable(lio, "fileio") if kind == "fileio" else OutOfTags(lio)
    export = lio.export(dead.store)
    export.tpg.lun(healthy.store, 1)
    with ExitStack() as stack:
        stack.callback(lio.fabric.__setitem__, "cpus_allowed_list", "0-1")
        lio.fabric["cpus_allowed_list"] = "0"
        crowd = [stack.enter_context(client(export, initiator=f"iqn.2026-01.org.example:{n}",
                                            timeout=120)) for n in range(count)]
        log_in_together(crowd)
        for session in crowd:
            session.clear_attentions()
        dead.freeze()
        stack.callback(dead.thaw)
        reads = [session.start_read(8 * n, 8) for n, session in enumerate(crowd)]
        eventually(guest, lambda: threads(guest) >= WORKERS)

        newcomer = stack.enter_context(connect(export, luns=(0, 1), timeout=20 * guest.slowness))
        assert newcomer.command(cdb.report_luns(), read=4096).good().data[3] == 2 * 8
        assert threads(guest) < WORKERS + 10
        before = healthy.taken()
        healthy.freeze()
        writes = [newcomer.start_write(n * APART, block("h", 8), lun=1) for n in range(32)]
        assert_taken(guest, newcomer, healthy, before + 32)
        healthy.thaw()
        assert all(write.good() for write in writes)

        assert crowd[-1].tmf(Tmf.ABORT_TASK, reads.pop()) == TmfResult.COMPLETE
        crowd[-1].logout()
        dead.thaw()
        assert all(read.good() for read in reads)


def device_name(session):
    return session.command(cdb.inquiry(255, 0x83), read=255).good().data


CHANGES_OF_BLOCK_5 = {
    "UNMAP": lambda session: cdb.unmap(0, 8),
    "WRITE SAME(16)": lambda session: (cdb.write_same16(4, 2), BLANK),
    "WRITE SAME(32)": lambda session: (cdb.write_same32(4, 2), BLANK),
    "EXTENDED COPY": lambda session: cdb.extended_copy(device_name(session), APART,
                                                       device_name(session), 4, 2),
}


@pytest.mark.parametrize("change", [
    pytest.param(name, marks=[pytest.mark.kernels("6.1", "6.12", "new")] * ("COPY" in name))
    for name in CHANGES_OF_BLOCK_5])
@pytest.mark.parametrize("kind, first", [("iblock", "COMPARE AND WRITE"),
                                         ("fileio", "COMPARE AND WRITE"), ("fileio", "WRITE")])
def test_every_change_of_blocks_waits_for_an_earlier_one(guest, lio, kind, first, change):
    disk = Freezable(lio, kind, cache=True, emulate_tpu=1)
    with connect(lio.export(disk.store), timeout=20 * guest.slowness) as session:
        request = CHANGES_OF_BLOCK_5[change](session)
        before = disk.taken()
        disk.freeze()
        earlier = disk.swallow(session.submit, *(
            (cdb.write10(5, 1), block("c")) if first == "WRITE"
            else (cdb.compare_and_write(5, 1), BLANK + block("c"))))
        later = session.submit(*request)
        assert_taken(guest, session, disk, before + 1)
        disk.thaw()
        assert earlier.good() and later.good()
    lower = guest.run("dmsetup", "deps", "-o", "devname", disk.device).stdout
    assert guest.read_bytes(f"/dev/{re.search(r'loop[0-9]+', lower)[0]}", 5 * 512, 512) == BLANK


def test_a_read_does_not_overtake_a_write_with_asynchronous_io(guest, lio):
    slow_writes = Freezable(lio, "fileio", write_delay=100, async_io=True)
    with connect(lio.export(slow_writes.store)) as session:
        with session.conn.batch():
            write, read = session.start_write(0, block("w", 8)), session.start_read(0, 8)
        assert write.good() and read.good().data == block("w", 8)
