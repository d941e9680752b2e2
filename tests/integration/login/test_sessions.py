# SPDX-License-Identifier: GPL-2.0
"""Admission, discovery, pings, logout and reinstatement."""

from ipaddress import IPv6Address

import pytest

from clients import DIGESTS, client, pattern
from pdu import (INITIATOR, NO_TAG, LoginError, NopIn, NopOut, Session, Status, TextResponse, cdb,
                 discover)
from vm.lio import OPEN, PORT, endpoint
from vm.network import BRIDGE, HOST_IPV4

OTHER = "iqn.2026-01.org.example:other"


def refusal(session):
    with session, pytest.raises(LoginError) as error:
        session.login()
    return error.value.status


def test_an_acl_admits_only_its_initiator_to_only_its_luns(lio):
    export = lio.export(attrib={"generate_node_acls": 0})
    export.tpg.lun(lio.ramdisk(), 1)
    export.tpg.acl(INITIATOR, map_luns=False).map(export.lun, 5)
    assert refusal(client(export, initiator=OTHER)) == 0x0202
    with client(export).login() as session:
        luns = session.command(cdb.report_luns(), read=4096).good().data
        assert luns[8:] == (5 << 48).to_bytes(8, "big")
        session.clear_attentions(lun=5)
        session.write(0, pattern(512), lun=5)
        assert session.start_read(0, 1, lun=1).wait().sense == (5, 0x25, 0)
    assert export.store.read(0, 512) == pattern(512)


def test_a_tpg_that_requires_authentication_admits_nobody_without_it(lio):
    export = lio.export(attrib={"authentication": 1})
    assert refusal(client(export)) == 0x0201
    with client(export) as session, pytest.raises(LoginError) as error:
        session.connect().login(security=False)
    assert error.value.status == 0x0201


def test_an_unknown_and_a_disabled_target_are_told_apart(export):
    assert refusal(Session((export.address, PORT), OTHER)) == 0x0203
    export.tpg.enable(False)
    assert refusal(client(export)) == 0x0301
    export.tpg.enable()
    client(export).login().close()


def test_disabling_a_tpg_closes_its_sessions(export):
    with client(export).login() as session:
        export.tpg.enable(False)
        assert session.conn.expect_closed() == []


def test_targets_share_ipv4_and_ipv6_portals(guest, lio):
    exports = [lio.export(name=name) for name in ("iqn.2026-01.org.example:a", OTHER)]
    for export in exports:
        export.tpg.portal(guest.address6)
    for number, export in enumerate(exports):
        for lba, address in enumerate((guest.address, guest.address6)):
            with Session((address, PORT), export.name).login() as session:
                session.write(lba, pattern(512, number))
        assert export.store.read(0, 1024) == 2 * pattern(512, number)
    exports[0].target.remove()
    assert discover((guest.address6, PORT)) == {OTHER: [f"{endpoint(guest.address6)},1"]}


def test_the_portal_picks_the_tpg(guest, lio, export):
    second = export.target.tpg(2)
    second.set("attrib", **OPEN)
    second.portal(guest.ipv4[1])
    second.enable()
    for address, tag in (guest.ipv4[0], "1"), (guest.ipv4[1], "2"):
        with Session((address, PORT), export.name).login() as session:
            assert session.conn.theirs["TargetPortalGroupTag"] == tag


def test_discovery_gives_the_address_that_the_peer_reached(guest, lio):
    export = lio.export(address="::")
    for address in (*guest.ipv4, guest.address6):
        assert discover((address, PORT)) == {export.name: [f"{endpoint(address)},1"]}


def test_discovery_through_a_link_local_portal_gives_no_scope(guest, lio):
    export = lio.export(address="::")
    address = next(str(IPv6Address(int(line.split()[0], 16)))
                   for line in guest.read("/proc/net/if_inet6").splitlines()
                   if line.startswith("fe80"))
    assert discover((f"{address}%{BRIDGE}", PORT)) == {export.name: [f"[{address}]:{PORT},1"]}


def test_discovery_hides_what_the_initiator_may_not_see(lio):
    export = lio.export(attrib={"generate_node_acls": 0, "demo_mode_discovery": 0})
    export.tpg.acl(INITIATOR)
    address = export.address, PORT
    assert list(discover(address)) == [export.name]
    assert discover(address, initiator=OTHER) == {}
    assert discover(address, export.name, initiator=OTHER) == {}
    export.tpg.enable(False)
    assert discover(address) == {}
    export.tpg["attrib/tpg_enabled_sendtargets"] = 0
    assert list(discover(address)) == [export.name]


def test_a_long_list_of_targets_is_continued(guest, lio):
    names = [f"iqn.2026-01.org.example:{'t' * 100}{number}" for number in range(12)]
    for name in names:
        tpg = lio.target(name).tpg()
        tpg.portal()
        tpg.enable()
    with Session((guest.address, PORT)).login(DIGESTS, MaxRecvDataSegmentLength=512) as session:
        assert list(session.send_targets()) == names
        assert sum(isinstance(pdu, TextResponse) for pdu in session.conn.history) >= 4


