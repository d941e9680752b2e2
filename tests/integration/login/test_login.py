# SPDX-License-Identifier: GPL-2.0
"""A login's framing, its limits and its log, and what may change while it is under way."""

import re
import socket
import time
from contextlib import ExitStack
from dataclasses import replace

import pytest

from clients import DIGESTS, client, is_closed, pattern
from operator_view import eventually, refusals, refused
from pdu import INITIATOR, LoginRequest, LoginResponse, NopIn, NopOut, Session, Wire, dial
from task_set import Freezable
from vm.lio import PORT
from vm.network import HOST_IPV4, HOST_IPV6

OTHER = "iqn.2026-01.org.example:other"


def half_done(session):
    """Takes a session through the security stage."""
    session.connect().authenticate(session.names())
    return session


def whole_login(session, **keys):
    return LoginRequest(keys={**session.names(), **keys}, csg=1, nsg=3, transit=1)


@pytest.mark.parametrize("digests", [False, True])
def test_bytes_after_the_last_login_pdu_belong_to_the_session(export, digests):
    for cut in 0, 1, 47, 48, 49, -57, -56, -55, -1:
        with client(export) as session, Wire(dial(session.address)) as wire:
            login = whole_login(session, **(DIGESTS if digests else {})).set(isid=session.isid)
            ping = NopOut(immediate=1, itt=7, data=b"early").encode(digests, digests)
            stream = login.encode(False, False) + ping
            wire.send(stream, cuts=[cut % len(stream)])
            response = wire.recv()
            assert (response.status, response.transit, response.nsg) == (0, 1, 3)
            wire.header_digest = wire.data_digest = digests
            echo = wire.recv()
            assert isinstance(echo, NopIn) and echo.data == b"early" and not echo.bad_header_digest


def test_login_pdus_in_one_segment_are_answered_in_turn(export):
    with client(export) as session:
        conn = session.connect()
        conn.send(LoginRequest(keys={**session.names(), "AuthMethod": "None"}, nsg=1, transit=1),
                  LoginRequest(keys={"MaxBurstLength": 65536}, csg=1),
                  LoginRequest(csg=1, nsg=3, transit=1))
        responses = [conn.expect(LoginResponse) for _ in range(3)]
        assert [(pdu.status, pdu.csg, pdu.transit) for pdu in responses] == [
            (0, 0, 1), (0, 1, 0), (0, 1, 1)]
        assert responses[1].keys["MaxBurstLength"] == "65536" and responses[2].tsih


def test_a_refusal_arrives_although_more_was_sent(export):
    with Session((export.address, PORT), OTHER) as session:
        session.connect().send(whole_login(session), NopOut(immediate=1, data=bytes(500)))
        assert [pdu.status for pdu in session.conn.expect_closed()] == [0x0203]


@pytest.mark.parametrize("first", [2**31 - 3, 2**32 - 3])
def test_numbers_that_start_near_a_wrap_keep_a_valid_window(export, first):
    with client(export, cmd_sn=first) as session:
        conn = session.connect()
        conn.exp_stat_sn = first
        conn.login()
        assert {pdu.exp_cmd_sn for pdu in conn.history if isinstance(pdu, LoginResponse)} == {first}
        for lba in range(8):
            session.write(lba, pattern(512, lba))
        assert session.exp_cmd_sn == (first + 8) % 2**32
        assert session.read(7, 1) == pattern(512, 7)


def test_a_setting_that_the_default_breaks_is_proposed_and_holds(lio):
    export = lio.export(param={"MaxBurstLength": 4096, "HeaderDigest": "CRC32C"})
    with client(export).login(HeaderDigest=None, MaxBurstLength=None,
                              FirstBurstLength=None) as session:
        assert session.conn.header_digest
        write = session.start_write(0, pattern(16384), unsolicited=0, auto=False)
        assert write.next_r2t().length == 4096


def remake_acl(export, acl):
    acl.remove()
    export.tpg.acl(INITIATOR)


def remake_tpg(export, acl):
    export.tpg.remove()
    tpg = export.target.tpg()
    tpg["attrib/authentication"] = 0
    tpg.acl(INITIATOR)
    tpg.portal()
    tpg.enable()


CHANGES = {
    "target removed": (0x0203, lambda export, acl: export.target.remove()),
    "portal removed": (0x0301, lambda export, acl: export.portal.remove()),
    "TPG disabled": (0x0301, lambda export, acl: export.tpg.enable(False)),
    "TPG made anew": (0x0301, remake_tpg),
    "ACL removed": (0x0202, lambda export, acl: acl.remove()),
    "ACL made anew": (0x0301, remake_acl),
    "source barred": (0x0202, lambda export, acl: acl.set("attrib", allowed_sources=HOST_IPV4[1])),
    "redirected": (0x0101, lambda export, acl: export.tpg.set("attrib",
                                                              redirect_address=HOST_IPV4[1])),
    "key changed": (0, lambda export, acl: export.tpg.set("param", MaxBurstLength=4096)),
}


