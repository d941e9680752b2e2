# SPDX-License-Identifier: GPL-2.0
"""The habits of real initiators, replayed PDU by PDU; and open-iscsi itself with CHAP."""

import os
from dataclasses import replace

import pytest

import open_iscsi
from clients import client, pattern
from pdu import (INITIATOR, Chap, LoginResponse, NopIn, Session, Tmf, TmfResult, cdb, chap,
                 decode_binary, discover)
from task_set import Freezable
from vm.lio import PORT, endpoint

HOST = Chap("host", "Vq3nT8cLw1ZkR5xe")
MUTUAL = replace(HOST, target_user="disk", target_secret="h7YpD2mJs9BfK4ua")
ACCOUNTS = {"userid": HOST.user, "password": HOST.secret,
            "userid_mutual": MUTUAL.target_user, "password_mutual": MUTUAL.target_secret}

OFFERS = {
    "HeaderDigest": "None", "DataDigest": "None", "MaxConnections": 1, "InitialR2T": True,
    "ImmediateData": True, "MaxRecvDataSegmentLength": 65536, "MaxBurstLength": 262144,
    "FirstBurstLength": 65536, "DefaultTime2Wait": 2, "DefaultTime2Retain": 0,
    "MaxOutstandingR2T": 1, "DataPDUInOrder": True, "DataSequenceInOrder": True,
    "ErrorRecoveryLevel": 0,
}
FIRST_DECLARATIONS = {"TargetPortalGroupTag", "TargetAlias"}


@pytest.fixture
def guarded(lio):
    """An export that requires CHAP, and can prove itself."""
    export = lio.export(attrib={"authentication": 1})
    export.tpg.set("auth", **ACCOUNTS)
    return export


def operational(conn, offers):
    """One request must end the login, with an answer to each offer and no other key."""
    response = conn.exchange(offers, 1, 3)
    assert response.transit
    assert sorted(key for key, _ in response.pairs) == sorted({*offers, "MaxRecvDataSegmentLength"})
    assert not {"Reject", "NotUnderstood"} & set(response.keys.values())
    return response.keys


def assert_usable(session):
    data = os.urandom(300 * 1024)
    session.write(0, data)
    assert session.read(0, 600) == data


def test_ipxe_sets_t_all_through_chap_and_reads_hex_in_order(guarded):
    with client(guarded) as session:
        conn = session.connect()
        assert not conn.exchange({**session.names(), "AuthMethod": "CHAP,None"}, 0, 1).transit
        response = conn.exchange({"CHAP_A": 5}, 0, 1)
        assert [key for key, _ in response.pairs] == ["CHAP_A", "CHAP_I", "CHAP_C"]
        assert response.keys["CHAP_C"].startswith("0x") and not response.transit
        response = conn.exchange(MUTUAL.answer(conn.theirs), 0, 1)
        assert response.keys["CHAP_R"].startswith("0x") and response.transit
        MUTUAL.verify(conn.ours, conn.theirs)
        operational(conn, OFFERS)
        assert_usable(session)


@pytest.mark.parametrize("param, requests", [({}, 1), ({"MaxBurstLength": 65536}, 2)])
def test_ipxe_starts_in_the_operational_stage_and_answers_no_proposal(lio, param, requests):
    omitted = ("MaxConnections", "ImmediateData", "MaxBurstLength", "FirstBurstLength",
               "MaxRecvDataSegmentLength")
    offers = {key: value for key, value in OFFERS.items() if key not in omitted}
    with client(lio.export(param=param)) as session:
        conn = session.connect()
        responses = [conn.exchange({**session.names(), **offers}, 1, 3)]
        while not responses[-1].transit and len(responses) < 3:
            responses.append(conn.exchange(b"", 1, 3))
        assert len(responses) == requests and session.tsih
        assert_usable(session)


def test_edk2_gets_an_answer_to_every_key_and_no_other(guarded):
    with client(guarded) as session:
        conn, account = session.connect(), replace(MUTUAL, algorithms=(7, 5))
        first = conn.exchange({**session.names(), "AuthMethod": "CHAP,None"}, 0, 1).keys
        assert (first["TargetPortalGroupTag"], first["AuthMethod"]) == ("1", "CHAP")
        assert conn.exchange(account.offer(), 0, 1).keys["CHAP_A"] == "7"
        assert conn.exchange(account.answer(conn.theirs), 0, 1).transit
        account.verify(conn.ours, conn.theirs)
        keys = operational(conn, {**OFFERS, "HeaderDigest": "None,CRC32", "ImmediateData": False,
                                  "DataDigest": "None,CRC32"})
        assert keys["HeaderDigest"] == keys["DataDigest"] == "None"
        assert_usable(session)


