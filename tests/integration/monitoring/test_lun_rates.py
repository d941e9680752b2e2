# SPDX-License-Identifier: GPL-2.0
"""lun_max_iops and lun_max_bandwidth. At a byte a second, only a LUN's first block is free."""

import time

import pytest

from pdu import INITIATOR
from task_set import BLANK, OTHER, connect, settle


@pytest.fixture
def two_luns(lio, export):
    export.tpg.lun(lio.ramdisk(), 1)
    return export


def held_read(session, lun):
    session.read(0, 1, lun=lun)
    read = session.start_read(0, 1, lun=lun)
    settle(session)
    assert not read.done
    return read


def test_a_lun_at_its_limit_holds_up_neither_its_neighbour_nor_another_host(two_luns):
    two_luns.tpg.set("attrib", lun_max_bandwidth="none,1:1", default_cmdsn_depth=8)
    session, other = connect(two_luns, luns=(0, 1)), connect(two_luns, OTHER, luns=(0, 1))
    # These are as many as the command window takes.
    held = [held_read(session, 1), *(session.start_read(0, 1, lun=1) for _ in range(7))]
    assert [session.read(0, 1) for _ in range(20)] == [BLANK] * 20
    assert other.read(0, 1, lun=1) == BLANK
    assert not any(read.done for read in held)
    two_luns.tpg["attrib/lun_max_bandwidth"] = "none"
    assert all(read.good() for read in held)


@pytest.mark.kernels("6.12")
@pytest.mark.long
def test_the_limits_of_a_host_and_of_its_luns_hold_together_and_are_shown(admin, two_luns):
    acl = two_luns.tpg.acl(INITIATOR)
    two_luns.tpg["attrib/lun_max_iops"] = "20,1:9000"
    acl["attrib/lun_max_bandwidth"] = "1G"
    session = connect(two_luns, luns=(0, 1))
    start = time.monotonic()
    assert all(read.good() for read in [session.start_read(0, 1) for _ in range(14)])
    # All but the first, and the two of a burst.
    assert time.monotonic() - start >= 0.5
    acl["attrib/max_bandwidth"] = 1
    held_read(session, 1)
    assert admin("sessions")[0]["limits"] == {
        "max_iops": None, "max_bandwidth": 1, "lun_max_iops": "20,1:9000",
        "lun_max_bandwidth": str(1 << 30)}


def test_a_new_session_does_not_escape_the_limit_of_a_lun(two_luns):
    two_luns.tpg["attrib/lun_max_bandwidth"] = 1
    with connect(two_luns, luns=(0, 1)) as session:
        held_read(session, 0)
        session.logout()
    with connect(two_luns) as session:
        read = session.start_read(0, 1)
        assert session.read(0, 1, lun=1) == BLANK
        assert not read.done
