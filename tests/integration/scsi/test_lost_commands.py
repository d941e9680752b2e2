# SPDX-License-Identifier: GPL-2.0
"""Unit attention 47h/7Fh: the initiator hears of lost commands before the next one runs."""

import pytest

from pdu import Attr, LogoutReason, Sense, Status, cdb
from task_set import (BLANK, LOST, OTHER, PERMISSIVE, block, connect, cut, outcome, probe, settle,
                      stalled_write, successor)


@pytest.fixture
def export(lio):
    return lio.export(param=PERMISSIVE)


def lose_a_write(export):
    session = connect(export, connections=2)
    stalled_write(session, 0, block("a"), conn=session.connections[1])
    cut(session.connections[1])
    return session


def request_sense(session):
    return Sense.parse(session.command(cdb.request_sense(), read=252).good().data)


ENDINGS = {
    "cut": lambda session, conn: cut(conn),
    "logout": lambda session, conn: session.logout(LogoutReason.CLOSE_CONNECTION, conn),
    "logout from another": lambda session, conn: session.logout(LogoutReason.CLOSE_CONNECTION,
                                                                cid=conn.cid),
    "reinstatement": lambda session, conn: session.add_connection(cid=conn.cid),
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_command_held_behind_a_lost_one_reports_the_loss_and_does_not_run(export, ending):
    session = connect(export, connections=2)
    failing = session.connections[1]
    stalled_write(session, 0, block("a"), conn=failing, attr=Attr.ORDERED)
    held = session.start_write(1, block("b"), attr=Attr.ORDERED)
    settle(session)
    ENDINGS[ending](session, failing)
    assert outcome(held) == LOST
    assert session.read(0, 2) == BLANK * 2


def test_commands_kept_for_recovery_are_lost_when_their_time_is_up(export):
    export.tpg.set("param", DefaultTime2Wait=0)
    session = connect(export, connections=2, keys={
        "ErrorRecoveryLevel": 2, "DefaultTime2Wait": 0, "DefaultTime2Retain": 1})
    stalled_write(session, 0, block("a"), conn=session.connections[1])
    cut(session.connections[1])
    assert probe(session, attr=Attr.ORDERED) == LOST


def test_each_affected_lun_reports_once_and_no_other(lio, export):
    for lun in (1, 2):
        export.tpg.lun(lio.fileio(), lun)
    session = connect(export, connections=2, luns=range(3))
    other = connect(export, OTHER, luns=range(3))
    for lun in (0, 0, 2):
        stalled_write(session, 0, block("a"), conn=session.connections[1], lun=lun)
    cut(session.connections[1])
    assert [session.clear_attentions(lun=lun) for lun in range(3)] == [[LOST], [], [LOST]]
    assert other.clear_attentions() == []


def test_idle_connection_is_lost_without_an_attention(export):
    session = connect(export, connections=2)
    session.write(0, block("a"), conn=session.connections[1])
    cut(session.connections[1])
    assert probe(session) == Status.GOOD


def test_inquiry_and_report_luns_neither_report_nor_clear_it(export):
    session = lose_a_write(export)
    session.command(cdb.inquiry(), read=255).good()
    session.command(cdb.report_luns(), read=4096).good()
    assert session.clear_attentions() == [LOST]


def test_request_sense_returns_and_clears_it(export):
    session = lose_a_write(export)
    assert request_sense(session) == LOST
    assert request_sense(session) == (0, 0, 0)
    assert probe(session) == Status.GOOD


def test_request_sense_keeps_to_its_allocation_length(export):
    command = lose_a_write(export).command(cdb.request_sense(8), read=20).good()
    assert (len(command.data), command.data[2], command.residual) == (8, 6, 12)


@pytest.mark.parametrize("interlock", [1, 2])
def test_interlock_keeps_it_until_request_sense(lio, interlock):
    export = lio.export(lio.fileio(emulate_ua_intlck_ctrl=interlock), param=PERMISSIVE)
    session = lose_a_write(export)
    writes = [session.start_write(lba, block("b"), attr=Attr.ORDERED) for lba in range(4)]
    assert [outcome(write) for write in writes] == [LOST] * 4
    assert request_sense(session) == LOST
    assert session.read(0, 4) == BLANK * 4


@pytest.mark.parametrize("dropped", [False, True], ids=["reinstated", "dropped"])
def test_it_carries_over_to_the_same_name_and_isid_only(export, dropped):
    session = connect(export)
    stalled_write(session, 0, block("a"))
    if dropped:
        cut(session.conn)
    assert connect(export).clear_attentions() == []
    assert connect(export, OTHER, isid=session.isid).clear_attentions() == []
    successor(export, session)  # which never asks
    assert successor(export, session).clear_attentions() == [LOST]
    assert successor(export, session).clear_attentions() == []


def test_closing_the_session_raises_none(export):
    session = connect(export)
    stalled_write(session, 0, block("a"))
    session.logout()
    assert successor(export, session).clear_attentions() == []
