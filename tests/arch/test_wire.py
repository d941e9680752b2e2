# SPDX-License-Identifier: GPL-2.0
"""Numbers, addresses and digests, which must not depend on the target's byte order."""

import pytest

from clients import DIGESTS, client, pattern
from operator_view import fields, records, refused, session_to, sessions
from pdu import NopOut, RejectReason, discover
from vm.lio import endpoint
from vm.network import HOST_IPV4, HOST_IPV6

CRC_ERROR = (0xB, 0x47, 5)


def test_discovery_lists_each_portal_with_its_port_and_tag(guest, lio):
    name = "iqn.2026-01.org.example:listed"
    tpg = lio.target(name).tpg(0x0102)
    portals = [(guest.address, 0x0CBD), (guest.address6, 0x1234)]
    for portal in portals:
        tpg.portal(*portal)
    tpg.enable()
    for portal in portals:
        (found, addresses), = discover(portal).items()
        assert found == name
        assert sorted(addresses) == [f"{endpoint(*each)},258" for each in portals]


def test_a_session_is_shown_with_the_numbers_that_were_sent(guest, export):
    with client(export, isid=0x800102030405).connect(cid=0x0102).session as session:
        session.conn.login({"MaxRecvDataSegmentLength": 0x010203})
        folder, = sessions(guest)
        info = fields(guest.read(f"{folder}/info"))
        conn, = records(guest.read(f"{folder}/connections"))
        assert (info["isid"], int(info["tsih"])) == ("800102030405", session.tsih)
        assert (int(conn["cid"]), int(conn["max_send"])) == (0x0102, 0x010203)
        assert conn["peer"] == endpoint(*session.conn.sock.getsockname())


def test_command_numbers_wrap_around(export):
    with client(export, cmd_sn=2**32 - 3).login() as session:
        for seed in range(4):
            session.write(0x010203, pattern(512, seed))
            assert session.read(0x010203, 1) == pattern(512, seed)
    assert session.exp_cmd_sn == 5


@pytest.mark.parametrize("hosts, prefix", [(HOST_IPV4, "192.0.2.2/31"),
                                           (HOST_IPV6, "2001:db8::2/127")], ids=["ipv4", "ipv6"])
def test_a_prefix_admits_only_its_own_hosts(lio, hosts, prefix):
    export = lio.export(address="::" if ":" in prefix else None, attrib={"allowed_sources": prefix})
    for host in hosts[1:3]:
        session_to(export, source=host).login().close()
    for host in hosts[0], hosts[3]:
        assert refused(session_to(export, source=host)).status == 0x0202


@pytest.mark.parametrize("keys", [{"HeaderDigest": "CRC32C"}, {"DataDigest": "CRC32C"}, DIGESTS],
                         ids=["header", "data", "both"])
def test_digests_agree_for_every_padding_and_across_pages(export, keys):
    with client(export).login(keys) as session:
        assert {key for key in DIGESTS if session.params[key] == "CRC32C"} == set(keys)
        for size in (edge + step for edge in (3, 4096, 16384, 65536) for step in range(-2, 3)):
            data = pattern(size, size)
            assert session.nop(data).data == data


def test_a_wrong_header_digest_ends_the_connection(export):
    with client(export).login(DIGESTS) as session:
        session.conn.send(NopOut(immediate=1, bad_header_digest=True))
        assert session.conn.expect_closed() == []
    assert export.target["fabric_statistics/iscsi_sess_err/digest_errors"] == "1"


def test_data_with_a_wrong_digest_is_not_written(export):
    data = pattern(129 * 512)
    with client(export).login(DIGESTS) as session:
        solicited = session.start_write(0, data, immediate_data=0, auto=False)
        pdu, = solicited.data_out(solicited.next_r2t())
        session.conn.send(pdu.set(bad_data_digest=True))
        assert solicited.wait().sense == CRC_ERROR
        immediate = session.start_write(0, data[:33 * 512], bad_data_digest=True).wait()
        assert immediate.response.reason == RejectReason.DATA_DIGEST
    assert not any(export.store.read(0, len(data)))
