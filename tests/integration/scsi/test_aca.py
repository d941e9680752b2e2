# SPDX-License-Identifier: GPL-2.0
"""Auto Contingent Allegiance, with emulate_aca=1."""

import pytest

from pdu import Attr, Status, Tmf, TmfResult, cdb
from task_set import (BLANK, LOST, OTHER, PERMISSIVE, RESET, acknowledge, block, connect, cut,
                      outcome, probe, settle, stalled_write)

BEYOND = 2**31
OUT_OF_RANGE = (5, 0x21, 0)
INVALID_MESSAGE = (5, 0x49, 0)
NORMACA = 0x20


@pytest.fixture
def export(lio):
    return lio.export(attrib={"emulate_aca": 1}, param=PERMISSIVE)


def start_fault(session, naca=True, **options):
    read = cdb.read10(BEYOND, 1)
    return session.submit(cdb.naca(read) if naca else read, read=512, **options)


def fault(session, **options):
    assert outcome(start_fault(session, **options)) == OUT_OF_RANGE


def start_naca_write(session, lba, **options):
    return session.submit(cdb.naca(cdb.write10(lba, 1)), block("a"), attr=Attr.ORDERED, **options)


def test_normaca_is_advertised_only_with_the_emulation(export):
    session = connect(export)
    pages = (None, 0x80)
    on = [session.command(cdb.inquiry(page=page), read=255).good().data for page in pages]
    export.tpg["attrib/emulate_aca"] = 0
    off = [session.command(cdb.inquiry(page=page), read=255).good().data for page in pages]
    assert (on[0][3] & NORMACA, off[0][3] & NORMACA) == (NORMACA, 0)
    assert on[1] == off[1]


def test_without_the_emulation_nothing_is_blocked(export):
    export.tpg["attrib/emulate_aca"] = 0
    session = connect(export)
    fault(session)
    assert probe(session) == Status.GOOD
    assert probe(session, attr=Attr.ACA) == INVALID_MESSAGE
    assert session.tmf(Tmf.CLEAR_ACA) == TmfResult.NOT_SUPPORTED


def test_turning_the_emulation_off_ends_the_condition(export):
    session = connect(export)
    fault(session)
    export.tpg["attrib/emulate_aca"] = 0
    assert probe(session) == Status.GOOD


def test_only_a_failure_with_naca_establishes_it(export):
    session = connect(export)
    fault(session, naca=False)
    session.command(cdb.naca(cdb.test_unit_ready())).good()
    assert probe(session, attr=Attr.ACA) == INVALID_MESSAGE
    assert probe(session) == Status.GOOD


def test_it_blocks_all_but_aca_tasks_until_clear_aca(export):
    session = connect(export)
    fault(session)
    for attr in (Attr.UNTAGGED, Attr.SIMPLE, Attr.ORDERED, Attr.HEAD_OF_QUEUE):
        assert outcome(session.start_write(0, block("x"), attr=attr)) == Status.ACA_ACTIVE
    assert outcome(session.submit(cdb.inquiry(), read=255)) == Status.ACA_ACTIVE
    session.write(1, block("a"), attr=Attr.ACA)
    assert probe(session) == Status.ACA_ACTIVE
    assert session.tmf(Tmf.CLEAR_ACA) == TmfResult.COMPLETE
    assert session.read(0, 2) == BLANK + block("a")


def test_it_blocks_only_its_own_nexus(lio, export):
    export.tpg.lun(lio.fileio(), 1)
    session, other = connect(export, luns=(0, 1)), connect(export, OTHER, luns=(0, 1))
    fault(session)
    assert probe(session, lun=1) == probe(other) == Status.GOOD
    assert session.tmf(Tmf.CLEAR_ACA, lun=1) == other.tmf(Tmf.CLEAR_ACA) == TmfResult.COMPLETE
    assert session.tmf(Tmf.CLEAR_ACA, lun=2) == TmfResult.NO_LUN
    assert probe(session) == Status.ACA_ACTIVE


