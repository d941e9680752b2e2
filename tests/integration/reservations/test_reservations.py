# SPDX-License-Identifier: GPL-2.0
"""Reservations follow the initiator's name and ISID, not its session or its path."""

import re

import pytest

from pdu import INITIATOR, Session, Status, Tmf, TmfResult, cdb
from task_set import (BLANK, CLEARED, OTHER, PERMISSIVE, Freezable, block, connect, cut, outcome,
                      stalled_write, successor)
from vm.lio import ROOT

REGISTER, RESERVE, PREEMPT_AND_ABORT = 0, 1, 5
READ_FULL_STATUS = 3
WRITE_EXCLUSIVE = 1
KEY, OTHER_KEY = 0x1111, 0x2222
ISID, OTHER_ISID = 0x80_0A_BC_DE_F0_01, 0x80_0A_BC_DE_F0_02


def reserve_out(session, action, **fields):
    return session.submit(*cdb.persistent_reserve_out(action, WRITE_EXCLUSIVE, **fields))


def reserve(session, aptpl=False):
    reserve_out(session, REGISTER, action_key=KEY, aptpl=aptpl).good()
    reserve_out(session, RESERVE, key=KEY).good()


def may_write(session):
    session.clear_attentions()
    status = outcome(session.start_write(0, block("a")))
    assert status in (Status.GOOD, Status.RESERVATION_CONFLICT)
    return status == Status.GOOD


def assert_only_holder_writes(export):
    assert not may_write(connect(export, OTHER, isid=ISID))
    assert not may_write(connect(export, isid=OTHER_ISID))
    assert may_write(connect(export, isid=ISID))


@pytest.mark.parametrize("acl", ["explicit", "generated"])
@pytest.mark.parametrize("ending", ["reinstatement", "cut", "logout"])
def test_persistent_reservation_outlives_its_session(export, acl, ending):
    if acl == "explicit":
        export.tpg.acl(INITIATOR)
    session = connect(export, isid=ISID)
    reserve(session)
    if ending == "cut":
        cut(session.conn)
    elif ending == "logout":
        session.logout()
    assert_only_holder_writes(export)


def test_persistent_reservation_holds_through_every_portal(guest, lio):
    export = lio.export(param=PERMISSIVE)
    export.tpg.portal("::", 3261)
    session = connect(export, isid=ISID)
    reserve(session)
    second = (guest.address6, 3261)
    session.write(0, block("a"), conn=session.add_connection(address=second))
    assert may_write(Session(second, export.name, isid=ISID).login())
    assert not may_write(Session(second, export.name, isid=OTHER_ISID).login())


def test_registration_belongs_to_the_whole_isid(export):
    reserve_out(connect(export, isid=ISID), REGISTER, action_key=KEY).good()
    assert outcome(reserve_out(connect(export, isid=ISID + 1), RESERVE, key=KEY)) != Status.GOOD
    reserve_out(connect(export, isid=ISID), RESERVE, key=KEY).good()


def test_full_status_names_the_initiator_port(export):
    session = connect(export, isid=ISID)
    reserve(session)
    status = session.command(cdb.persistent_reserve_in(READ_FULL_STATUS), read=4096).good().data
    assert f"{INITIATOR},i,0x{ISID:012x}\0".encode() in status


def test_aptpl_reservation_survives_a_module_reload(guest, lio, export):
    export.tpg.acl(INITIATOR)
    reserve(connect(export, isid=ISID), aptpl=True)
    lio.load()

    # As rtslib does when it restores a backstore.
    serial = export.store["wwn/vpd_unit_serial"].split()[-1]
    saved = guest.read(f"{guest.read(f'{ROOT}/dbroot')}/pr/aptpl_{serial}")
    assert f"initiator_fabric=iSCSI\ninitiator_node={INITIATOR}\ninitiator_sid={ISID:012x}" in saved
    for record in re.findall(r"PR_REG_START: \d+\n(.*?)\nPR_REG_END", saved, re.DOTALL):
        export.store["pr/res_aptpl_metadata"] = record.replace("\n", ",")
    export = lio.export(export.store)
    export.tpg.acl(INITIATOR)
    assert_only_holder_writes(export)


