# SPDX-License-Identifier: GPL-2.0
"""LUNs that hang hold their own commands, and leave the other LUNs all that they need."""

import dataclasses
import subprocess
from contextlib import ExitStack

import pytest

from clients import pattern
from failing_disks import FileSystem
from open_iscsi import SESSIONS, OpenIscsi
from operator_view import eventually
from pdu import Status, cdb, sn_diff
from task_set import BLANK, OTHER, Freezable, block, connect, outcome, settle
from user_handler import Answer, Handler, hold
from vm.guest import Batch, Guest
from vm.lio import MIB, Lio

pytestmark = pytest.mark.sampled

READ, WRITE = "read", "write"


def assert_served(session):
    for size in 4096, MIB, 8 * MIB:
        data = pattern(size)
        session.write(0, data)
        intact = session.read(0, size // 512) == data
        assert intact


def connect_to_all(lio, stores):
    """LUN 0 is healthy, and the stores follow it."""
    export = lio.export(lio.ramdisk())
    for lun, store in enumerate(stores, 1):
        export.tpg.lun(store, lun)
    return connect(export, luns=range(len(stores) + 1), timeout=20 * lio.guest.slowness)


@pytest.mark.parametrize("loads", [
    [(READ, 24, MIB)],
    [(WRITE, 17, MIB)],
    [(READ, 3, 8 * MIB), (WRITE, 2, 8 * MIB), (READ, 16, MIB)],
], ids=["reads", "writes", "three LUNs"])
def test_healthy_lun_is_served_beside_suspended_ones(guest, lio, loads):
    disks = [Freezable(lio) for _ in loads]
    devices = [disk.device for disk in disks]
    with connect_to_all(lio, [disk.store for disk in disks]) as session:
        guest.run("dmsetup", "suspend", "--nolockfs", *devices)
        stalled = []
        for lun, (kind, count, size) in enumerate(loads, 1):
            data = pattern(size, lun)
            stalled += [session.start_read(0, size // 512, lun=lun) if kind == READ
                        else session.start_write(0, data, lun=lun) for _ in range(count)]
        assert_served(session)
        assert not any(command.done for command in stalled)

        guest.run("dmsetup", "resume", *devices)
        assert all(command.good().residual == 0 for command in stalled)
        for lun, (kind, _, size) in enumerate(loads, 1):
            if kind == WRITE:
                assert disks[lun - 1].store.read(size - 512, 512) == pattern(size, lun)[-512:]


def test_healthy_lun_is_served_beside_a_handler_that_holds_the_largest_reads(lio):
    handler = Handler(lio, hw_max_sectors=32768)
    with connect_to_all(lio, [handler.store]) as session:
        handler.device = hold
        first = handler.swallow(session.start_read, 0, 32768, lun=1)[0]
        stalled = [first, *(session.start_read(0, 32768, lun=1) for _ in range(2))]
        assert_served(session)
        assert not any(command.done for command in stalled)
        handler.release(Answer(b"late"))
        assert [command.good().data for command in stalled] == [b"late"] * 3


@pytest.mark.long
@pytest.mark.kernels("6.1", "6.12", "new")
@pytest.mark.parametrize("stalled_luns", [1, 6])
def test_many_hosts_that_wait_for_stalled_luns_leave_memory_for_a_healthy_one(small, stalled_luns):
    """Together they ask for more than all the memory that the driver may take."""
    disks = [Freezable(small) for _ in range(stalled_luns)]
    export = small.export(small.ramdisk())
    for lun, disk in enumerate(disks, 1):
        export.tpg.lun(disk.store, lun)
    devices = [disk.device for disk in disks]
    with ExitStack() as stack:
        sessions = [stack.enter_context(connect(export, f"{OTHER}{number}", timeout=60,
                                                luns=range(stalled_luns + 1)))
                    for number in range(18)]
        small.guest.run("dmsetup", "suspend", "--nolockfs", *devices)
        reads = [session.start_read(0, MIB // 512, lun=1 + number % stalled_luns)
                 for number, session in enumerate(sessions) for _ in range(16)]
        sessions[0].idle(0.5)
        for session in sessions:
            session.write(0, pattern(4096))
            assert session.read(0, 8) == pattern(4096)
        assert_served(sessions[-1])
        assert not any(read.done for read in reads)
        small.guest.run("dmsetup", "resume", *devices)
        assert {read.wait().status for read in reads[:32]} == {Status.GOOD}


@pytest.mark.long
@pytest.mark.kernels("6.1", "6.12", "new")
def test_stalled_luns_and_hosts_that_send_no_data_leave_memory_for_a_newcomer(small):
    """There are as many of those hosts as a quarter of memory has MiB."""
    disks = [Freezable(small) for _ in range(4)]
    export = small.export(small.iblock(small.null_blk(memory_backed=0)))
    for lun, disk in enumerate(disks, 1):
        export.tpg.lun(disk.store, lun)
    export.tpg.acl(OTHER).set("attrib", dataout_timeout=60, nopin_timeout=0)
    memory = int(small.guest.read("/proc/meminfo").split()[1]) * 1024
    devices = [disk.device for disk in disks]
    with ExitStack() as stack:
        def log_in(isid, luns=(0,)):
            return stack.enter_context(connect(export, OTHER, isid=isid, luns=luns, timeout=60))

        waiting = log_in(0, range(5))
        silent = [log_in(1 + number) for number in range(memory // 4 // MIB)]
        small.guest.run("dmsetup", "suspend", "--nolockfs", *devices)
        stack.callback(small.guest.run, "dmsetup", "resume", *devices)
        for lun in [1, 2, 3, 4] * 2:
            waiting.start_read(0, 8 * MIB // 512, lun=lun)
        waiting.idle(1)
        for session in silent:
            for number, size in enumerate((8 * MIB, MIB, MIB // 4)):
                session.start_write(number << 14, bytes(size), unsolicited=0, auto=False)
            session.nop()
        newcomer = log_in(1 + len(silent))
        assert newcomer.start_write(0, pattern(MIB // 4)).wait().status == Status.GOOD


@pytest.fixture(scope="module")
def server(rig):
    with Guest(dataclasses.replace(rig.machine, index=1, memory=512)) as guest:
        yield Lio(guest)


@pytest.fixture
def small(server):
    yield server
    server.clear()
    server.guest.check()


@pytest.mark.long
@pytest.mark.kernels("6.12")
@pytest.mark.timeout(300)
def test_a_healthy_lun_is_served_beside_hundreds_of_stalled_ones(guest, lio):
    """Each COMPARE AND WRITE finds its block in the cache, and then waits in its write."""
    count, disk = 540, FileSystem(lio, "ext4")
    export = lio.export(lio.ramdisk(), attrib={"default_cmdsn_depth": 512})
    paths = [f"{disk.folder}/{number}" for number in range(count)]
    batch = Batch()
    for path in paths:
        batch.write(path, BLANK, create=True)
    guest.apply(batch)
    for lun, path in enumerate(paths, 1):
        export.tpg.lun(lio.fileio(4096, path), lun)
    with ExitStack() as stack:
        stack.callback(lio.fabric.__setitem__, "cpus_allowed_list", "0-1")
        lio.fabric["cpus_allowed_list"] = "0"
        sessions = [stack.enter_context(connect(export, f"{OTHER}{number}", timeout=60, luns=[0]))
                    for number in range(5)]
        for session in sessions:
            session.command(cdb.report_luns(), read=4096).good()
        guest.run("fsfreeze", "--freeze", disk.folder)
        stack.callback(guest.run, "fsfreeze", "--unfreeze", disk.folder, check=False)
        commands = [sessions[lun % 2].submit(cdb.compare_and_write(0, 1), BLANK + block("c"),
                                             raw_lun=lun << 48)
                    for lun in range(1, count + 1)]
        commands += [sessions[2 + lun % 2].start_write(1, block("w"), raw_lun=lun << 48)
                     for lun in range(1, count + 1)]
        for session in sessions:
            settle(session)
        assert_served(sessions[4])
        assert not [outcome(command) for command in commands if command.done]
        guest.run("fsfreeze", "--unfreeze", disk.folder)
        assert all(command.good() for command in commands)


def has_room(session):
    return sn_diff(session.max_cmd_sn, session.cmd_sn) >= 0


@pytest.mark.parametrize("kind, size, most", [(READ, 4096, 64 + 2048), (WRITE, 65536, 64 + 768)])
def test_a_stalled_lun_leaves_the_window_open_up_to_a_bound(lio, kind, size, most):
    disk = Freezable(lio)
    with connect_to_all(lio, [disk.store]) as session:
        def start():
            return (session.start_read(0, size // 512, lun=1) if kind == READ
                    else session.start_write(0, bytes(size), lun=1))

        disk.freeze()
        stalled = [start() for _ in range(most - 64)]
        assert_served(session)
        stalled += [start() for _ in range(64)]
        session.idle(0.6)
        assert not has_room(session) and not any(command.done for command in stalled)
        disk.thaw()
        assert all(command.good() for command in stalled)
        assert sn_diff(session.max_cmd_sn, session.cmd_sn) < 64


@pytest.mark.kernels("6.12", "new")
def test_open_iscsi_uses_a_healthy_lun_while_others_fill_its_window(guest, lio):
    disks = [Freezable(lio) for _ in range(3)]
    export = lio.export(lio.ramdisk())
    for lun, disk in enumerate(disks, 1):
        export.tpg.lun(disk.store, lun)
    initiator = OpenIscsi(guest)
    initiator.discover()
    with initiator.logged_in(export.name):
        (name,) = guest.listdir(SESSIONS)

        def devices():
            return [f"/dev/{path.rpartition('/')[2]}"
                    for path in guest.find(f"{SESSIONS}/{name}/device", "target*/*/block/*")]

        eventually(guest, lambda: len(devices()) == 4)
        healthy, *others = devices()
        for device in devices():
            guest.read_bytes(device, 0, 1)
        before = sum(disk.taken() for disk in disks)
        guest.run("dmsetup", "suspend", "--nolockfs", *(disk.device for disk in disks))
        fio = guest.start("fio", "--ioengine=libaio", "--direct=1", "--iodepth=32", "--size=1m",
                          "--rw=randwrite", "--verify=crc32c", "--verify_state_save=0",
                          *(f"--{option}={device}" for device in others
                            for option in ("name", "filename")))
        eventually(guest, lambda: sum(disk.taken() for disk in disks) - before > 64)
        guest.run("dd", f"if={healthy}", "of=/dev/null", "iflag=direct", "bs=1M", "count=4")
        assert fio.running
        guest.run("dmsetup", "resume", *(disk.device for disk in disks))
        fio.wait()


@pytest.mark.kernels("6.12")
@pytest.mark.long
@pytest.mark.needs("qemu-utils", "qemu-block-extra")
def test_qemu_waits_for_a_stalled_lun_and_sees_no_error(guest, lio):
    """It has more writes than the window holds, and more data than the driver takes."""
    disk = Freezable(lio)
    export = lio.export(disk.store)
    export.tpg.lun(lio.ramdisk(), 1)
    bench = ["qemu-img", "bench", "-w", "-f", "raw", "--pattern=7", "-s", "256k", "-d", "256",
             "-c", "256", export.url]
    disk.freeze()
    with subprocess.Popen(bench) as qemu:
        eventually(guest, lambda: disk.taken() > 40)
        with pytest.raises(subprocess.TimeoutExpired):
            qemu.wait(6)
        disk.thaw()
        assert qemu.wait(60) == 0
    intact = disk.store.read(0, MIB) == b"\7" * MIB
    assert intact


@pytest.mark.parametrize("size", [8 * MIB, 16 * MIB], ids=["disk", "tape"])
def test_a_long_read_gets_its_memory_in_the_order_of_arrival(lio, size):
    """A reply keeps its buffer until the host reads it, so later reads could use up the memory."""
    handler = Handler(lio, hw_max_sectors=32768)
    with connect_to_all(lio, [handler.store]) as session:
        def stream(count):
            return [session.start_read(0, MIB // 512) for _ in range(count)]

        with session.conn.batch():
            earlier = stream(20)
            long_read = session.start_read(0, size // 512, lun=1)
            later = stream(40)
        assert all(read.good() for read in earlier)
        handler.wait_for(lambda: any(each.length == size for each in handler.commands), long_read)
        assert sum(read.done for read in later) < 20
        assert all(read.good() for read in (long_read, *later))