@pytest.mark.parametrize("connections", [1, 3])
@pytest.mark.parametrize("unsolicited", [0, 512])
def test_no_ordered_write_after_the_failed_one_reaches_the_disk(export, connections, unsolicited):
    session = connect(export, connections=connections, keys={"TaskReporting": "ResponseFence"})
    writes = [start_naca_write(session, BEYOND if lba == 5 else lba, unsolicited=unsolicited,
                               conn=session.connections[lba % connections]) for lba in range(16)]
    assert [outcome(write) for write in writes] == (
        [Status.GOOD] * 5 + [OUT_OF_RANGE] + [Status.ACA_ACTIVE] * 10)
    assert session.tmf(Tmf.CLEAR_ACA) == TmfResult.COMPLETE
    assert session.read(0, 16, attr=Attr.ORDERED) == block("a", 5) + BLANK * 11


def test_write_that_awaits_data_is_blocked_even_if_that_comes_after_clear_aca(export):
    session = connect(export)
    write = stalled_write(session, 0, block("a"))
    fault(session)
    assert session.tmf(Tmf.CLEAR_ACA) == TmfResult.COMPLETE
    assert outcome(write.resume()) == Status.ACA_ACTIVE
    assert session.read(0, 1) == BLANK


def test_write_whose_r2t_is_not_yet_sent_is_blocked(export):
    session = connect(export)
    with session.conn.batch():
        write = session.start_write(0, block("a"), unsolicited=0)
        failed = session.submit(cdb.naca(cdb.test_unit_ready()), attr=Attr.ACA)
    assert outcome(failed) == INVALID_MESSAGE
    assert outcome(write) == Status.ACA_ACTIVE
    assert export.store.read(0, 512) == BLANK


def test_one_aca_task_at_a_time_and_clear_aca_aborts_it(export):
    session = connect(export)
    fault(session)
    write = stalled_write(session, 0, block("a"), attr=Attr.ACA)
    second = session.submit(cdb.test_unit_ready(), attr=Attr.ACA)
    assert outcome(second) == Status.ACA_ACTIVE
    assert session.tmf(Tmf.CLEAR_ACA) == TmfResult.COMPLETE
    write.resume()
    assert session.read(0, 1, attr=Attr.ORDERED) == BLANK
    assert not write.done


@pytest.mark.parametrize("naca, then", [(True, Status.ACA_ACTIVE), (False, Status.GOOD)])
def test_failed_aca_task_renews_or_ends_it_by_its_own_naca(export, naca, then):
    session = connect(export)
    fault(session)
    fault(session, naca=naca, attr=Attr.ACA)
    assert probe(session) == then


def test_reset_ends_it_for_every_initiator_and_abort_task_set_does_not(export):
    session, other = connect(export), connect(export, OTHER)
    fault(session)
    fault(other)
    assert session.tmf(Tmf.ABORT_TASK_SET) == TmfResult.COMPLETE
    assert probe(session) == Status.ACA_ACTIVE
    assert session.tmf(Tmf.LUN_RESET) == TmfResult.COMPLETE
    assert session.clear_attentions() == other.clear_attentions() == [RESET]


def test_naca_command_lost_with_its_connection_establishes_it(export):
    session = connect(export, connections=2)
    failing = session.connections[1]
    start_naca_write(session, 0, conn=failing, unsolicited=0, auto=False).next_r2t()
    held = [start_naca_write(session, lba) for lba in (1, 2)]
    settle(session)
    cut(failing)
    assert [outcome(write) for write in held] == [Status.ACA_ACTIVE] * 2
    assert session.tmf(Tmf.CLEAR_ACA) == TmfResult.COMPLETE
    assert session.clear_attentions() == [LOST]
    assert session.read(0, 3) == BLANK * 3


@pytest.mark.parametrize("event", ["fault", "clear"])
def test_its_beginning_and_end_are_fenced(export, event):
    session = connect(export, connections=2, keys={"TaskReporting": "ResponseFence"})
    slow = session.connections[1]
    slow.acknowledge = False
    session.nop(conn=slow)
    fenced = start_fault(session) if event == "fault" else session.start_tmf(Tmf.CLEAR_ACA)
    session.idle(0.2)
    assert not fenced.done
    acknowledge(slow)
    fenced.wait()
