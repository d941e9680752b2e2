# SPDX-License-Identifier: GPL-2.0
"""What net/tcp.c assumes of the kernel's TCP."""

import socket
import struct
import time

import pytest

from clients import client, pattern
from pdu import INITIATOR

KIB = 1024
SEND_BUFFERS = "/proc/sys/net/ipv4/tcp_wmem"


def bare_acks(sock):
    """tcpi_segs_in less tcpi_data_segs_in, from struct tcp_info."""
    info = sock.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 156)
    segments, with_data = struct.unpack("=140xI8xI", info)
    return segments - with_data


def limit_receive_buffer(session):
    """Otherwise this side's TCP may take in all the data, and the target's socket never fills."""
    session.conn.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 64 * KIB)


@pytest.mark.kernels("6.1", "6.12", "new")
def test_the_response_to_a_lone_write_carries_its_ack(lio):
    """The driver tries that only after a write that took less than a tick, so some must do."""
    export = lio.export(lio.ramdisk())
    with client(export).login() as session:
        carried = 0
        for _ in range(2000):
            before = bare_acks(session.conn.sock)
            session.write(0, bytes(4 * KIB))
            carried += bare_acks(session.conn.sock) == before
            if carried == 50:
                return
    pytest.fail(f"only {carried} responses carried the ACK")


def test_a_full_socket_wakes_its_session_when_it_has_room(guest, export):
    """Without that, the watchdog would fill the socket only once a second."""
    data = pattern(8192 * KIB)
    export.store.write(0, data)
    usual = guest.read(SEND_BUFFERS)
    guest.write(SEND_BUFFERS, "4096 16384 16384")
    try:
        with client(export).login() as session:
            limit_receive_buffer(session)
            start = time.monotonic()
            reads = [session.start_read(1024 * n, 1024) for n in range(16)]
            assert b"".join(read.good().data for read in reads) == data
            assert time.monotonic() - start < 20
    finally:
        guest.write(SEND_BUFFERS, usual)


@pytest.mark.long
def test_a_peer_that_reads_slowly_keeps_its_connection(export):
    """The socket is full at each of the watchdog's checks, so only TCP's ACKs show progress."""
    export.tpg.acl(INITIATOR).set("attrib", nopin_timeout=0, nopin_response_timeout=3)
    with client(export).login() as session:
        session.clear_attentions()
        limit_receive_buffer(session)
        with session.conn.batch():
            reads = [session.start_read(0, 1024) for _ in range(60)]
        for read in reads[:24]:
            read.good()
            time.sleep(0.25)
        for read in reads[24:]:
            read.good()
