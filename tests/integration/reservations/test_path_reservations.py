# SPDX-License-Identifier: GPL-2.0
"""Every type of reservation against every state of a path and every class of command."""

from struct import pack

import pytest

from paths import (CLEAR, ISIDS, PREEMPT, PREEMPT_AND_ABORT, REGISTER, RELEASE, RESERVE, paths,
                   register, reserve_out, told)
from pdu import INITIATOR, Status, cdb
from task_set import BLANK, OTHER, PREEMPTED, Freezable, block, connect, outcome
from user_handler import Handler, succeed

GOOD, CONFLICT = Status.GOOD, Status.RESERVATION_CONFLICT
KEY, OTHER_KEY, VICTIM_KEY = 0x1111, 0x2222, 0x3333
WE, EA, WE_RO, EA_RO, WE_AR, EA_AR = TYPES = 1, 3, 5, 6, 7, 8
STANDBY, UNAVAILABLE, TRANSITIONING = 2, 3, 15

# For a path that holds nothing: A is allowed, C is a conflict. The columns are
#   1. under a RESERVE(6), from SPC-2 and SBC-2;
#   2. Write Exclusive and 3. Exclusive Access, registered or not;
#   4. registered, under any type for registrants; 5. and 6. not registered, under Write
#      Exclusive and Exclusive Access for registrants. These are from SPC-4 and SBC-3.
ALWAYS, STATUS, READING, WRITING = "AAAAAA", "CAAAAA", "CACAAC", "CCCACC"
TABLE = {
    "INQUIRY": (ALWAYS, cdb.inquiry(), 255),
    "REPORT LUNS": (ALWAYS, cdb.report_luns(), 4096),
    "REQUEST SENSE": (ALWAYS, cdb.request_sense(), 252),
    "READ CAPACITY(10)": (ALWAYS, cdb.read_capacity10(), 8),
    "READ CAPACITY(16)": (ALWAYS, cdb.read_capacity16(), 32),
    "REPORT TARGET PORT GROUPS": (ALWAYS, cdb.report_target_port_groups(), 4096),
    "START UNIT": (ALWAYS, bytes([0x1B, 1, 0, 0, 1, 0]), 0),
    "TEST UNIT READY": (STATUS, cdb.test_unit_ready(), 0),
    "READ KEYS": (STATUS, cdb.persistent_reserve_in(0), 4096),
    "MODE SENSE(6)": (READING, cdb.mode_sense6(), 255),
    "MODE SENSE(10)": (READING, pack(">BxB4xHx", 0x5A, 0x3F, 255), 255),
    "READ(6)": (READING, bytes([0x08, 0, 0, 0, 1, 0]), 512),
    "READ(10)": (READING, cdb.read10(0, 1), 512),
    "READ(16) of nothing": (READING, cdb.read16(0, 0), 0),
    "VERIFY(10)": (READING, cdb.verify10(0, 1), 0),
    "VERIFY(16) with data": (READING, cdb.verify16(0, 1, bytchk=1), BLANK),
    "WRITE(10)": (WRITING, cdb.write10(0, 1), BLANK),
    "WRITE(16) of nothing": (WRITING, cdb.write16(0, 0), 0),
    "WRITE SAME(16)": (WRITING, cdb.write_same16(0, 2), BLANK),
    "WRITE SAME(32)": (WRITING, cdb.write_same32(0, 2), BLANK),
    "COMPARE AND WRITE": (WRITING, cdb.compare_and_write(0, 1), BLANK * 2),
    "UNMAP": (WRITING, pack(">B6xHx", 0x42, 24), pack(">HH4xQI4x", 22, 16, 0, 8)),
    "SYNCHRONIZE CACHE": (WRITING, cdb.synchronize_cache(), 0),
    "MODE SELECT(6)": (WRITING, bytes([0x15, 0x10, 0, 0, 0, 0]), 0),
}


def verdicts(session):
    commands = {name: session.submit(request, data) if isinstance(data, bytes)
                else session.submit(request, read=data)
                for name, (_, request, data) in TABLE.items()}
    return {name: outcome(command) for name, command in commands.items()}


def column(number):
    return {name: GOOD if number is None or row[number - 1] == "A" else CONFLICT
            for name, (row, *_) in TABLE.items()}