@pytest.mark.long
def test_edk2_answers_no_ping_and_keeps_its_session_by_working(export):
    export.tpg.acl(INITIATOR).set("attrib", nopin_timeout=3, nopin_response_timeout=3)
    with client(export).login() as session:
        session.answer_pings = False
        session.expect(NopIn, 30)
        for _ in range(9):
            session.read(0, 1)
            session.idle(0.5)
        assert all(isinstance(pdu, NopIn) for pdu in session.unclaimed)


def test_windows_asks_for_much_and_lower_cases_names(lio):
    export = lio.export(name="iqn.2026-01.org.Example:Disk_1",
                        attrib={"authentication": 1, "generate_node_acls": 0})
    export.tpg.acl("iqn.1991-05.com.microsoft:WIN_Host").set("auth", **ACCOUNTS)
    with Session((export.address, PORT), export.name.lower(), "iqn.1991-05.com.microsoft:win_host",
                 chap=replace(HOST, encoding="base64")) as session:
        conn = session.connect()
        conn.authenticate(session.names())
        assert conn.history[1].keys["TargetPortalGroupTag"] == "1"
        assert "CHAP_R" not in conn.theirs
        keys = operational(conn, {**OFFERS, "ErrorRecoveryLevel": 2, "MaxConnections": 32,
                                  "MaxOutstandingR2T": 16, "HeaderDigest": "None,CRC32C",
                                  "DataDigest": "None,CRC32C"})
        assert [keys[key] for key in ("ErrorRecoveryLevel", "MaxConnections", "MaxOutstandingR2T",
                                      "HeaderDigest", "DataDigest")] == "0 1 1 None None".split()
        assert_usable(session)


def test_windows_sends_control_cdbs_with_underflow(export):
    with client(export).login() as session:
        inquiry = session.command(bytes([0x12, 0, 0, 0, 36, 0]), read=255).good()
        assert len(inquiry.data) == 36
        assert (inquiry.response.underflow, inquiry.response.residual) == (1, 255 - 36)
        caching = session.command(bytes([0x1a, 0x08, 0x08, 0, 24, 0]), read=24).good().data
        select = session.command(bytes([0x15, 0x10, 0, 0, 24, 0]),
                                 bytes(4) + caching[4:] + bytes(40)).good()
        assert (select.response.underflow, select.response.residual) == (1, 40)
        register, parameters = cdb.persistent_reserve_out(0, action_key=7)
        assert session.command(register, parameters + bytes(488)).good().residual == 488
        assert session.command(cdb.persistent_reserve_in(0), read=4096).good().data[15] == 7


def test_esxi_aborts_a_write_and_sends_none_of_its_data(export):
    with client(export).login() as session:
        write = session.start_write(0, pattern(4096), unsolicited=0, auto=False)
        write.next_r2t()
        assert session.tmf(Tmf.ABORT_TASK, write) == TmfResult.COMPLETE
        assert session.read(0, 8) == bytes(4096)


def test_esxi_shares_its_isid_with_open_iscsi(export):
    with (client(export, isid=0x00023d000001, initiator=open_iscsi.INITIATOR).login() as linux,
          client(export, isid=linux.isid, initiator="iqn.1998-01.com.vmware:a").login() as esxi):
        assert_usable(linux)
        assert_usable(esxi)


def test_esxi_hears_why_it_must_retry_if_the_backstore_hangs(lio):
    disk = Freezable(lio)
    export = lio.export(disk.store)
    with client(export).login() as old, client(export, isid=old.isid) as new:
        disk.freeze()
        disk.swallow(old.start_write, 0, pattern(512))
        assert new.connect().login_step(new.names(), 1, 3).status == 0x0301
        disk.thaw()
        new.conn.close()
        new.login().clear_attentions()
        assert_usable(new)


def test_open_iscsi_offers_markers_and_gets_no_key_that_it_lacks(guarded):
    guarded.tpg["attrib/urgent_framing"] = 1
    with client(guarded, chap=replace(HOST, algorithms=(8, 7, 6, 5))) as session:
        conn = session.connect()
        conn.authenticate(session.names())
        assert conn.theirs["CHAP_A"] == "8"
        keys = operational(conn, {**OFFERS, "IFMarker": False, "OFMarker": False})
        assert keys["IFMarker"] == keys["OFMarker"] == "No"
        assert_usable(session)


