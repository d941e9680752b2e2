# SPDX-License-Identifier: GPL-2.0
"""PDUs over a TCP socket, for either role: framing and digests, and no other rule."""

import fcntl
import select
import socket
import struct
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Self

from .crc import digest
from .errors import Closed, ProtocolError
from .formats import BHS_SIZE, Pdu

Address = tuple[str, int]
TIMEOUT = 20.0
_SIOCATMARK = 0x8905


def dial(address: Address, source: str | None = None, timeout: float = TIMEOUT) -> socket.socket:
    return socket.create_connection(address, timeout, (source, 0) if source else None)


def time_left(deadline: float) -> float:
    """For a loop over PDUs: what has arrived may be read a little late, but not for ever."""
    left = deadline - time.monotonic()
    if left < -1:
        raise TimeoutError("PDUs keep coming, but not the awaited one")
    return max(0.0, left)


class Wire:
    def __init__(self, sock: socket.socket, timeout: float = TIMEOUT) -> None:
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_OOBINLINE, 1)
        sock.setblocking(False)
        self.sock = sock
        self.timeout = timeout
        self.header_digest = False
        self.data_digest = False
        #: Mark the first byte of all that is sent as TCP urgent data.
        self.urgent = False
        #: The stream positions of the urgent bytes received.
        self.marks: set[int] = set()
        #: The latest PDUs in both directions.
        self.history: deque[Pdu] = deque(maxlen=256)
        #: Nothing more will arrive, though PDUs may still be buffered.
        self.ended = False
        self._input = bytearray()
        self._position = 0
        self._held: list[bytes] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self.ended = True
        self._input.clear()
        self.sock.close()

    def reset(self) -> None:
        """Close with RST."""
        self.sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.close()

    def encode(self, pdu: Pdu) -> bytes:
        return pdu.encode(self.header_digest, self.data_digest)

    def send(self, *items: Pdu | bytes, cuts: Iterable[int] = (), pause: float = 0.005) -> None:
        """Send PDUs and raw bytes in one write, or cut at byte offsets with a pause at each."""
        self.history.extend(item for item in items if isinstance(item, Pdu))
        chunks = [self.encode(item) if isinstance(item, Pdu) else item for item in items]
        if self._held is not None:
            self._held += chunks
            return
        stream = b"".join(chunks)
        starts, position = set(), 0
        for chunk in chunks if self.urgent else ():
            starts.add(position)
            position += len(chunk)
        pauses = set(cuts)
        edges = pauses | starts | {start + 1 for start in starts}
        begin = 0
        for end in sorted(edge for edge in edges if 0 < edge < len(stream)) + [len(stream)]:
            if begin and begin in pauses:
                time.sleep(pause)
            self._write(memoryview(stream)[begin:end], socket.MSG_OOB if begin in starts else 0)
            begin = end

    @contextmanager
    def batch(self, cuts: Iterable[int] = (), pause: float = 0.005) -> Iterator[None]:
        """Make one send() of all that the block sends. Do not wait for replies inside it."""
        held = self._held = []
        try:
            yield
        finally:
            self._held = None
        Wire.send(self, *held, cuts=cuts, pause=pause)

    def _write(self, data: memoryview, flags: int) -> None:
        if self.sock.fileno() < 0:
            raise Closed("the connection was closed")
        while data:
            try:
                data = data[self.sock.send(data, flags):]
            except BlockingIOError:
                # Keep reading: the peer may take no more until its own output has drained.
                poll = select.poll()
                poll.register(self.sock, select.POLLOUT | (0 if self.ended else select.POLLIN))
                if not poll.poll(self.timeout * 1000):
                    raise TimeoutError("the peer takes no more data") from None
                self._read()
            except ConnectionError as error:
                raise Closed(f"the connection was closed ({error.strerror})") from None

    def _read(self) -> None:
        # A read stops short of an urgent byte, so one can only be the first of a read.
        try:
            self.sock.recv(1, socket.MSG_PEEK)
            if any(fcntl.ioctl(self.sock, _SIOCATMARK, bytes(4))):
                self.marks.add(self._position + len(self._input))
            data = self.sock.recv(1 << 18)
        except BlockingIOError:
            return
        except ConnectionError:
            data = b""
        self._input += data
        self.ended |= not data

    def _layout(self) -> tuple[int, int, int, int]:
        """Where the buffered PDU's header ends, its data starts and ends, and the PDU ends."""
        header = BHS_SIZE + 4 * self._input[4]
        start = header + 4 * self.header_digest
        length = int.from_bytes(self._input[5:8], "big")
        padded = start + length + -length % 4
        return header, start, start + length, padded + 4 * (self.data_digest and length > 0)

    @property
    def ready(self) -> bool:
        """Whether recv() would return or raise at once."""
        return self.ended or len(self._input) >= BHS_SIZE and len(self._input) >= self._layout()[3]

    @staticmethod
    def wait_any(wires: Sequence["Wire"], timeout: float) -> int:
        """The index of a wire that is ready."""
        deadline = time.monotonic() + timeout
        while True:
            poll = select.poll()
            for index, wire in enumerate(wires):
                if wire.ready:
                    return index
                poll.register(wire.sock, select.POLLIN)
            readable = dict(poll.poll(max(0.0, deadline - time.monotonic()) * 1000))
            if not readable:
                raise TimeoutError(f"no PDU within {timeout:.3g} s")
            for wire in wires:
                if wire.sock.fileno() in readable:
                    wire._read()

    def recv(self, timeout: float | None = None) -> Pdu:
        self.wait_any([self], self.timeout if timeout is None else timeout)
        if len(self._input) < BHS_SIZE or len(self._input) < self._layout()[3]:
            raise Closed("the connection was closed" + (" inside a PDU" if self._input else ""))
        header, start, stop, end = self._layout()
        raw = bytes(self._input[:end])
        del self._input[:end]
        pdu = Pdu.from_header(raw)
        pdu.ahs, pdu.data = raw[BHS_SIZE:header], raw[start:stop]
        pdu.bad_header_digest = self.header_digest and digest(raw[:header]) != raw[header:start]
        pdu.bad_data_digest = (self.data_digest and stop > start
                               and digest(raw[start:-4]) != raw[-4:])
        pdu.position, pdu.urgent = self._position, self._position in self.marks
        self._position += end
        self.history.append(pdu)
        return pdu

    def expect_closed(self, timeout: float | None = None) -> list[Pdu]:
        """Wait for the peer to close, and return the PDUs that came first."""
        deadline = time.monotonic() + (self.timeout if timeout is None else timeout)
        pdus: list[Pdu] = []
        try:
            while True:
                pdus.append(self.recv(time_left(deadline)))
        except Closed:
            self.close()
            return pdus
        except TimeoutError:
            raise ProtocolError(f"the connection stays open, after {pdus[:8]}") from None

    def expect_silence(self, seconds: float) -> None:
        """The connection stays open, and nothing arrives."""
        try:
            pdu = self.recv(seconds)
        except TimeoutError:
            return
        raise ProtocolError(f"expected silence, got {pdu}")
