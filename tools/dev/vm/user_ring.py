# SPDX-License-Identifier: GPL-2.0
"""Runs in the guest and serves the ring of a `user` backstore as the host says over TCP.

Its arguments are the UIO device's name and the host's address and port. Messages are framed as
the agent's. It reports each entry of the ring, as ("command", id, CDB, length, CRC-32 of the
buffer) or ("function", type, ids), and the host ends commands in any order with (id, status,
sense, data). The data is bytes, or a count that picks the buffer of an earlier command, so that
large blocks need not travel. Each import costs an emulated guest dearly, so there are few.
"""

from __future__ import annotations

import _socket
import marshal
import mmap
import os
import select
import struct
import sys
import zlib

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

# From linux/target_core_user.h. The mailbox is indexed in 32-bit words.
RING_START, RING_SIZE, HEAD, TAIL = 1, 2, 3, 16
OP_MASK, OP_COMMAND, OP_FUNCTION = 7, 1, 2
READ_LEN = 2

CDB_SIZES = (6, 10, 10, 12, 16, 12, 10, 10)  # by group, as the core copies them
VARIABLE_LENGTH = 0x7F


class Ring:
    def __init__(self, name: str) -> None:
        self.fd = os.open(f"/dev/{name}", os.O_RDWR)
        with open(f"/sys/class/uio/{name}/maps/map0/size", "rb") as size:
            self.memory = memoryview(mmap.mmap(self.fd, int(size.read(), 16)))
        self.words = self.memory.cast("I")
        self.seen = self.words[TAIL]
        self.pieces: dict[int, list[memoryview]] = {}  # by id: where a command's buffer lies
        self.buffers: list[bytes] = []  # of all commands so far, as they arrived

    def _entry(self, position: int) -> tuple[int, int, int]:
        """Its kind, its offset in the memory, and the position of the next."""
        offset = self.words[RING_START] + position
        word = self.words[offset // 4]
        return word & OP_MASK, offset, (position + (word & ~OP_MASK)) % self.words[RING_SIZE]

    def _command(self, offset: int) -> tuple[Any, ...]:
        number, count, start = struct.unpack_from("=4xH2xI12xQ", self.memory, offset)
        vectors = struct.iter_unpack("QQ", self.memory[offset + 48:offset + 48 + 16 * count])
        self.pieces[number] = [self.memory[base:base + size] for base, size in vectors]
        buffer = b"".join(self.pieces[number])
        self.buffers.append(buffer)
        cdb = self.memory[start:]
        size = cdb[7] + 8 if cdb[0] == VARIABLE_LENGTH else CDB_SIZES[cdb[0] >> 5]
        return "command", number, bytes(cdb[:size]), len(buffer), zlib.crc32(buffer)

    def arrivals(self) -> Iterator[tuple[Any, ...]]:
        while self.seen != self.words[HEAD]:
            kind, offset, self.seen = self._entry(self.seen)
            if kind == OP_COMMAND:
                yield self._command(offset)
            elif kind == OP_FUNCTION:
                function, count = struct.unpack_from("=8xB3xI", self.memory, offset)
                yield "function", function, struct.unpack_from(f"{count}H", self.memory,
                                                               offset + 32)

    def complete(self, number: int, status: int, sense: bytes, data: bytes | int) -> None:
        """The answer takes the place of the oldest command's entry, whichever it is for."""
        rest = memoryview(self.buffers[data] if isinstance(data, int) else data)
        length = 0
        for piece in self.pieces.pop(number):
            size = min(len(piece), len(rest))
            piece[:size], rest = rest[:size], rest[size:]
            length += size
        kind, tail = None, self.words[TAIL]
        while kind != OP_COMMAND:
            kind, offset, tail = self._entry(tail)
        struct.pack_into("=HxBB3xI96s", self.memory, offset + 4, number, READ_LEN, status, length,
                         sense)
        self.words[TAIL] = tail


def serve(ring: Ring, host: _socket.socket) -> None:
    received = b""
    while True:
        if messages := [marshal.dumps(arrival) for arrival in ring.arrivals()]:
            host.sendall(b"".join(len(data).to_bytes(4, "little") + data for data in messages))
        ready = select.select([ring.fd, host.fileno()], [], [])[0]
        if ring.fd in ready:
            os.read(ring.fd, 4)
        if host.fileno() in ready:
            if not (more := host.recv(1 << 16)):
                return
            received += more
            while len(received) >= (end := 4 + int.from_bytes(received[:4], "little")):
                ring.complete(*marshal.loads(received[4:end]))
                received = received[end:]
            os.write(ring.fd, bytes(4))


if __name__ == "__main__":
    opened = Ring(sys.argv[1])
    link = _socket.socket()
    link.setsockopt(_socket.IPPROTO_TCP, _socket.TCP_NODELAY, 1)
    link.connect((sys.argv[2].encode(), int(sys.argv[3])))
    serve(opened, link)
