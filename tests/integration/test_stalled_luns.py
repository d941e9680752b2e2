# SPDX-License-Identifier: GPL-2.0
"""LUNs that hang hold their own commands, and leave the session's other LUNs enough memory."""

import pytest

from clients import pattern
from task_set import Freezable, connect
from user_handler import Answer, Handler, hold
from vm.lio import MIB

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
