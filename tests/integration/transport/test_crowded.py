# SPDX-License-Identifier: GPL-2.0
"""Memory on a small server, as its kernel counts it. Its second CPU is isolated."""

import dataclasses
from contextlib import ExitStack, suppress

import pytest

from clients import client, is_closed
from pdu import (NO_TAG, NopOut, Pdu, ScsiCommand, Session, Status, TextRequest, TmfRequest, cdb,
                 discover)
from vm import memory
from vm.guest import Guest
from vm.lio import MIB, PORT, Lio

KIB = 1024
SESSION_MAX = 16 * MIB
BLOCKS_PER_MIB = MIB // 512


@pytest.fixture(scope="module")
def server(rig):
    machine = dataclasses.replace(rig.machine, index=1, memory=512,
                                  kernel_arguments=("isolcpus=1",))
    with Guest(machine) as guest:
        yield Lio(guest)


@pytest.fixture
def small(server):
    yield server
    server.clear()
    server.guest.check()


@pytest.fixture
def export(small):
    return small.export(small.iblock(small.null_blk(memory_backed=0)))


def free(guest):
    """KASAN keeps freed objects for a while, so there the slabs say nothing."""
    return memory.free_bytes(guest) + memory.slab_bytes(guest) * (guest.machine.kernel == "debug")


def reading(code, length):
    return ScsiCommand(cdb=code, read=1, expected_length=length)


REQUESTS = {
    "tiny ping": NopOut(data=b"ping"),
    "ping of a page and a bit": NopOut(data=bytes(4100)),
    "longest ping": NopOut(data=bytes(256 * KIB)),
    "one block": reading(cdb.read10(0, 1), 512),
    "half a page": reading(cdb.read10(0, 4), 2048),
    "one byte of inquiry": reading(cdb.inquiry(1), 1),
    "sense data": reading(cdb.read10(1 << 30, 1), 512),
    "text": TextRequest(data=b"SendTargets=\0", ttt=NO_TAG),
    "task management": TmfRequest(function=1, ref_itt=NO_TAG - 1),
    "unknown opcode": Pdu(opcode=0x1C),
}


def flood(session, request):
    """Sends it for immediate delivery and reads nothing, until the target has stopped reading."""
    count = min(2048, 16 * MIB // (len(request.data) + 48))
    burst = memoryview(b"".join(request.copy().set(immediate=1, itt=n).encode()
                                for n in range(count)))
    sock, sent = session.conn.sock, 0
    sock.settimeout(0.5)
    with suppress(TimeoutError):
        while sent < 256 * MIB:
            sent += sock.send(burst[sent % len(burst):])
    assert sent < 256 * MIB


@pytest.mark.long
@pytest.mark.timeout(300)
@pytest.mark.parametrize("kind", REQUESTS)
def test_a_peer_that_reads_nothing_pins_no_more_than_is_stated(small, export, kind):
    before = free(small.guest)
    with client(export).login() as session:
        flood(session, REQUESTS[kind])
        assert before - free(small.guest) < SESSION_MAX


def test_numbered_pings_pin_no_more_either(small):
    export = small.export(small.ramdisk(), attrib={"default_cmdsn_depth": 512})
    before = free(small.guest)
    with client(export).login() as session:
        session.conn.sock.settimeout(0.5)
        with pytest.raises(TimeoutError):
            for _ in range(512):
                session.conn.sock.sendall(session.conn.encode(REQUESTS["longest ping"].copy()))
        assert before - free(small.guest) < SESSION_MAX


def keep_spare_pages(stack, export):
    """32 sessions read 4 MiB each. Returns what keeps them from looking idle."""
    sessions = []

    def trickle():
        for session in sessions:
            session.read(0, 8)

    for _ in range(32):
        sessions.append(stack.enter_context(client(export).login()))
        assert sessions[-1].start_read(0, 4 * BLOCKS_PER_MIB).wait().status == Status.GOOD
        trickle()
    return trickle


@pytest.mark.timeout(300)
def test_spare_pages_give_way_to_another_session_and_to_the_kernel(small, export):
    guest = small.guest
    guest.write("/proc/sys/vm/drop_caches", 3)
    before = free(guest)
    with ExitStack() as stack:
        trickle = keep_spare_pages(stack, export)
        with client(export).login() as newcomer:
            for _ in range(10):
                assert newcomer.start_read(0, 1280 * KIB // 512).wait().status == Status.GOOD
                trickle()
        guest.write("/proc/sys/vm/drop_caches", 2)  # runs the shrinkers, as pressure does
        assert before - free(guest) < SESSION_MAX


def test_the_oldest_discovery_sessions_make_room_and_no_normal_one(small, export):
    """Each of these has requests wait behind a hole."""
    address = export.address, PORT
    before = free(small.guest)
    with ExitStack() as stack:
        normal = stack.enter_context(client(export).login())
        strangers = []
        while not strangers or not is_closed(strangers[0].conn):
            assert len(strangers) < 1000
            stranger = stack.enter_context(Session(address))
            strangers.append(stranger)
            stranger.connect().login(security=False)
            stranger.take_cmd_sn()
            for _ in range(7):
                stranger.start(TextRequest(data=bytes(8192), ttt=NO_TAG))
        assert len(strangers) > 400
        assert before - free(small.guest) < 64 * MIB
        assert list(discover(address)) == [export.name]
        assert not is_closed(strangers[-1].conn)
        normal.nop()


def test_isolated_cpus_serve_no_session_by_default(small):
    assert small.fabric["cpus_allowed_list"] == "0"
