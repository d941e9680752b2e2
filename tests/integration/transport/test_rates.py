# SPDX-License-Identifier: GPL-2.0
"""max_iops and max_bandwidth. How closely they are kept is for the benchmark to say."""

import time

import pytest

from operator_view import eventually, fields, sessions
from pdu import INITIATOR, Attr, Tmf, TmfResult, cdb
from task_set import BLANK, OTHER, block, connect, settle


def held_write(session):
    """At a byte a second, the first block is free and the second takes minutes."""
    session.write(0, block("a"))
    write = session.start_write(1, block("b"))
    settle(session)
    assert not write.done
    return write


@pytest.mark.parametrize("name, limit", [("max_iops", 40), ("max_bandwidth", "160K")])
@pytest.mark.parametrize("where", ["tpg", "acl"])
def test_sessions_of_one_initiator_share_its_limit(export, where, name, limit):
    (export.tpg.acl(INITIATOR) if where == "acl" else export.tpg)[f"attrib/{name}"] = limit
    with connect(export) as first, connect(export) as second:
        start = time.monotonic()
        commands = [first.start_read(0, 8) for _ in range(23)]
        commands += [second.start_write(8, bytes(4096)) for _ in range(22)]
        assert all(command.good() for command in commands)
        # All but the first, and the four of a burst.
        assert time.monotonic() - start >= 1


def test_each_initiator_has_the_limit_of_the_tpg_unless_it_has_its_own(export):
    export.tpg["attrib/max_bandwidth"] = 1
    export.tpg.acl(OTHER)["attrib/max_bandwidth"] = "1G"
    with connect(export) as first, connect(export, f"{INITIATOR}2") as second, \
            connect(export, OTHER) as favoured:
        writes = held_write(first), held_write(second)
        assert [favoured.read(1, 1) for _ in range(20)] == [BLANK] * 20
        assert not any(write.done for write in writes)


@pytest.mark.parametrize("raised", ["none", "1M"])
def test_a_new_limit_frees_what_waits_and_the_wait_is_counted(guest, export, raised):
    with connect(export) as session:
        session.read(0, 1)
        export.tpg["attrib/max_bandwidth"] = 1
        write = held_write(session)
        (folder,) = sessions(guest)
        eventually(guest, lambda: int(fields(guest.read(f"{folder}/stats"))["throttled_ms"]) > 300)
        export.tpg["attrib/max_bandwidth"] = 1  # no change, so no new burst
        session.idle(0.3)
        assert not write.done
        export.tpg["attrib/max_bandwidth"] = raised
        write.good()
        assert session.read(1, 1) == block("b")


@pytest.mark.parametrize("function", [Tmf.ABORT_TASK, Tmf.ABORT_TASK_SET, Tmf.LUN_RESET])
def test_pings_task_management_and_logout_are_not_held_up(export, function):
    export.tpg["attrib/max_bandwidth"] = 1
    with connect(export) as session:
        write = held_write(session)
        assert session.nop(b"ping", immediate=0).data == b"ping"
        assert session.tmf(function, write) == TmfResult.COMPLETE
        session.start_write(1, block("c"))
        session.logout()
    assert export.store.read(512, 512) == BLANK


def test_neither_an_attribute_nor_a_new_session_escapes_the_limit(export):
    export.tpg["attrib/max_bandwidth"] = 1
    with connect(export) as session:
        held_write(session)
        session.logout()
    with connect(export) as session:
        read = session.start_read(0, 1, attr=Attr.HEAD_OF_QUEUE, immediate=1)
        session.idle(0.3)
        assert not read.done


def test_a_long_command_cannot_start_in_the_place_of_an_empty_one(export):
    export.tpg.set("attrib", max_iops=2, max_bandwidth=1)
    with connect(export) as session:
        session.write(0, block("a"))
        session.submit(cdb.test_unit_ready())
        read = session.start_read(0, 8, attr=Attr.HEAD_OF_QUEUE)
        session.idle(1)
        assert not read.done


def test_what_a_session_leaves_waiting_costs_its_successor_nothing(export):
    export.tpg["attrib/max_bandwidth"] = "4K"
    with connect(export) as session:
        session.read(0, 16)
        session.start_read(0, 8192)
        session.logout()
    with connect(export) as session:
        assert session.read(0, 1) == BLANK


def test_a_write_that_waits_longer_than_its_data_may_take_does_not_fail(export):
    export.tpg.acl(INITIATOR).set("attrib", max_bandwidth=1, dataout_timeout=2,
                                  dataout_timeout_retries=1)
    with connect(export) as session:
        session.write(0, block("a"))
        write = session.start_write(1, block("b"), unsolicited=0)
        session.idle(5)
        assert not write.r2ts
        export.tpg[f"acls/{INITIATOR}/attrib/max_bandwidth"] = "none"
        write.good()
