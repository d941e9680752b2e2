# SPDX-License-Identifier: GPL-2.0
"""Sessions and refusals in sysfs, uevents and tracepoints, and a peer's text in all of them."""

import errno
import re
import time

import pytest

from operator_view import (CLASS, errno_of, eventually, fields, records, refusals, refused,
                           session_to, sessions)
from pdu import INITIATOR, AsyncMessage, Session
from vm.lio import TARGET

TRACING = "/sys/kernel/tracing"

# Prints the kernel's uevents, one on each line.
LISTENER = r"""
import _socket as s
sock = s.socket(s.AF_NETLINK, s.SOCK_DGRAM, 15)
sock.bind((0, 1))
print("listening", flush=True)
while True:
    print(sock.recv(4096).decode().partition("\0")[2][:-1].replace("\0", "\t"), flush=True)
"""


@pytest.mark.parametrize("generated", [False, True], ids=["explicit", "generated"])
def test_session_directory_describes_the_session(guest, lio, generated):
    export = lio.export(param={"MaxConnections": 2})
    if not generated:
        export.tpg.acl(INITIATOR)
    spelt = INITIATOR.replace("initiator", "Initiator")
    with session_to(export, initiator=spelt, isid=0x80_0000_00AB_01).login(
            InitiatorAlias="db = 1", MaxConnections=2, MaxBurstLength=8192, FirstBurstLength=512,
            MaxRecvDataSegmentLength=4096, HeaderDigest="CRC32C") as session:
        session.add_connection(cid=7, address=(guest.ipv4[1], export.port))
        (folder,) = sessions(guest)
        info = fields(guest.read(f"{folder}/info"))
        assert abs(int(info.pop("login_time")) - time.time()) < 600
        assert info == {"initiator": spelt, "alias": "db = 1", "target": TARGET, "acl": INITIATOR,
                        "acl_generated": str(int(generated)), "tpgt": "1", "isid": "80000000ab01",
                        "tsih": str(session.tsih), "state": "active", "target_respelt": "0"}
        assert fields(guest.read(f"{folder}/params")).items() >= {
            "MaxConnections": "2", "MaxBurstLength": "8192", "FirstBurstLength": "512",
            "InitialR2T": "Yes", "ErrorRecoveryLevel": "0"}.items()
        first, second = records(guest.read(f"{folder}/connections"))
        assert first == {"cid": "0", "state": "live", "local": f"{export.address}:3260",
                         "peer": "%s:%d" % session.conn.sock.getsockname(), "auth": "None",
                         "header_digest": "CRC32C", "data_digest": "None", "max_recv": "262144",
                         "max_send": "4096", "urgent_framing": "No"}
        assert (second["cid"], second["local"]) == ("7", f"{guest.ipv4[1]}:3260")
        session.logout()
        assert sessions(guest) == []


def test_discovery_session_has_no_directory(guest, export):
    with Session((export.address, export.port)).login():
        assert sessions(guest) == []
    assert guest.read(f"{CLASS}/fabric") == "iscsi"


def test_stats_count_data_and_show_a_stuck_command(guest, export):
    with session_to(export).login() as session:
        (folder,) = sessions(guest)

        def stats():
            session.nop()
            return {key: int(n) for key, n in fields(guest.read(f"{folder}/stats")).items()}

        earlier = len(session.clear_attentions()) + 1
        session.write(0, bytes(4096), unsolicited=0)
        session.read(0, 16)
        assert stats() == {"commands": earlier + 2, "responses": earlier + 2, "read_bytes": 8192,
                           "written_bytes": 4096, "digest_errors": 0, "timeouts": 0,
                           "queue_depth": 64, "in_flight": 0, "oldest_ms": 0, "throttled_ms": 0}

        old = session.start_write(0, bytes(512), unsolicited=0, auto=False)
        r2t = old.next_r2t()
        eventually(guest, lambda: stats()["oldest_ms"] >= 200)
        session.start_write(1, bytes(512), unsolicited=0, auto=False).next_r2t()
        assert stats()["in_flight"] == 2 and stats()["oldest_ms"] >= 200
        session.conn.send(*old.data_out(r2t))
        old.good()
        assert stats()["in_flight"] == 1


def test_stats_count_immediate_data(guest, export):
    with session_to(export).login() as session:
        session.clear_attentions()
        session.write(0, bytes(4096), immediate_data=1024)
        assert fields(guest.read(f"{sessions(guest)[0]}/stats"))["written_bytes"] == "4096"


def test_close_drops_that_session_alone(guest, export):
    with session_to(export).login() as victim:
        (folder,) = sessions(guest)
        with session_to(export).login() as bystander:
            assert errno_of(guest.write, f"{folder}/close", "0\n") == errno.EINVAL
            victim.nop()
            guest.write(f"{folder}/close", "1\n")
            victim.conn.expect_closed()
            eventually(guest, lambda: not guest.exists(folder))
            bystander.nop()


