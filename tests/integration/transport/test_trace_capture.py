# SPDX-License-Identifier: GPL-2.0
"""iscsi-trace on pieces of a real capture of a marked session, against tshark on all of it."""

import random
import struct
import subprocess
import time
from collections import namedtuple
from contextlib import contextmanager

import pytest

from captures import FIN, SYN, URG, Segment, pcap, select, trace
from clients import DIGESTS, client, pattern
from pdu import DataIn, NopOut
from vm.network import BRIDGE

pytestmark = [pytest.mark.kernels("6.12", "new"),
              pytest.mark.needs("tshark", "gcc", "libc6-dev", "libpcap0.8-dev")]

SENDERS = ("initiator", "target")
CUTS = 100
LOGIN_OPCODES = (0x03, 0x23)

#: Positions count from the byte after the sender's SYN. mark is where the urgent byte is.
Packet = namedtuple("Packet", "frame sender flags start end mark")
Truth = namedtuple("Truth", "opcode itt data_length header_end end")


def read_packets(path, port):
    """The packets of an Ethernet and IPv4 capture, and each sender's first sequence number."""
    data, at, packets, first = path.read_bytes(), 24, [], {}
    while at + 16 <= len(data):
        size, = struct.unpack_from("=I", data, at + 8)
        frame, at = data[at + 16:at + 16 + size], at + 16 + size
        if len(frame) < size:
            break
        total, source, seq, words, flags, pointer = struct.unpack_from(">16xH16xH2xI4xBB4xH", frame)
        sender = SENDERS[source == port]
        if flags & SYN:
            first[sender] = seq + 1
        start = (seq + bool(flags & SYN) - first[sender]) % 2**32
        # Linux points one past the urgent byte.
        mark = start + pointer - 1 if flags & URG and pointer != 0xFFFF else None
        packets.append(Packet(frame, sender, flags, start, start + total - 20 - words // 4, mark))
    return packets, first


@contextmanager
def capturing(path, export):
    command = ["dumpcap", "-q", "-P", "-B", "32", "-i", BRIDGE, "-w", "-",
               "-f", f"host {export.address} and tcp port {export.port}"]
    with path.open("wb") as file, subprocess.Popen(command, stdout=file, stderr=subprocess.PIPE,
                                                   text=True) as dumpcap:
        try:
            said = ""
            while "File:" not in said:
                said += (line := dumpcap.stderr.readline())
                assert line, said
            yield
            while len({packet.sender for packet in read_packets(path, export.port)[0]
                       if packet.flags & FIN}) < len(SENDERS):
                time.sleep(0.05)
        finally:
            dumpcap.terminate()


def work(session):
    """Part of the data is itself PDUs, so that a search without the marks would go wrong."""
    decoys = (NopOut(itt=1).encode() * 16 + DataIn(itt=1).encode() * 16) * 16
    for turn in range(4):
        data = pattern(8192 * (turn + 1), turn) + decoys
        session.write(0, data)
        assert session.read(0, len(data) // 512) == data
        with session.conn.batch():
            reads = [session.start_read(n, 1) for n in range(16)]
        assert b"".join(read.good().data for read in reads) == data[:16 * 512]
        session.nop(pattern(turn * 7))
    session.logout()


def joined(packets, sender, port):
    """All that a sender sent as two frames: the login, and the rest from the first URG flag on."""
    own = [packet for packet in packets if packet.sender == sender and packet.end > packet.start]
    stream = bytearray(max(packet.end for packet in own))
    for packet in own:
        stream[packet.start:packet.end] = packet.frame[packet.start - packet.end:]
    login = min(packet.start for packet in own if packet.flags & URG)
    for start, end in (0, login), (login, len(stream)):
        headers = Segment(sender, start, ports=(40000, port)).frame()
        # An IP length of 0, as from segmentation offload, lets a frame exceed 64 KiB.
        yield headers[:16] + bytes(2) + headers[18:54] + stream[start:end]


def ask_tshark(packets, port, digests):
    """For each sender, its PDUs by position.

    tshark 4.0 loses a PDU whose first byte ends a segment, which may happen anywhere. So it gets
    the whole capture with the segments joined, and takes up to 256 KiB in each direction. It
    looks for digests only after it has seen both sides of the login.
    """
    logins, rests = zip(*(joined(packets, sender, port) for sender in SENDERS))
    capture = pcap(logins + rests)
    fields = ["tcp.srcport", "iscsi.opcode", "iscsi.initiatortasktag", "iscsi.datasegmentlength"]
    output = subprocess.run(
        ["tshark", "-n", "-r", "-", "-d", f"tcp.port=={port},iscsi", "-T", "fields",
         *(f"-e{field}" for field in fields)],
        input=capture, capture_output=True, check=True).stdout.decode()
    truth, position = {sender: {} for sender in SENDERS}, dict.fromkeys(SENDERS, 0)
    for line in output.splitlines():
        (source,), *columns = ([int(text, 0) for text in cell.split(",")] for cell in line.split())
        sender = SENDERS[source == port]
        for opcode, itt, length in zip(*columns, strict=True):
            digest = 4 * (digests and opcode not in LOGIN_OPCODES)
            header_end = position[sender] + 48 + digest
            end = header_end + length + -length % 4 + (digest if length else 0)
            truth[sender][position[sender]] = Truth(opcode, itt, length, header_end, end)
            position[sender] = end
    return truth


def expected(packets, truth):
    """What can be known from one sender's packets: the PDUs, and those that end a search."""
    have = bytearray(max(pdu.end for pdu in truth.values()))
    for packet in packets:
        have[packet.start:packet.end] = b"\1" * (packet.end - packet.start)
    marks = {packet.mark for packet in packets}
    found, resumed = [], []
    in_step = any(packet.flags & SYN for packet in packets)
    for start, pdu in truth.items():
        if 0 in have[start:pdu.header_end]:
            in_step = False
        elif in_step or start in marks:
            found.append(start)
            resumed += [start] * (not in_step)
            in_step = True
    return found, resumed


def check(packets, port, first, truth):
    """Returns how often the search resumed."""
    records = trace(pcap(packet.frame for packet in packets), f"--port={port}")
    count = 0
    for sender in SENDERS:
        def position(record):
            return (record["seq"] - first[sender]) % 2**32

        pdus = {position(record): record for record in select(records, "pdu", sender)}
        for start, record in pdus.items():
            assert start in truth[sender], record
            assert (record["opcode"], int(record["itt"], 16),
                    record["data_length"]) == truth[sender][start][:3]
            assert record.get("data_digest") != "bad"
        found, resumed = expected([packet for packet in packets if packet.sender == sender],
                                  truth[sender])
        # Until the use of digests is known, a header is listed even if its own is lost.
        assert [start for start, record in pdus.items()
                if start in found or record.get("header_digest") != "unchecked"] == found
        assert all(pdus[start]["boundary"] == "mark" for start in resumed)
        assert all(record["boundary"] != "guess" for record in pdus.values())
        # Each skip accounts for the bytes up to the PDU that follows it.
        ends = {position(skip) + skip["bytes"] for skip in select(records, "skip", sender)}
        begin = min((packet.start for packet in packets
                     if packet.sender == sender and packet.end > packet.start), default=0)
        assert set(resumed) - {begin} <= ends
        count += len(resumed)
    return count


@pytest.mark.parametrize("digests", [{}, DIGESTS], ids=["plain", "digests"])
def test_a_cut_capture_with_gaps_resumes_at_the_first_usable_mark(lio, tmp_path, digests):
    # On a port of its own, where no connection of an earlier test is still closing.
    export = lio.export(port=3300 + bool(digests), attrib={"urgent_framing": 1})
    path = tmp_path / "whole.pcap"
    with capturing(path, export), client(export) as session:
        session.login({"X-tcm_iscsi.UrgentFraming": True, **digests}).conn.urgent = True
        work(session)

    packets, first = read_packets(path, export.port)
    truth = ask_tshark(packets, export.port, bool(digests))
    for sender in SENDERS:
        own = [packet for packet in packets if packet.sender == sender]
        fin = next(packet for packet in own if packet.flags & FIN)
        assert max(pdu.end for pdu in truth[sender].values()) == fin.end, "tshark lost its way"
        assert {packet.mark for packet in own} - {None} <= set(truth[sender])
    assert check(packets, export.port, first, truth) == 0

    chance, after_gaps = random.Random(1), 0
    for cut in chance.sample(range(2, len(packets) - 40), CUTS):
        late = check(packets[cut:], export.port, first, truth)
        assert late == len(SENDERS)
        kept = [packet for packet in packets[cut:] if chance.random() > 0.1]
        after_gaps += check(kept, export.port, first, truth) - late
    assert after_gaps > CUTS