def test_preempt_and_abort_stops_a_write_that_awaits_data(export):
    session, other = connect(export), connect(export, OTHER)
    reserve(session)
    reserve_out(other, REGISTER, action_key=OTHER_KEY).good()
    write = stalled_write(session, 0, block("a"))
    reserve_out(other, PREEMPT_AND_ABORT, key=OTHER_KEY, action_key=KEY).good()
    assert outcome(write.resume()) != Status.GOOD
    assert not may_write(session)
    assert other.read(0, 1) == BLANK


@pytest.mark.kernels("6.12", "new", "debug")
def test_preempt_and_abort_works_when_the_core_queues_commands(lio):
    export = lio.export(lio.fileio(submit_type=2))
    session, other = connect(export), connect(export, OTHER)
    reserve(session)
    reserve_out(other, REGISTER, action_key=OTHER_KEY).good()
    reserve_out(other, PREEMPT_AND_ABORT, key=OTHER_KEY, action_key=KEY).good()
    assert may_write(other) and not may_write(session)
    # One without data stays in the core's own thread, which must not wait for the driver's.
    assert other.command(cdb.persistent_reserve_out(REGISTER)[0][:5] + bytes(5)).sense[0] == 5


def test_preempt_and_abort_waits_for_a_write_in_the_backend_and_its_owner_is_told(lio):
    disk = Freezable(lio, emulate_tas=0)
    export = lio.export(disk.store)
    session, other = connect(export), connect(export, OTHER)
    reserve(session)
    reserve_out(other, REGISTER, action_key=OTHER_KEY).good()
    disk.freeze()
    write = disk.swallow(session.start_write, 0, block("a"))
    session.command(cdb.inquiry(), read=255).good()  # so the core has finished submitting
    preempt = disk.swallow(reserve_out, other, PREEMPT_AND_ABORT, key=OTHER_KEY, action_key=KEY)
    other.idle(0.2)
    assert not preempt.done
    disk.thaw()
    preempt.good()
    assert CLEARED in session.clear_attentions()
    assert not write.done


@pytest.mark.backend("stock")
def test_preempt_and_abort_keeps_a_compare_and_write_from_writing(lio):
    disk = Freezable(lio)
    export = lio.export(disk.store)
    session, other = connect(export), connect(export, OTHER)
    reserve(session)
    reserve_out(other, REGISTER, action_key=OTHER_KEY).good()
    disk.freeze()
    swap = disk.swallow(session.submit, cdb.compare_and_write(0, 1), BLANK + block("a"))
    session.command(cdb.inquiry(), read=255).good()
    preempt = disk.swallow(reserve_out, other, PREEMPT_AND_ABORT, key=OTHER_KEY, action_key=KEY)
    other.idle(0.2)
    disk.thaw()
    preempt.good()
    assert outcome(swap) == Status.TASK_ABORTED
    other.clear_attentions()
    other.command(cdb.compare_and_write(0, 1), BLANK + block("b")).good()


@pytest.mark.parametrize("ending", ["logout", "reinstatement", "reset"])
def test_reserve6_is_released_by_the_time_of_the_response(export, ending):
    session, other = connect(export), connect(export, OTHER)
    session.command(cdb.reserve6()).good()
    assert outcome(other.start_write(0, block("a"))) == Status.RESERVATION_CONFLICT
    if ending == "logout":
        session.logout()
    elif ending == "reinstatement":
        successor(export, session)
    else:
        assert other.tmf(Tmf.LUN_RESET) == TmfResult.COMPLETE
    assert may_write(other)


def test_reset_keeps_a_persistent_reservation(export):
    reserve(connect(export, isid=ISID))
    assert connect(export, OTHER).tmf(Tmf.TARGET_COLD_RESET) == TmfResult.COMPLETE
    assert_only_holder_writes(export)
