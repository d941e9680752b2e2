# SPDX-License-Identifier: GPL-2.0
"""What RFC 7143 prescribes for PDUs that break it. None of their data may reach the disk."""

import time
from struct import pack

import pytest

from clients import DIGESTS, client, pattern
from pdu import (NO_TAG, DataOut, LoginRequest, LogoutRequest, NopOut, Pdu, Reject, RejectReason,
                 ScsiCommand, Session, Snack, TextRequest, TmfRequest, ahs, cdb)

DATA = pattern(4096)
UNEXPECTED_DATA, WRONG_AMOUNT, CRC_ERROR = (0xB, 0x0C, 0x0C), (0xB, 0x0C, 0x0D), (0xB, 0x47, 5)


@pytest.fixture
def target(lio):
    export = lio.export(param={"InitialR2T": "No", "MaxXmitDataSegmentLength": 8192})
    yield export
    assert export.store.read(0, 65536) == bytes(65536)


def write(**fields):
    command = ScsiCommand(cdb=cdb.write10(0, 8), write=1, expected_length=4096, data=DATA)
    return command.set(**fields)


FORMAT_ERRORS = {
    "segment beyond the declared limit": write(cdb=cdb.write10(0, 24), expected_length=12288,
                                               data=3 * DATA),
    "longest possible segment": write(data_length=0xFFFFFF),
    "more data than announced": write(expected_length=512),
    "data on a read": write(write=0, read=1),
    "length without direction": write(write=0, data=b""),
    "neither final nor write": ScsiCommand(cdb=cdb.test_unit_ready(), final=0),
    "reserved attribute": write(attr=5),
    "AHS longer than its space": write(ahs=ahs(1, bytes(16), length=200)),
    "empty extended CDB": write(ahs=ahs(1, b"", length=0)),
    "two extended CDBs": write(ahs=2 * ahs(1, bytes(16))),
    "AHS on a NOP-Out": NopOut(immediate=1, ahs=ahs(1, bytes(4))),
    "untagged NOP-Out that is not immediate": NopOut(itt=NO_TAG),
    "data on a task management request": TmfRequest(function=1, immediate=1, data=b"data"),
    "reserved logout reason": LogoutRequest(reason=3, immediate=1),
    "text both final and continued": TextRequest(more=1, data=b"a=b\0"),
}


def test_a_format_error_ends_the_session_at_once(target):
    for name, pdu in FORMAT_ERRORS.items():
        with client(target).login() as session:
            session.conn.send(pdu.copy())
            assert session.conn.expect_closed() == [], name


def test_a_format_error_closes_every_connection(lio):
    export = lio.export(param={"MaxConnections": 2})
    with client(export).login(MaxConnections=2) as session:
        first, second = session.conn, session.add_connection()
        second.send(write(attr=7))
        assert first.expect_closed() == [] == second.expect_closed()


def test_a_header_digest_error_closes_the_connection(target):
    with client(target).login(DIGESTS) as session:
        session.conn.send(write(bad_header_digest=True))
        assert session.conn.expect_closed() == []


def test_a_connection_that_ends_within_a_write_writes_nothing(target):
    with client(target).login() as session:
        session.conn.send(session.conn.encode(write())[:-1])
    with client(target, isid=session.isid).login() as successor:
        successor.nop()


REJECTED = {
    "unassigned opcode": (Pdu(opcode=0x0B, data=DATA), RejectReason.NOT_SUPPORTED),
    "vendor's opcode": (Pdu(opcode=0x1C), RejectReason.NOT_SUPPORTED),
    "target's opcode": (Pdu(opcode=0x21), RejectReason.NOT_SUPPORTED),
    "login in full-feature phase": (LoginRequest(data=b"a=b\0"), RejectReason.PROTOCOL_ERROR),
    "SNACK at level 0": (Snack(type=1), RejectReason.SNACK),
    "reserved task tag": (write(itt=NO_TAG, immediate=1), RejectReason.INVALID_FIELD),
    "data for no task": (DataOut(itt=0x1234, data=DATA), RejectReason.INVALID_FIELD),
    "text with a stale tag": (TextRequest(ttt=5, immediate=1), RejectReason.INVALID_FIELD),
    "text that is no text": (TextRequest(data=b"\xff\xfe", immediate=1),
                             RejectReason.PROTOCOL_ERROR),
}


