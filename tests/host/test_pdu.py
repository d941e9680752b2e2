# SPDX-License-Identifier: GPL-2.0
"""The PDU library: against the RFC's vectors, against tgt, and against a peer that misbehaves."""

import random
import socket

import pytest

from conform.tgt import serve
from pdu import (R2T, Chap, DataIn, LoginError, NopIn, NopOut, ProtocolError, Reject, ScsiCommand,
                 ScsiResponse, Session, Stage, Tmf, TmfResult, Wire, cdb, crc32c, discover)

OPEN = "iqn.2026-01.org.example:open"
GUARDED = "iqn.2026-01.org.example:guarded"
# Within one burst: tgt never ends a Data-In sequence early, which the library reports.
DATA = random.Random(1).randbytes(500 * 512)


@pytest.fixture(scope="module")
def address():
    with serve() as tgt:
        tgt.add_target(OPEN, HeaderDigest="CRC32C,None", DataDigest="CRC32C,None", InitialR2T="No")
        tid = tgt.add_target(GUARDED)
        tgt.add_account(tid, "user", "the user's secret")
        tgt.add_account(tid, "target", "the target's secret", outgoing=True)
        yield tgt.address


@pytest.fixture
def faked():
    """A session taken to be logged in, and the target's end of its connection."""
    with socket.create_server(("127.0.0.1", 0)) as server, Session(server.getsockname()) as session:
        conn = session.connect()
        conn.stage, conn.stat_sn, session.max_cmd_sn = Stage.FULL_FEATURE, 7, 9
        with Wire(server.accept()[0]) as target:
            yield session, target


def test_crc_matches_the_rfc_examples():
    assert crc32c(bytes(32)) == 0x8A9136AA
    assert crc32c(b"\xff" * 32) == 0x62A8AB43
    assert crc32c(bytes(range(32))) == 0x46DD794E


def test_folded_crc_matches_the_bitwise_definition():
    state = 0xFFFFFFFF
    data = b"\xff" * 4 + DATA[:1100]
    for length, byte in enumerate(data, 1):
        state ^= byte
        for _ in range(8):
            state = state >> 1 ^ 0x82F63B78 * (state & 1)
        assert crc32c(data[:length]) == state ^ 0xFFFFFFFF


def test_lengths_are_computed_unless_given():
    command = ScsiCommand(cdb=bytes(range(32)), data=b"abcde", lun=300)
    assert command.encode()[4:10] == bytes([5, 0, 0, 5, 0x41, 44])
    assert command.encode()[48:] == b"\0\x11\1\0" + bytes(range(16, 32)) + b"abcde\0\0\0"
    assert command.set(data_length=9, ahs_words=1).encode()[4:8] == bytes([1, 0, 0, 9])
    with pytest.raises(AttributeError):
        command.set(cmdsn=1)


@pytest.mark.parametrize("keys", [
    {},
    {"HeaderDigest": "CRC32C", "DataDigest": "CRC32C"},
    {"ImmediateData": False, "InitialR2T": True, "MaxRecvDataSegmentLength": 4096},
])
def test_data_survives_a_round_trip(address, keys):
    with Session(address, OPEN, cmd_sn=2**32 - 2).login(keys) as session:
        assert session.conn.data_digest == ("DataDigest" in keys)
        session.clear_attentions(lun=1)
        data = random.Random(len(keys)).randbytes(len(DATA))
        session.write(3, data, lun=1)
        assert session.read(3, 500, lun=1) == data
        assert session.logout().response == 0


def test_commands_can_be_batched_cut_and_stepped(address):
    with Session(address, OPEN).login() as session:
        session.clear_attentions(lun=1)
        write = session.start_write(0, DATA[:4096], lun=1, unsolicited=0, auto=False)
        r2t = write.next_r2t()
        assert session.nop(b"ping").data == b"ping" and not write.done
        write.answer(r2t, segment=512)
        write.good()
        with session.conn.batch(cuts=[1, 47, 100]):
            reads = [session.start_read(lba, 1, lun=1) for lba in range(8)]
        assert b"".join(read.good().data for read in reads) == DATA[:4096]


def test_sense_residuals_and_task_management_are_reported(address):
    with Session(address, OPEN).login() as session:
        session.clear_attentions(lun=1)
        assert session.command(cdb.read10(2**30, 1), read=512, lun=1).sense == (5, 0x21, 0)
        inquiry = session.command(cdb.inquiry(36), read=100, lun=1)
        assert (len(inquiry.data), inquiry.residual) == (36, 64)
        assert session.tmf(Tmf.ABORT_TASK, inquiry) == TmfResult.NO_TASK


def test_discovery_lists_the_targets(address):
    assert discover(address)[OPEN] == ["{}:{},1".format(*address)]


@pytest.mark.parametrize("encoding", ["hex", "HEX", "base64"])
def test_mutual_chap_logs_in(address, encoding):
    chap = Chap("user", "the user's secret", "target", "the target's secret", encoding=encoding)
    with Session(address, GUARDED, chap=chap).login() as session:
        assert session.tsih


def test_a_wrong_secret_on_either_side_is_reported(address):
    with pytest.raises(LoginError, match="0x0201"):
        Session(address, GUARDED, chap=Chap("user", "wrong")).login()
    with pytest.raises(ProtocolError, match="CHAP_R"):
        Session(address, GUARDED, chap=Chap("user", "the user's secret", "target", "wrong")).login()


@pytest.mark.parametrize("complaint, reply", [
    ("StatSN should be", ScsiResponse(stat_sn=8)),
    ("MaxCmdSN < ExpCmdSN", ScsiResponse(max_cmd_sn=0)),
    ("DataSN or R2TSN", DataIn(data_sn=1, data=bytes(512))),
    ("offset should be", DataIn(offset=4, data=bytes(8))),
    ("beyond the expected length", DataIn(data=bytes(516))),
    ("beyond MaxRecvDataSegmentLength", NopIn(data=bytes(8196))),
    ("residual does not fit", DataIn(has_status=1, data=bytes(508))),
    ("illegal R2T length", R2T(length=0)),
    ("wrong digest", ScsiResponse(bad_header_digest=True)),
    ("no SCSI status", Reject(data=ScsiCommand(itt=5).encode())),
])
def test_a_target_that_breaks_the_rules_is_caught(faked, complaint, reply):
    session, target = faked
    session.conn.header_digest = target.header_digest = True
    read = session.start_read(0, 1, itt=5)
    target.send(reply.fill(itt=5, stat_sn=7, exp_cmd_sn=2, max_cmd_sn=9))
    with pytest.raises(ProtocolError, match=complaint):
        read.good()


def test_urgent_marks_fall_on_first_bytes_and_stay_in_the_stream(faked):
    session, target = faked
    for urgent in False, True, True, False:
        session.conn.urgent = urgent
        session.conn.send(NopOut(data=b"ping"))
        ping = target.recv()
        assert (type(ping), ping.data, ping.urgent) == (NopOut, b"ping", urgent)
    assert target.marks == {52, 104}


def test_expect_closed_tells_open_from_reset(faked):
    session, target = faked
    with pytest.raises(ProtocolError, match="stays open"):
        session.conn.expect_closed(0.01)
    target.reset()
    assert session.conn.expect_closed() == []