def column_for(kind, registered):
    if kind in (WE, EA):
        return column(2 if kind == WE else 3)
    return column(4 if registered else 5 if kind in (WE_RO, WE_AR) else 6)


def write(session):
    return outcome(session.start_write(0, BLANK))


@pytest.fixture
def export(lio):
    return lio.export(lio.fileio(emulate_tpu=1))


@pytest.mark.parametrize("style", ISIDS)
def test_persistent_reservations_follow_the_table(export, style):
    holder, *own = paths(export, 4, style=style)
    others = paths(export, 3, OTHER, style)
    registered, unregistered, preempted = zip(own, others)
    for kind in TYPES:
        register([holder, own[0]], KEY)
        register(others[:1], OTHER_KEY)
        register(preempted, VICTIM_KEY)
        assert reserve_out(holder, RESERVE, kind, KEY) == GOOD
        assert reserve_out(holder, PREEMPT, kind, KEY, VICTIM_KEY) == GOOD
        assert [write(session) for session in preempted] == [PREEMPTED] * 2

        assert verdicts(holder) == column(None), kind
        for session in own + others:
            assert verdicts(session) == column_for(kind, session in registered), (kind, session)
        assert reserve_out(holder, CLEAR, key=KEY) == GOOD
        told(own + others)


@pytest.mark.parametrize("style", ISIDS)
def test_an_old_reservation_follows_the_table(export, style):
    holder, sibling = paths(export, 2, style=style)
    others = [sibling, *paths(export, 1, OTHER, style)]
    reserve10, release10 = b"\x56" + bytes(9), b"\x57" + bytes(9)
    for reserve, release in (cdb.reserve6(), cdb.release6()), (reserve10, release10):
        holder.command(reserve).good()
        for session in others:
            assert outcome(session.submit(reserve)) == CONFLICT
            session.command(release).good()  # and does nothing
            assert reserve_out(session, REGISTER, action_key=KEY) == CONFLICT
            assert verdicts(session) == column(1)
        assert verdicts(holder) == column(None) | {"READ KEYS": CONFLICT}
        holder.command(release).good()
        assert write(sibling) == GOOD


def test_two_paths_that_reserve_at_once_do_not_both_win(export):
    pair = paths(export, 2)
    for _ in range(50):
        commands = [session.submit(cdb.reserve6()) for session in pair]
        assert sorted(map(outcome, commands)) == [GOOD, CONFLICT]
        for session in pair:
            session.command(cdb.release6()).good()


def test_reservation_commands_follow_the_table(export):
    """SPC-4 5.13.1 for the service actions, and 5.13.3 for RESERVE(6) and RELEASE(6)."""
    holder, registered, unregistered = paths(export, 3)
    for kind in None, *TYPES:
        register([holder, registered], KEY)
        if kind:
            assert reserve_out(holder, RESERVE, kind, KEY) == GOOD
            assert reserve_out(registered, RESERVE, kind, KEY) == (
                GOOD if kind in (WE_AR, EA_AR) else CONFLICT)
        for action in RESERVE, RELEASE, CLEAR, PREEMPT, PREEMPT_AND_ABORT:
            assert reserve_out(unregistered, action, kind or WE, KEY, KEY) == CONFLICT
        for request in cdb.reserve6(), cdb.release6():
            assert [outcome(session.submit(request)) for session in (holder, registered,
                                                                     unregistered)] == [
                GOOD if kind else CONFLICT, GOOD if kind and kind >= WE_RO else CONFLICT, CONFLICT]
        assert export.store["pr/res_pr_type"].startswith("SPC-3 Res" if kind else "No SPC-3")
        assert reserve_out(registered, CLEAR, key=KEY) == GOOD
        told([holder])


@pytest.mark.parametrize("host", [INITIATOR, OTHER], ids=["of the holder", "of another"])
def test_a_path_keeps_its_access_when_its_sibling_gives_up_its_key(export, host):
    holder = connect(export)
    leaving, staying = paths(export, 2, host)
    register([holder, leaving, staying], KEY)
    assert reserve_out(holder, RESERVE, WE_RO, KEY) == GOOD
    register([leaving], 0)
    assert (write(leaving), write(staying)) == (CONFLICT, GOOD)