def test_libiscsi_repeats_its_names_and_needs_a_short_challenge(guarded):
    account = replace(MUTUAL, encoding="HEX", challenge=os.urandom(32))
    with client(guarded, chap=account) as session:
        conn = session.connect()
        conn.authenticate(session.names())
        assert len(decode_binary(conn.theirs["CHAP_C"])) == 16
        assert conn.exchange({**session.names(), **OFFERS}, 1, 3).transit
        assert_usable(session)


def test_freebsd_counts_from_zero_and_meets_proposals_with_empty_pdus(lio):
    with client(lio.export(param={"DefaultTime2Wait": 5}), cmd_sn=0) as session:
        conn = session.connect()
        conn.authenticate(session.names(), itt=0)
        offers = {**OFFERS, "iSCSIProtocolLevel": 2, "DefaultTime2Wait": None}
        response = conn.exchange(offers, 1, 3, itt=0)
        assert response.keys["iSCSIProtocolLevel"] == "1"
        assert response.keys["DefaultTime2Wait"] == "5"
        assert not response.transit and conn.exchange(b"", 1, 3, itt=0).transit
        assert not any(pdu.more for pdu in conn.history if isinstance(pdu, LoginResponse))
        assert_usable(session)


def test_illumos_sees_only_security_keys_and_the_tag_of_discovery(guarded):
    tpg = guarded.target.tpg(7)
    tpg["attrib/generate_node_acls"] = 1
    tpg.set("auth", **ACCOUNTS)
    tpg["param/MaxBurstLength"] = 4096
    tpg.portal(port=3261)
    tpg.enable()
    assert f"{endpoint(guarded.address, 3261)},7" in discover((guarded.address, PORT))[guarded.name]
    with client(replace(guarded, port=3261), chap=MUTUAL) as session:
        session.connect().authenticate(session.names())
        said = session.conn.theirs
        assert {key for key in said if "CHAP_" not in key} == {"AuthMethod", *FIRST_DECLARATIONS}
        assert said["TargetPortalGroupTag"] == "7"


def test_an_hba_is_proposed_no_key_that_it_omits(export):
    for offers in {}, *({key: value} for key, value in OFFERS.items()):
        with client(export) as session:
            conn = session.connect()
            assert conn.exchange({**session.names(), "AuthMethod": "None"}, 0, 1).transit
            operational(conn, offers)
            session.command(cdb.test_unit_ready())


def test_aix_has_only_md5_and_its_iqn_for_a_user(guarded):
    name = "iqn.aix1.hostid.0a000001:lpar_2"
    guarded.tpg.acl(name).set("auth", userid=name, password=HOST.secret)
    with client(guarded, initiator=name, chap=Chap(name, HOST.secret)).login() as session:
        assert session.conn.theirs["CHAP_A"] == str(chap.MD5)
        assert_usable(session)


def open_iscsi_settings(algorithm, account):
    values = {"authmethod": "CHAP", "username": account.user, "password": account.secret,
              "username_in": account.target_user, "password_in": account.target_secret}
    return {"node.session.auth.chap_algs": algorithm,
            **{f"{scope}.auth.{name}": value for name, value in values.items() if value
               for scope in ("node.session", "discovery.sendtargets")}}


@pytest.mark.long
@pytest.mark.kernels("6.12", "new")
@pytest.mark.timeout(300)
def test_real_open_iscsi_passes_chap_with_every_algorithm(guest, lio, guarded):
    lio.fabric.set("discovery_auth", **ACCOUNTS, enforce_discovery_auth=1)
    guarded.store.write(0, pattern(512))
    initiator = open_iscsi.OpenIscsi(guest)
    for algorithm in "MD5", "SHA1", "SHA256", "SHA3-256":
        for account in HOST, MUTUAL:
            initiator.configure(open_iscsi_settings(algorithm, account))
            assert initiator.discover() == [f"{open_iscsi.PORTAL},1 {guarded.name}"]
            with initiator.session(guarded.name) as disk:
                assert guest.read_bytes(disk, 0, 512) == pattern(512)

    # It does check the target's proof.
    guarded.tpg["auth/password_mutual"] = "not the expected one"
    assert guest.run("iscsiadm", "-m", "node", "-T", guarded.name, "--login", check=False).status