def test_a_reject_quotes_the_header_and_the_session_goes_on(target):
    with client(target).login(DIGESTS) as session:
        for name, (pdu, reason) in REJECTED.items():
            pdu = pdu.copy()
            session.conn.send(pdu)
            reject = session.expect(Reject)
            assert (reject.reason, reject.data) == (reason, pdu.bhs), name
            assert session.read(0, 1) == bytes(512)


def test_a_discovery_session_rejects_all_but_text_and_logout(target):
    with Session((target.address, target.port)).login() as session:
        for pdu in write(immediate=1), NopOut(immediate=1), TmfRequest(function=5, immediate=1):
            session.conn.send(pdu)
            assert session.expect(Reject).reason == RejectReason.PROTOCOL_ERROR
        assert target.name in session.send_targets()
        session.conn.send(NopOut())  # numbered, so it would leave a hole
        assert [pdu.reason for pdu in session.conn.expect_closed()] == [RejectReason.PROTOCOL_ERROR]


@pytest.mark.parametrize("request_, reason", [
    (write(bad_data_digest=True), RejectReason.DATA_DIGEST),
    (NopOut(data=b"ping", bad_data_digest=True), RejectReason.DATA_DIGEST),
    (write(itt=NO_TAG), RejectReason.INVALID_FIELD),
    (write(bad_header_digest=True), None),
], ids=["immediate data", "numbered ping", "reserved tag", "header"])
def test_at_level_0_a_request_that_would_leave_a_hole_ends_the_session(target, request_, reason):
    target.tpg["param/MaxConnections"] = 2
    with client(target).login(DIGESTS, MaxConnections=2) as session:
        first, second = session.conn, session.add_connection(DIGESTS)
        first.send(request_.copy())
        assert [pdu.reason for pdu in first.expect_closed()] == [reason] * bool(reason)
        assert second.expect_closed() == []


def test_a_damaged_immediate_request_leaves_no_hole_and_the_session_goes_on(target):
    with client(target).login(DIGESTS) as session:
        bad = session.start_write(0, DATA, immediate=1, bad_data_digest=True).wait()
        assert bad.response.reason == RejectReason.DATA_DIGEST
        assert session.read(0, 8) == bytes(4096)


def test_a_tag_in_use_is_rejected(target):
    with client(target).login() as session:
        waiting = session.start_write(0, DATA, unsolicited=0, auto=False)
        waiting.next_r2t()
        session.conn.send(write(itt=waiting.itt))
        assert session.expect(Reject).reason == RejectReason.TASK_IN_PROGRESS


@pytest.mark.parametrize("spoil, sense, reject", [
    (lambda pdus: pdus[1].set(bad_data_digest=True), CRC_ERROR, RejectReason.DATA_DIGEST),
    (lambda pdus: pdus.pop(1), CRC_ERROR, None),
    (lambda pdus: pdus[1].set(data_sn=0), CRC_ERROR, None),
    (lambda pdus: pdus[1].set(offset=0), WRONG_AMOUNT, RejectReason.INVALID_FIELD),
    (lambda pdus: pdus[1].set(offset=0xFFFFFF00), WRONG_AMOUNT, RejectReason.INVALID_FIELD),
    (lambda pdus: pdus[3].set(data=DATA), WRONG_AMOUNT, RejectReason.INVALID_FIELD),
    (lambda pdus: pdus[3].set(data=DATA[:512]), WRONG_AMOUNT, None),
], ids=["digest", "gap", "datasn", "overlap", "wrapping offset", "too much", "too little"])
def test_bad_data_fails_its_write_once_the_sequence_ends(target, spoil, sense, reject):
    with client(target).login(DIGESTS) as session:
        command = session.start_write(0, DATA, unsolicited=0, auto=False)
        pdus = command.data_out(command.next_r2t(), segment=1024)
        spoil(pdus)
        session.conn.send(*pdus[:-1])
        session.nop()
        assert not command.done
        session.conn.send(pdus[-1])
        assert command.wait().sense == sense
        assert [pdu.reason for pdu in session.unclaimed] == ([reject] if reject else [])


def test_data_with_a_wrong_transfer_tag_is_rejected_and_not_stored(export):
    with client(export).login() as session:
        command = session.start_write(0, DATA, unsolicited=0, auto=False)
        r2t = command.next_r2t()
        session.conn.send(command.data_out(r2t)[0].set(ttt=r2t.ttt + 1, data=b"\xEE" * 4096))
        assert session.expect(Reject).reason == RejectReason.INVALID_FIELD
        command.answer(r2t)
        command.good()
    assert export.store.read(0, 4096) == DATA


