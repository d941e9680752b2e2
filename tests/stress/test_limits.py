# SPDX-License-Identifier: GPL-2.0
"""Greedy and lazy peers in a small guest whose free memory is poisoned."""

import dataclasses
import itertools
from contextlib import ExitStack, suppress

import pytest

from clients import client, pattern
from effort import PATIENCE, Witness, effort
from pdu import INITIATOR, NopOut, Reject, RejectReason, Status, cdb
from vm.guest import Guest
from vm.lio import MIB, Lio

PEERS = effort(24, 80)
POISON = (b"\xAA" * 3, b"\x6B" * 3, b"\x5A" * 3)  # free pages; free and new slab objects

pytestmark = pytest.mark.timeout(300)


@pytest.fixture(scope="module")
def small_guest(rig):
    machine = dataclasses.replace(rig.machine, index=1, memory=512,
                                  kernel_arguments=("page_poison=1", "slab_debug=P"))
    with Guest(machine) as guest:
        yield Lio(guest)


@pytest.fixture
def small(small_guest):
    yield small_guest
    assert not [line for line in small_guest.guest.mark_log()
                if "oom-killer" in line or "allocation failure" in line]
    small_guest.clear()
    small_guest.guest.check()


def never_reads(session):
    for n in range(60):
        session.start_read(0, 8 * MIB // 512 >> n % 6)


def never_sends(session):
    for n in range(60):
        length = 8 * MIB >> n % 6
        session.submit(cdb.write16(0, length // 512), bytes(512), expected_length=length,
                       final=0, auto=False)


def drips(session):
    conn = session.conn
    pdu = conn.encode(session.start_write(0, bytes(65536), send=False).request)
    conn.send(pdu[:80], cuts=range(40, 80, 8), pause=0.001)


def floods_pings(session):
    """Until the target pushes back, which it must."""
    sock, size = session.conn.sock, 0
    pings = memoryview(b"".join(NopOut(immediate=1, itt=n, data=bytes(65536)).encode()
                                for n in range(64)))
    sock.settimeout(0.3)
    with suppress(TimeoutError):
        while size < 256 * MIB:
            size += sock.send(pings[size % len(pings):])
    assert size < 256 * MIB


def asks_for_too_much(session):
    for length in 0x7FFFFE00, 0xFFFFFE00:
        assert session.command(cdb.read16(0, length // 512), read=length).sense == (5, 0x24, 0)
        assert session.command(cdb.write16(0, length // 512), bytes(512),
                               expected_length=length).sense == (5, 0x24, 0)


@pytest.mark.parametrize("abuse", [never_reads, never_sends, drips, floods_pings,
                                   asks_for_too_much])
def test_other_sessions_go_on(small, abuse):
    victim = small.export(small.iblock(small.null_blk(memory_backed=0)),
                          name="iqn.2026-01.org.example:victim", param={"InitialR2T": "No"})
    export = small.export(small.ramdisk())
    with Witness(export) as witness, ExitStack() as peers:
        for _ in range(PEERS // 4 if abuse is floods_pings else PEERS):
            abuse(peers.enter_context(client(victim, timeout=PATIENCE).login()))
            witness.verify()
        with client(export, timeout=PATIENCE).login() as newcomer:
            newcomer.write(8192, pattern(256 * 1024))

    # What they held comes back.
    with client(victim, timeout=PATIENCE).login() as session:
        for _ in range(100):
            if session.start_read(0, 8 * MIB // 512).wait().status == Status.GOOD:
                return
            session.idle(0.2)
    pytest.fail("the longest read stays BUSY")


def test_immediate_commands_are_bounded_and_leave_room_for_an_abort(small):
    with client(small.export(small.ramdisk())).login() as session:
        writes = [session.start_write(0, bytes(512), unsolicited=0, auto=False, immediate=1)
                  for _ in range(40)]
        session.wait_for(lambda: writes[-1].done)
        assert [write.done for write in writes] == 32 * [False] + 8 * [True]
        assert session.expect(Reject).reason == RejectReason.TOO_MANY_IMMEDIATE
        assert session.tmf(1, writes[0]) == 0


def test_a_peer_that_has_stopped_reading_is_dropped(small):
    export = small.export(small.iblock(small.null_blk(memory_backed=0)))
    acl = export.tpg.acl(INITIATOR)
    acl.set("attrib", nopin_response_timeout=3)
    with client(export).login() as session, Witness(export) as witness:
        session.clear_attentions()
        acl.set("attrib", nopin_timeout=0)
        never_reads(session)
        for _ in range(600):
            if acl["info"].startswith("No active"):
                break
            witness.session.idle(0.1)
        else:
            pytest.fail("the session is still there")
        assert export.target["fabric_statistics/iscsi_sess_err/cxn_errors"] == "1"


class Tap:
    """A socket that keeps what it receives."""

    def __init__(self, sock):
        self._sock, self.received = sock, bytearray()

    def __getattr__(self, name):
        return getattr(self._sock, name)

    def recv(self, size, flags=0):
        data = self._sock.recv(size, flags)
        if not flags:
            self.received += data
        return data


def test_no_stale_byte_reaches_the_wire(small):
    """The LUNs are one that fills no buffer, one that fails, and a file that ends too soon."""
    export = small.export(small.iblock(small.null_blk(memory_backed=0)))
    export.tpg.lun(small.iblock(small.dm("0 8192 error")), 1)
    export.tpg.lun(small.fileio(MIB, path=small.file(700)), 2)
    lengths, statuses = (1, 510, 4096, 5000, 70000), set()
    with client(export).login(MaxRecvDataSegmentLength=1001) as session:
        conn = session.conn
        conn.sock, conn.history = Tap(conn.sock), []
        for lun, length, blocks in itertools.product(range(3), lengths, (2, 100)):
            read = session.command(cdb.read10(0, blocks), read=length, lun=lun)
            assert not any(read.data)
            statuses.add(read.status)
        for length, code in itertools.product(lengths, (
                cdb.inquiry(0xFFFF), cdb.inquiry(page=0xB0), cdb.mode_sense6(),
                cdb.request_sense(), cdb.report_luns(0xFFFF), cdb.read_capacity16(0xFFFF),
                cdb.persistent_reserve_in(3, 0xFFFF))):
            session.command(code, read=length)
        for length in range(5):
            session.nop(bytes(length))
        session.send_targets("")

    assert statuses == {Status.GOOD, Status.CHECK_CONDITION}
    wire = conn.sock.received
    assert not [poison for poison in POISON if poison in wire]
    # Encoding pads with zeros.
    assert wire == b"".join(pdu.encode() for pdu in conn.history if pdu.opcode & 0x20)
