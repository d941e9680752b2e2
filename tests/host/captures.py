# SPDX-License-Identifier: GPL-2.0
"""Writes capture files, and runs iscsi-trace on them."""

import functools
import json
import socket
import struct
import subprocess
from dataclasses import dataclass

from vm.host import ROOT, make

PROGRAM = "build/iscsi-trace"
FIN, SYN, RST, ACK, URG = 0x01, 0x02, 0x04, 0x10, 0x20
EPOCH = 1_700_000_000
ADDRESSES = {4: ("192.0.2.1", "192.0.2.2"), 6: ("2001:db8::1", "2001:db8::2")}

#: The link type, and the header for an EtherType.
LINKS = {
    "ethernet": (1, lambda kind: bytes(12) + kind),
    "vlan": (1, lambda kind: bytes(12) + b"\x81\x00\x00\x07" + kind),
    "qinq": (1, lambda kind: bytes(12) + b"\x88\xa8\x00\x07\x81\x00\x00\x08" + kind),
    "cooked": (113, lambda kind: struct.pack(">HHH8x", 0, 1, 6) + kind),
    "cooked2": (276, lambda kind: kind + struct.pack(">2xIHBB8x", 2, 1, 0, 6)),
}


@dataclass
class Segment:
    sender: str
    seq: int
    data: bytes = b""
    flags: int = 0
    urgent: int | None = None
    ack: int | None = None
    ports: tuple = (40000, 3260)

    def frame(self, link="ethernet", version=4, options=False, fragment=False):
        order = 1 if self.sender == "initiator" else -1
        flags = self.flags | URG * (self.urgent is not None) | ACK * (self.ack is not None)
        tcp = struct.pack(">HHIIBBHHH", *self.ports[::order], self.seq % 2**32,
                          (self.ack or 0) % 2**32, 5 + options << 4, flags, 65535, 0,
                          self.urgent or 0) + b"\1\1\1\1" * options + self.data
        family = socket.AF_INET if version == 4 else socket.AF_INET6
        pair = b"".join(socket.inet_pton(family, text) for text in ADDRESSES[version][::order])
        if version == 4:
            rest = pair + b"\1\1\1\1" * options + tcp
            ip = struct.pack(">BxHHHBBH", 0x45 + options, 12 + len(rest), 0, 0x2000 * fragment,
                             64, 6, 0) + rest
        else:
            first, extension = ((44, b"\6\0\0\1" + bytes(4)) if fragment else
                                (60, b"\6\1" + bytes(14)) if options else (6, b""))
            ip = (struct.pack(">IHBB", 6 << 28, len(extension + tcp), first, 64)
                  + pair + extension + tcp)
        header = LINKS[link][1](b"\x08\x00" if version == 4 else b"\x86\xdd")
        return (header + ip).ljust(60, b"\xee")


def pcap(frames, link_type=1, snap=262144):
    """The Nth frame, from 1, is taken N microseconds after EPOCH."""
    return struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, snap, link_type) + b"".join(
        struct.pack("<IIII", EPOCH, number, min(snap, len(frame)), len(frame)) + frame[:snap]
        for number, frame in enumerate(frames, 1))


def pcapng(frames, link_type=1):
    def block(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)

    return (block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))
            + block(1, struct.pack("<H2xI", link_type, 262144))
            + b"".join(block(6, struct.pack("<5I", 0, *divmod(EPOCH * 10**6 + number, 2**32),
                                            len(frame), len(frame)) + frame)
                       for number, frame in enumerate(frames, 1)))


@functools.cache
def _build():
    make(PROGRAM)


def run(*arguments, capture=b""):
    _build()
    result = subprocess.run([ROOT / PROGRAM, *arguments], input=capture, capture_output=True,
                            timeout=60)
    result.stdout, result.stderr = result.stdout.decode(), result.stderr.decode()
    return result


def parse(listing):
    return [json.loads(line) for line in listing.splitlines()]


def trace(capture, *arguments):
    """The records for a file that must raise no complaint."""
    result = run("--json", *arguments, "-", capture=capture)
    assert (result.returncode, result.stderr) == (0, "")
    return parse(result.stdout)


def select(records, kind, sender=None):
    return [record for record in records
            if record["type"] == kind and sender in (None, record.get("from"))]