def test_the_same_isid_through_another_port_is_another_path(lio, export):
    second = lio.export(export.store, name=f"{export.name}2", port=3261)
    (here,), (there,) = paths(export, 1), paths(second, 1)
    register([here], KEY)
    assert reserve_out(here, RESERVE, WE_RO, KEY) == GOOD
    assert write(there) == CONFLICT


def test_all_target_ports_registers_a_host_through_the_others(lio, export):
    second = lio.export(export.store, name=f"{export.name}2", port=3261)
    for each in export, second:
        each.tpg.acl(INITIATOR)
    (here,), (there,) = paths(export, 1), paths(second, 1)
    register([here], KEY, all_ports=True)
    assert reserve_out(here, RESERVE, WE_RO, KEY) == GOOD
    assert (write(there), write(connect(second, OTHER))) == (GOOD, CONFLICT)


def test_another_fabric_sees_the_reservation(guest, lio):
    lio.load(fabric="ours")
    export = lio.export()
    (holder,) = paths(export, 1)
    register([holder], KEY)
    assert reserve_out(holder, RESERVE, WE, KEY) == GOOD
    in_tree = type(lio)(guest, "iscsi_target_mod")
    try:
        with connect(in_tree.export(export.store, port=3261), OTHER, luns=[0]) as stranger:
            assert write(stranger) == CONFLICT
            register([stranger], OTHER_KEY)
            assert reserve_out(stranger, PREEMPT, WE, OTHER_KEY, KEY) == GOOD
            assert [write(holder), write(holder)] == [PREEMPTED, CONFLICT]
            stranger.logout()
    finally:
        in_tree.unload()


@pytest.mark.parametrize("state, code",
                         [(STANDBY, 0x0B), (UNAVAILABLE, 0x0C), (TRANSITIONING, 0x0A)],
                         ids=["standby", "unavailable", "transitioning"])
def test_a_reservation_changes_no_other_check(export, state, code):
    holder, sibling = paths(export, 2, style="random")
    group = "alua/default_tg_pt_gp/alua_access_state"

    def in_that_state():
        export.store[group] = state
        for session in holder, sibling:
            session.command(cdb.request_sense(), read=252).good()
        found = verdicts(sibling)
        found["SET TARGET PORT GROUPS"] = outcome(sibling.submit(*cdb.set_target_port_group(0, 0)))
        export.store[group] = 0
        told([holder, sibling])
        return found

    free = in_that_state()
    assert free["INQUIRY"] == GOOD and free["READ(10)"] == (2, 4, code)
    assert free["SET TARGET PORT GROUPS"] == ((2, 4, code) if state == TRANSITIONING else GOOD)
    register([holder, sibling], KEY)
    assert reserve_out(holder, RESERVE, EA_RO, KEY) == GOOD
    assert in_that_state() == free


def test_a_handlers_lun_is_reserved_by_path_too(lio):
    handler = Handler(lio, succeed)
    holder, registered, unregistered = paths(lio.export(handler.store), 3)
    register([holder, registered], KEY)
    assert reserve_out(holder, RESERVE, WE_RO, KEY) == GOOD
    assert (write(registered), write(unregistered)) == (GOOD, CONFLICT)
    format_unit, write_filemarks = b"\x04" + bytes(5), b"\x10\0\0\0\1\0"
    for request in cdb.write16(0, 1), format_unit, write_filemarks:
        assert outcome(unregistered.submit(request)) == CONFLICT
    assert outcome(unregistered.submit(cdb.rewind())) == GOOD
    assert [arrival.cdb for arrival in handler.commands[-2:]] == [cdb.write16(0, 1), cdb.rewind()]


def test_preempt_and_abort_spares_a_siblings_write_in_the_backend(lio):
    disk = Freezable(lio)
    export = lio.export(disk.store)
    (victim, sibling), (fencer,) = paths(export, 2), paths(export, 1, OTHER)
    for session, key in (victim, VICTIM_KEY), (sibling, KEY), (fencer, OTHER_KEY):
        register([session], key)
    assert reserve_out(victim, RESERVE, WE_RO, VICTIM_KEY) == GOOD
    disk.freeze()
    innocent = disk.swallow(sibling.start_write, 0, block("s"))
    sibling.command(cdb.inquiry(), read=255).good()  # so the core has finished submitting
    assert reserve_out(fencer, PREEMPT_AND_ABORT, WE_RO, OTHER_KEY, VICTIM_KEY) == GOOD
    disk.thaw()
    innocent.good()
