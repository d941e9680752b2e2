# SPDX-License-Identifier: GPL-2.0
"""A handler for `user` backstores that records what reaches it, and answers as a test says."""

import marshal
import os
import socket
import threading
import zlib
from contextlib import suppress
from typing import NamedTuple

from pdu import Status
from vm.network import HOST_IPV4

UIO = "/sys/class/uio"

# These opcodes can change the medium of some type of device, even without data.
ALWAYS_WRITE = (0x0A, 0x2A, 0xAA, 0x8A, 0x2E, 0xAE, 0x8E, 0x9C, 0x41, 0x93, 0x89, 0x7F, 0x04, 0x0B,
                0x10, 0x80, 0x19, 0x2C, 0x3F, 0x9F, 0x48, 0x53, 0x58, 0x5B, 0x94, 0xA1, 0x85,
                0x42, 0x83, 0x8B, 0x9A)

# The types of the ring's task management entries
ABORT_TASK, LUN_RESET = 1, 5


class Arrival(NamedTuple):
    """A command in the ring, which does not tell its direction."""

    serial: int
    id: int
    cdb: bytes
    length: int
    digest: int

    def holds(self, data):
        return (self.length, self.digest) == (len(data), zlib.crc32(data))


class Notice(NamedTuple):
    """A task management entry."""

    type: int
    ids: tuple[int, ...]


class Answer(NamedTuple):
    """`data` may be an Arrival, for what its buffer held. If it is short, so is the read."""

    data: bytes | Arrival = b""
    sense: bytes = b""


def fixed_sense(key, asc=0, ascq=0, information=None):
    """`key` includes the FILEMARK, EOM and ILI bits."""
    return (bytes([0x70 if information is None else 0xF0, 0, key])
            + (information or 0).to_bytes(4, "big", signed=True)
            + bytes([10, 0, 0, 0, 0, asc, ascq, 0, 0, 0, 0]))


def succeed(arrival):
    return Answer()


def hold(arrival):
    return None


class Handler:
    """A new backstore, `store`, and its handler, which ends with the test.

    `device` is called for each Arrival in a thread, and may be replaced at any time. It returns
    an Answer, or None to hold the command until `complete`.
    """

    def __init__(self, lio, device=succeed, **settings):
        self.guest, self.device = lio.guest, device
        self.commands, self.notices, self.held = [], [], {}
        self._changed = threading.Condition()
        others = self._rings()
        self.store = lio.user(**settings)
        (ring,) = self._rings() - others
        with socket.create_server((HOST_IPV4[0], 0)) as server:
            self._process = self.guest.start("python3", "-I", "-S",
                                             "/src/tools/dev/vm/user_ring.py",
                                             ring, *map(str, server.getsockname()))
            server.settimeout(30 * self.guest.slowness)
            try:
                self._link = server.accept()[0]
            except TimeoutError:
                raise AssertionError(f"no handler: {self._process.output()}") from None
        self._link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        threading.Thread(target=self._serve, daemon=True).start()

    def _rings(self):
        return {os.path.basename(path) for path in self.guest.find(UIO, "*")}

    def _serve(self):
        with self._link, self._link.makefile("rb") as stream, suppress(ConnectionError):
            while length := int.from_bytes(stream.read(4), "little"):
                kind, *fields = marshal.loads(stream.read(length))
                with self._changed:
                    if kind == "function":
                        self.notices.append(Notice(*fields))
                    else:
                        self._take(Arrival(len(self.commands), *fields))
                    self._changed.notify_all()

    def _take(self, arrival):
        self.commands.append(arrival)
        self.held[arrival.id] = arrival
        if (answer := self.device(arrival)) is not None:
            self.complete(arrival, answer)

    def complete(self, arrival, answer=Answer()):
        data = answer.data.serial if isinstance(answer.data, Arrival) else answer.data
        status = Status.CHECK_CONDITION if answer.sense else Status.GOOD
        message = marshal.dumps((arrival.id, int(status), answer.sense, data))
        with self._changed:
            del self.held[arrival.id]
            self._link.sendall(len(message).to_bytes(4, "little") + message)

    def release(self, answer):
        """Gives this answer to the commands that are held, and to all that follow."""
        with self._changed:
            self.device = lambda arrival: answer
            for arrival in list(self.held.values()):
                self.complete(arrival, answer)

    def wait_for(self, condition, what):
        with self._changed:
            result = self._changed.wait_for(condition, 8 * self.guest.slowness)
        assert result, f"the handler waits in vain for {what}. {self._process.output()}"
        return result

    def swallow(self, start, *arguments, **options):
        """Starts a command that needs no R2T. Returns it and its Arrival."""
        count = len(self.commands)
        command = start(*arguments, **options)
        return command, self.wait_for(lambda: self.commands[count:], command)[0]