@pytest.mark.parametrize("name", CHANGES)
def test_a_login_is_checked_against_the_access_rules_at_its_end(lio, name):
    status, change = CHANGES[name]
    export = lio.export(lio.ramdisk(), attrib={"generate_node_acls": 0})
    acl = export.tpg.acl(INITIATOR)
    with half_done(client(export)) as session:
        change(export, acl)
        response = session.conn.login_step(nsg=3)
        assert (response.status, response.transit) == (status, not status)


def test_a_generated_acl_does_not_stand_in_for_one_made_meanwhile(export):
    with half_done(client(export)) as session:
        export.tpg.acl(INITIATOR)["attrib/authentication"] = 1
        assert session.conn.login_step(nsg=3).status == 0x0301


def test_a_connection_cannot_join_a_session_that_ended_meanwhile(lio):
    export = lio.export(param={"MaxConnections": 2})
    with client(export).login(MaxConnections=2) as session:
        late = session.connect()
        late.authenticate(session.names())
        session.logout()
        assert late.login_step(nsg=3).status == 0x020a


def test_a_login_that_was_given_up_while_it_waited_reinstates_nothing(lio):
    disk = Freezable(lio)
    export = lio.export(disk.store)
    with client(export).login() as old:
        disk.freeze()
        disk.swallow(old.start_write, 0, pattern(512))
        with client(export, isid=old.isid) as abandoned:
            abandoned.connect().send(whole_login(abandoned))
            old.conn.expect_closed()
            abandoned.conn.sock.shutdown(socket.SHUT_WR)
            assert abandoned.conn.expect_closed() == []
        disk.thaw()
        client(export, isid=old.isid).login().close()
    assert export.target["fabric_statistics/iscsi_login_stats/accepts"] == "2"


def test_login_timeout_ends_a_login_however_busy_and_spares_a_session(guest, lio):
    export = lio.export(attrib={"login_timeout": 5})
    began = time.monotonic()
    with (client(export).login() as done, half_done(client(export)) as silent,
          half_done(client(export)) as busy):
        with pytest.raises(ConnectionError):
            while time.monotonic() < began + 14:
                assert busy.conn.login_step().status == 0
                time.sleep(0.25)
        assert time.monotonic() - began >= 4.9
        assert silent.conn.expect_closed() == []
        done.nop()
    assert "login_timeout" in refusals(guest)[0]["reason"]


def stalled(export, source, count):
    """Connections that stop before, inside and after the header of a Login Request."""
    request = whole_login(client(export)).encode(False, False)
    for number in range(count):
        wire = Wire(dial((export.address, PORT), source))
        wire.send(request[:(0, 20, 60)[number % 3]])
        yield wire


def test_stalled_logins_delay_no_other(export):
    with ExitStack() as stack:
        held = [stack.enter_context(wire) for wire in stalled(export, None, 48)]
        with client(export).login() as session:
            session.nop()
        assert not any(map(is_closed, held))


@pytest.mark.parametrize("flood", [HOST_IPV4[1], HOST_IPV6[1]])
def test_the_source_with_the_most_half_open_logins_loses_its_oldest(guest, lio, flood):
    lio.load(max_logins=16)
    export = lio.export(address="::", attrib={"login_timeout": 30})
    flooded = export if ":" in flood else replace(export, address=guest.address)
    with ExitStack() as stack:
        # Sources are told apart by a keyed hash, so one of these may be taken for the flood.
        early = [stack.enter_context(half_done(Session((guest.address, PORT), export.name,
                                                       source=source)))
                 for source in (HOST_IPV4[0], *HOST_IPV4[2:])]
        held = [stack.enter_context(wire) for wire in stalled(flooded, flood, 200)]
        eventually(guest, lambda: sum(not is_closed(wire) for wire in held) <= 14)
        assert is_closed(held[0]) and not is_closed(held[-1])
        spared = [session for session in early if not is_closed(session.conn)]
        assert len(spared) >= 2
        for session in spared:
            assert session.conn.login_step(nsg=3).status == 0
        client(flooded, source=flood).login().close()


def test_a_probe_is_not_logged(guest, lio):
    lio.load()
    export = lio.export()
    guest.mark_log()
    for _ in range(10):
        Wire(dial((export.address, PORT))).reset()
        with Wire(dial((export.address, PORT))) as wire:
            wire.sock.shutdown(socket.SHUT_WR)
            assert wire.expect_closed() == []
    assert guest.log() == [] and refusals(guest) == []


def test_a_refusal_is_one_line_and_many_are_no_flood(guest, lio):
    lio.load()
    export = lio.export(attrib={"generate_node_acls": 0})
    guest.mark_log()
    assert refused(client(export, source=HOST_IPV4[2])).status == 0x0202
    (line,) = guest.log()
    assert re.search(f'"{INITIATOR}" from {HOST_IPV4[2]}:[0-9]+ to "{export.name}" .* 0x0202: '
                     ".*no ACL", line)
    for number in range(60):
        refused(client(export, initiator=f"{OTHER}{number}"))
    assert len(guest.log()) < 40
