# SPDX-License-Identifier: GPL-2.0
"""REGISTER AND MOVE and SPEC_I_PT, with which a host acts for another path.

The core miscounts its references for most of them. That shows when the test's LUN is removed.
"""

from struct import pack, unpack_from

import pytest

from paths import REGISTER, RELEASE, RESERVE, register, reserve_out
from pdu import INITIATOR, Status, cdb
from task_set import OTHER, block, connect, outcome

GOOD, CONFLICT, INVALID_LIST = Status.GOOD, Status.RESERVATION_CONFLICT, (5, 0x26, 0)
KEY, OTHER_KEY, NEW_KEY = 0x1111, 0x2222, 0x3333
WE, MOVE, SPEC_I_PT = 1, 7, 8
READ_RESERVATION, REPORT_CAPABILITIES, READ_FULL_STATUS = 1, 2, 3
RELATIVE_TARGET_PORT = 4
ISID = 0x80_0A_BC_DE_F0_01
PATH = f"{OTHER},i,0x{ISID:012x}"


def transport_id(name):
    """SPC-4 7.6.4.6"""
    text = name.encode() + bytes(4 - len(name) % 4)
    return pack(">BxH", 0x45 if ",i,0x" in name else 0x05, len(text)) + text


def reserve_in(session, action):
    return session.command(cdb.persistent_reserve_in(action), read=4096).good().data


def send(session, action, parameters):
    return outcome(session.submit(pack(">BBB2xIx", 0x5F, action, WE, len(parameters)), parameters))


def move(session, destination, port=None, key=KEY):
    """By default, to the target port of the first registration."""
    port = port or unpack_from(">H", reserve_in(session, READ_FULL_STATUS), 8 + 18)[0]
    return send(session, MOVE, pack(">QQ2xHI", key, NEW_KEY, port, len(destination)) + destination)


def write(session):
    return outcome(session.start_write(0, block("w")))


@pytest.fixture(params=["explicit", "generated"])
def hosts(lio, request):
    export = lio.export()
    if request.param == "explicit":
        for name in INITIATOR, OTHER:
            export.tpg.acl(name)
    return connect(export), connect(export, OTHER, isid=ISID)


@pytest.fixture
def holder(hosts):
    register(hosts[:1], KEY)
    assert reserve_out(hosts[0], RESERVE, WE, KEY) == GOOD
    return hosts[0]


@pytest.mark.parametrize("path", [PATH, f"{OTHER},i,0x{ISID:012X}"], ids=["lower", "upper"])
def test_a_reservation_moves_to_a_registered_path(hosts, holder, path):
    other = hosts[1]
    register([other], OTHER_KEY)
    assert move(holder, transport_id(path)) == GOOD
    assert unpack_from(">Q", reserve_in(other, READ_RESERVATION), 8) == (NEW_KEY,)
    assert (write(holder), write(other)) == (CONFLICT, GOOD)
    assert move(other, transport_id(f"{INITIATOR},i,0x{holder.isid:012x}"), key=NEW_KEY) == GOOD
    assert reserve_out(holder, RELEASE, WE, NEW_KEY) == GOOD


def test_a_move_to_a_path_without_a_key_is_refused(hosts, holder):
    other = hosts[1]
    assert move(holder, transport_id(PATH)) == INVALID_LIST
    register([other], OTHER_KEY)
    for path in OTHER, PATH + "cdef", PATH[:-1], PATH[:-12] + "\0" * 8, PATH + "0" * 5000:
        assert move(holder, transport_id(path)) == INVALID_LIST, path
    assert move(holder, transport_id(PATH).rstrip(b"\0")) == INVALID_LIST
    assert move(holder, transport_id(PATH), port=0xFFFF) == INVALID_LIST
    assert move(holder, b"") == INVALID_LIST
    assert (write(holder), write(other)) == (GOOD, CONFLICT)


def test_a_move_goes_by_the_name_and_the_port_as_the_core_reads_them(lio):
    """The longer name has a key for any ISID, through ALL_TG_PT, and the shorter has none."""
    export = lio.export()
    second = lio.export(export.store, name=f"{export.name}2", port=3261)
    longer = f"{OTHER}-too"
    for name in OTHER, longer:
        export.tpg.acl(name)
    holder = connect(export)
    register([holder], KEY)
    assert reserve_out(holder, RESERVE, WE, KEY) == GOOD
    register([connect(second, longer)], OTHER_KEY, all_ports=True)
    named = transport_id(longer)
    assert move(holder, named[:2] + pack(">H", len(OTHER) + 1) + named[4:]) == INVALID_LIST

    # From Linux 6.4 on, a port gets its number anew whenever its TPG is enabled.
    holder.logout()
    for each in export, second:
        each.tpg["enable"] = 0
    for each in second, export:
        each.tpg.enable()
    holder = connect(export, isid=holder.isid)
    designators = holder.command(cdb.inquiry(page=0x83), read=255).good().data[4:]
    while designators[1] & 0x0F != RELATIVE_TARGET_PORT:
        designators = designators[4 + designators[3]:]
    assert move(holder, named, port=unpack_from(">H", designators, 6)[0]) == GOOD
    assert (write(holder), write(connect(export, longer))) == (CONFLICT, GOOD)


def test_registering_other_paths_is_neither_offered_nor_done(hosts):
    sender = hosts[0]
    header, named = pack(">QQ4xB3x", 0, KEY, SPEC_I_PT), transport_id(PATH)
    for parameters in header, header + pack(">I", len(named)) + named:
        assert send(sender, REGISTER, parameters) == INVALID_LIST
    assert not reserve_in(sender, READ_FULL_STATUS)[8:]
    compatible, specify_initiators, all_ports, persist = 0x10, 0x08, 0x04, 0x01
    flags = reserve_in(sender, REPORT_CAPABILITIES)[2]
    assert flags & (compatible | specify_initiators | all_ports | persist) == (
        compatible | all_ports | persist)
