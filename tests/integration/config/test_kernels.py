# SPDX-License-Identifier: GPL-2.0
"""What differs between kernels."""

from struct import pack

import pytest

from clients import client, pattern
from operator_view import eventually
from vm.lio import OURS


def write_atomic(lba, blocks):
    return pack(">BxQ2xH2x", 0x9C, lba, blocks)


def test_loading_logs_nothing_and_leaves_the_login_threads_asleep(guest, lio):
    lio.unload()
    guest.mark_log()
    lio.load(OURS)
    assert guest.log() == []

    def states():
        return guest.sh("cat /proc/[0-9]*/stat | sed -n 's/.*(tcmi_login.*) \\(.\\) .*/\\1/p'")

    eventually(guest, lambda: states().stdout.split() == ["S"] * 4)


@pytest.mark.parametrize("protected, length, sense", [(0, 512, (5, 0x0E, 3)), (1, 0, (7, 0x27, 0))])
def test_write_atomic_is_a_write_whatever_its_pdu_says(lio, protected, length, sense):
    export = lio.export(attrib={"demo_mode_write_protect": protected})
    with client(export).login() as session:
        assert session.command(write_atomic(0, 1), read=length).sense == sense


@pytest.mark.kernels("new")
@pytest.mark.backend("stock")
def test_write_atomic_reaches_a_disk_that_has_it(lio):
    export = lio.export(lio.iblock(lio.block_device(lio.scsi_debug())))
    data = pattern(4096)
    with client(export).login() as session:
        session.command(write_atomic(8, 8), data).good()
        assert session.read(8, 8) == data
