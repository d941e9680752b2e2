# SPDX-License-Identifier: GPL-2.0
"""The TCP urgent pointer: harmless from any peer, and sent only to one that asks."""

import pytest

from clients import DIGESTS, client, pattern
from pdu import DataIn, LoginResponse

KEY = "X-tcm_iscsi.UrgentFraming"
DATA = pattern(300 * 1024)


def exercise(session):
    session.write(0, DATA)
    assert session.read(0, len(DATA) // 512) == DATA
    with session.conn.batch():
        reads = [session.start_read(n, 1) for n in range(32)]
    assert b"".join(read.good().data for read in reads) == DATA[:32 * 512]


def test_urgent_bytes_stay_in_the_stream_without_any_negotiation(export):
    with client(export) as session:
        conn = session.connect()
        conn.urgent = True
        conn.login(DIGESTS)
        exercise(session)
        assert not conn.marks
    assert export.store.read(0, len(DATA)) == DATA


@pytest.mark.parametrize("allowed, offer, answer", [(0, True, "No"), (1, False, "No"),
                                                    (1, None, None)])
def test_nothing_is_marked_unless_both_sides_want_it(lio, allowed, offer, answer):
    export = lio.export(attrib={"urgent_framing": allowed})
    with client(export).login({KEY: offer}) as session:
        assert session.conn.theirs.get(KEY) == answer
        exercise(session)
        assert not session.conn.marks


@pytest.mark.parametrize("digests", [{}, DIGESTS], ids=["plain", "digests"])
def test_marks_fall_on_the_first_bytes_of_pdus(lio, digests):
    export = lio.export(attrib={"urgent_framing": 1})
    with client(export).login({KEY: True, **digests}) as session:
        conn = session.conn
        conn.urgent = True
        assert conn.theirs[KEY] == "Yes"
        # Alone, each PDU has its mark. Close ones merge, since TCP keeps one pointer.
        assert all(session.nop(pattern(size)).urgent for size in (0, 1, 100))
        exercise(session)
        received = [pdu for pdu in conn.history if pdu.opcode & 0x20]
        assert conn.marks <= {pdu.position for pdu in received
                              if not isinstance(pdu, LoginResponse)}
        assert max(len(pdu.data) for pdu in received if isinstance(pdu, DataIn)) <= 4 * 1460


def test_each_connection_decides_for_itself(lio):
    export = lio.export(attrib={"urgent_framing": 1}, param={"MaxConnections": 2})
    with client(export).login({KEY: True}, MaxConnections=2) as session:
        marked, plain = session.conn, session.add_connection()
        assert session.nop(conn=marked).urgent
        assert not session.nop(conn=plain).urgent