def test_logout_asks_the_initiator_to_leave(guest, export):
    with session_to(export).login() as session:
        (folder,) = sessions(guest)
        guest.write(f"{folder}/logout", 1)
        request = session.expect(AsyncMessage)
        assert (request.event, request.parameter3) == (1, 10)
        assert session.logout().response == 0
        assert not guest.exists(folder)


def test_login_and_logout_are_uevents(guest, export):
    listener = guest.start("python3", "-I", "-S", "-c", LISTENER)
    eventually(guest, lambda: "listening" in listener.output())
    with session_to(export, isid=0x80_0000_0000_01).login() as session:
        (folder,) = sessions(guest)
        session.logout()

    def events():
        return records("\n".join(re.findall(".*SUBSYSTEM=tcm_iscsi.*\n", listener.output())))

    eventually(guest, lambda: len(events()) == 2)
    for event, action in zip(events(), ("add", "remove")):
        assert event.items() >= {
            "ACTION": action, "DEVPATH": folder.replace("/sys/class", "/devices/virtual"),
            "ISCSI_INITIATOR": INITIATOR, "ISCSI_ACL": INITIATOR, "ISCSI_TARGET": TARGET,
            "ISCSI_TPGT": "1", "ISCSI_ISID": "800000000001"}.items()


def test_refusals_give_the_newest_reasons_first(guest, lio):
    export = lio.export(attrib={"generate_node_acls": 0})
    host = "iqn.2026-01.org.example:unwelcome"
    for _ in range(3):
        refused(session_to(export, initiator=host, source="192.0.2.4"))
    refused(Session((export.address, export.port), f"{TARGET}-typo", host))

    typo, repeated = refusals(guest)[:2]
    assert (typo["target"], typo["status"], typo["count"]) == (f"{TARGET}-typo", "0x0203", "1")
    assert abs(int(repeated.pop("time")) - time.time()) < 600
    assert repeated.pop("peer").startswith("192.0.2.4:")
    assert repeated == {"count": "3", "local": f"{export.address}:3260", "status": "0x0202",
                        "initiator": host, "target": TARGET,
                        "reason": "TPG 1 has no ACL for this initiator"}

    for number in range(33):
        refused(session_to(export, initiator=f"{host}-{number}"))
    assert [entry["initiator"] for entry in refusals(guest)] == [
        f"{host}-{number}" for number in range(32, 0, -1)]


@pytest.fixture
def trace(guest, lio):
    """Returns the events since the test began."""
    if not guest.exists(f"{TRACING}/events"):
        guest.run("mount", "-t", "tracefs", "tracefs", TRACING)
    # Recording names patches the running scheduler, which an emulator with two CPUs can get wrong.
    guest.write(f"{TRACING}/options/record-cmd", 0)
    guest.write(f"{TRACING}/events/tcm_iscsi/enable", 1)
    yield lambda: re.findall(r": (tcmi_.*)", guest.read(f"{TRACING}/trace"))
    guest.write(f"{TRACING}/events/tcm_iscsi/enable", 0)
    guest.sh(f": >{TRACING}/trace")


def test_tracepoints_follow_a_login_and_a_command(guest, export, trace):
    with session_to(export).login() as session:
        peer = "peer=%s:%d" % session.conn.sock.getsockname()
        number = sessions(guest)[0].rpartition("session")[2]
        session.clear_attentions()
        read = session.start_read(0, 8).good()
        session.logout()

    assert (f'tcmi_login: {peer} initiator="{INITIATOR}" target="{TARGET}" status=0x0000 reason=""'
            in trace())
    itt = f"itt={read.itt:#010x}"
    expected = (f"tcmi_pdu_in: {peer} opcode=Command flags=0x.. {itt} sn={read.cmd_sn} len=0",
                f"tcmi_command_start: session={number} {itt} lun=0 opcode=0x88 length=4096",
                f"tcmi_pdu_out: {peer} opcode=Data-In flags=0x81 {itt} sn=\\d+ len=4096",
                f"tcmi_command_end: session={number} {itt} status=0x00 answered=1 age_ms=\\d+")
    events = "\n".join(event for event in trace() if itt in event)
    assert re.fullmatch("\n".join(expected), events), events


def test_alias_forges_no_line(guest, export):
    acl = export.tpg.acl(INITIATOR)
    with session_to(export).login(InitiatorAlias='é\ntarget=x\r\t"\\\u2028\x1b[2J'):
        shown = r"é\x0atarget=x\x0d\x09\x22\x5c\xe2\x80\xa8\x1b[2J"
        assert acl["info"].splitlines()[1] == f"InitiatorAlias: {shown}"
        info = fields(guest.read(f"{sessions(guest)[0]}/info"))
        assert (info["alias"], info["target"]) == (shown, TARGET)


def test_refused_name_forges_no_line(guest, export, trace):
    assert refused(session_to(export, initiator="x\nforged\treason=ok")).status >> 8 == 2
    shown = r"x\x0aforged\x09reason=ok"
    assert refusals(guest)[0]["initiator"] == shown
    assert any(f'initiator="{shown}"' in event for event in trace())
    # Reading the log escapes once more, so a bare newline would show as \x0a.
    assert not [line for line in guest.log() if r"x\x0aforged" in line]