@pytest.mark.parametrize("keys, how", [
    ({"ImmediateData": False}, {"immediate_data": 512, "unsolicited": 512}),
    ({"InitialR2T": True}, {"immediate_data": 0, "unsolicited": 4096}),
    ({"FirstBurstLength": 1024}, {"immediate_data": 2048, "unsolicited": 2048}),
], ids=["immediate", "unsolicited", "beyond the first burst"])
def test_data_that_was_not_negotiated_fails_its_write(target, keys, how):
    with client(target).login(keys) as session:
        assert session.start_write(0, DATA, **how).wait().sense == UNEXPECTED_DATA


def test_a_cdb_that_contradicts_its_pdu_moves_no_data(target):
    with client(target).login() as session:
        assert session.command(cdb.read10(0, 8), DATA).good().residual == -4096
        assert session.command(cdb.write10(0, 8), read=4096).sense == (5, 0x0E, 3)
        assert session.command(cdb.write10(0, 16), DATA).sense == (5, 0x0E, 3)
        assert session.command(cdb.write10(0, 8), DATA, read=4096).sense == (5, 0x20, 0)
        # It claims 32 bytes, and has no AHS for the second half.
        assert session.command(cdb.write_same32(0, 1)[:16], DATA[:512]).sense == (5, 0x24, 0)
        # It claims 16 bytes, which end before the number of blocks.
        short = cdb.write_same32(0, 1)[:7] + b"\x08" + cdb.write_same32(0, 1)[8:16]
        assert session.command(short, DATA[:512]).sense == (5, 0x24, 0)


def test_lengths_that_contradict_the_cdb_are_refused_with_protection_information(lio):
    def protected(code):
        return code[:1] + b"\x20" + code[2:]

    with client(lio.export(lio.ramdisk(pi_prot_type=1))).login() as session:
        session.write(0, DATA)
        for length in 0, 512:
            assert session.command(protected(cdb.read10(0, 64)), read=length).sense == (5, 0x24, 0)
            assert session.command(protected(cdb.write10(0, 64)), bytes(length)).sense.key == 5
            assert session.command(cdb.read10(0, 64), read=length).sense == (5, 0x24, 0)
        for protect in range(1, 6):
            for opcode, length in (0x2A, 512), (0x2A, 8 * 520), (0x8A, 512), (0xAA, 512):
                write = cdb.transfer(opcode, 0, 8, protect << 5)
                assert session.command(write, bytes(length)).sense == (5, 0x0E, 3)
        assert session.command(cdb.transfer(0x28, 0, 1, 3 << 5), read=1024).good().residual == 512
        assert session.command(cdb.write10(0, 1)).sense == (5, 0x24, 0)
        assert session.command(cdb.compare_and_write(0, 1)).sense == (5, 0x0E, 3)
        session.command(cdb.read10(0, 0)).good()
        session.command(cdb.write10(0, 0)).good()
        assert session.read(0, 8) == DATA


@pytest.mark.parametrize("protection", [0, pytest.param(1, marks=pytest.mark.backend("stock"))])
def test_a_block_count_of_4_gib_is_not_taken_for_a_small_one(lio, protection):
    def code(opcode, blocks):
        return pack(">B9xI2x" if opcode < 0xA0 else ">B5xI2x", opcode, blocks)

    with client(lio.export(lio.fileio(5 << 30, pi_prot_type=protection))).login() as session:
        session.write(0, DATA)
        for length in 0, 512:
            blocks = ((4 << 30) + length) // 512
            for write in 0x8A, 0x8E, 0xAA, 0xAE:
                assert session.command(code(write, blocks), bytes(length)).sense == (5, 0x24, 0)
            for read in 0x88, 0xA8:
                assert session.command(code(read, blocks), read=length).sense == (5, 0x24, 0)
        assert session.read(0, 8) == DATA


def test_bad_peers_cannot_flood_the_log(guest, target):
    began = time.monotonic()
    for _ in range(40):
        with client(target).login() as session:
            session.conn.send(write(attr=7))
            session.conn.expect_closed()
    with client(target).login() as session:
        for _ in range(40):
            assert session.start_read(0, 1, lun=9).wait().sense == (5, 0x25, 0)
    # The kernel lets ten more lines through every five seconds, and says what it dropped.
    assert len(guest.log()) < 30 + 11 * ((time.monotonic() - began) // 5)