def test_a_normal_session_learns_only_of_its_own_target(lio, export):
    lio.export(name=OTHER)
    own = {export.name: [f"{endpoint(export.address)},1"]}
    with client(export).login() as session:
        assert session.send_targets("") == own == session.send_targets(export.name, segment=7)
        assert session.send_targets(OTHER) == {}
        assert session.text({"SendTargets": "All"}) == [("SendTargets", "Reject")]


def test_a_text_request_changes_the_segment_length(export):
    with client(export).login() as session:
        session.text({"MaxRecvDataSegmentLength": 1024})
        assert [len(pdu.data) for pdu in session.start_read(0, 8).good().pdus] == 4 * [1024]


def test_a_ping_is_echoed_up_to_the_segment_length(export):
    with client(export).login(DIGESTS, MaxRecvDataSegmentLength=5000) as session:
        for size in 0, 1, 4097, 9000:
            assert session.nop(pattern(size)).data == pattern(size)[:5000]
        assert session.nop(b"ordered", immediate=0).exp_cmd_sn == session.cmd_sn


def test_a_burst_of_pings_is_answered_in_full(export):
    with client(export).login() as session:
        with session.conn.batch():
            pings = [session.start(NopOut(immediate=1, data=b"%d" % n)) for n in range(500)]
        assert [ping.wait().response.data for ping in pings] == [b"%d" % n for n in range(500)]


@pytest.mark.long
def test_the_target_pings_and_drops_only_a_peer_that_does_not_answer(export):
    export.tpg.acl(INITIATOR).set("attrib", nopin_timeout=3, nopin_response_timeout=3)
    with client(export).login() as alive, client(export).login() as dead:
        dead.answer_pings = False
        for _ in range(3):
            ping = alive.expect(NopIn, 30)
            assert ping.itt == NO_TAG != ping.ttt
        assert [type(pdu) for pdu in dead.conn.expect_closed(30)] == [NopIn]
        alive.clear_attentions()


@pytest.mark.long
def test_timeouts_outlast_the_cpu_of_their_session(guest, lio, export):
    acl = export.tpg.acl(INITIATOR)
    acl.set("attrib", nopin_timeout=3, nopin_response_timeout=60)
    online = "/sys/devices/system/cpu/cpu1/online"
    lio.fabric["cpus_allowed_list"] = 1
    try:
        with client(export).login() as session:
            session.clear_attentions()
            guest.write(online, 0)
            session.write(0, pattern(4096))
            session.answer_pings = False
            acl.set("attrib", nopin_response_timeout=3)
            assert [type(pdu) for pdu in session.conn.expect_closed(30)] == [NopIn]
    finally:
        guest.write(online, 1)
        lio.fabric["cpus_allowed_list"] = "0-1"


def test_a_write_whose_data_never_comes_ends_its_connection(export):
    export.tpg.acl(INITIATOR).set("attrib", dataout_timeout=2, dataout_timeout_retries=1)
    with client(export).login() as session:
        session.clear_attentions()
        session.start_write(0, pattern(4096), unsolicited=0, auto=False).next_r2t()
        assert session.conn.expect_closed(30) == []


def test_a_reservation_is_gone_when_the_logout_is_answered(export):
    with client(export, initiator=OTHER).login() as other:
        for _ in range(10):
            with client(export).login() as holder:
                holder.command(cdb.reserve6()).good()
                assert other.start_read(0, 1).wait().status == Status.RESERVATION_CONFLICT
                assert holder.logout().response == 0
                other.read(0, 1)
                assert holder.conn.expect_closed() == []


def test_the_same_isid_reinstates_and_another_does_not(export):
    with client(export).login() as old, client(export).login() as bystander:
        write = old.start_write(0, pattern(4096), unsolicited=0, auto=False)
        write.next_r2t()
        with client(export, isid=old.isid, source=HOST_IPV4[1]).login() as new:
            assert old.conn.expect_closed() == []
            assert new.tsih != old.tsih
            assert new.clear_attentions() == [(6, 0x47, 0x7F)]
            assert bystander.read(0, 8) == bytes(4096)


def test_the_same_isid_under_another_name_reinstates_nothing(export):
    with client(export).login() as first:
        with client(export, initiator=OTHER, isid=first.isid).login():
            first.nop()


def test_sessions_add_no_threads(guest, export):
    def threads():
        """Not counting the kernel's pool of workers, which come and go by themselves."""
        names = guest.sh("cat /proc/[0-9]*/comm", check=False).stdout.split("\n")
        return sum(not name.startswith("kworker/") for name in names)

    before = threads()
    sessions = [client(export).login() for _ in range(20)]
    for session in sessions:
        session.read(0, 8)
    assert 4 < threads() <= before
    for session in sessions:
        session.close()
