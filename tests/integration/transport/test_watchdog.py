# SPDX-License-Identifier: GPL-2.0
"""The clock by which a peer that accepts no data loses its connection."""

import ctypes
import socket
import struct
import time

import pytest

from clients import client
from pdu import INITIATOR

pytestmark = pytest.mark.long

SO_ATTACH_FILTER = 26
BPF_RET = 0x06
TIMEOUT = 3


def drop_all_input(sock):
    """Its TCP then acknowledges nothing."""
    keep_no_bytes = ctypes.create_string_buffer(struct.pack("HBBI", BPF_RET, 0, 0, 0))
    sock.setsockopt(socket.SOL_SOCKET, SO_ATTACH_FILTER,
                    struct.pack("HP", 1, ctypes.addressof(keep_no_bytes)))


def test_idle_time_does_not_count_towards_a_stalled_send(export):
    export.tpg.acl(INITIATOR).set("attrib", nopin_timeout=60, nopin_response_timeout=TIMEOUT)
    statistics = "fabric_statistics/iscsi_sess_err/cxn_errors"
    with client(export).login() as session:
        # The watchdog takes a last look after a second, and then sleeps until a ping is due.
        session.idle(TIMEOUT)
        drop_all_input(session.conn.sock)
        start = time.monotonic()
        session.start_read(0, 16384)
        while export.target[statistics] == "0":
            time.sleep(0.1)
        assert time.monotonic() - start > TIMEOUT
