# SPDX-License-Identifier: GPL-2.0
"""A stand-in for the program that decides reservations: it does only what a test says."""

import itertools
import marshal
import os
import socket
import struct
import threading
from concurrent.futures import Future
from contextlib import suppress
from typing import NamedTuple

from vm.network import HOST_IPV4

DEVICE = "/dev/tcm_iscsi_arbiter"
SHARED = "/sys/class/tcm_iscsi/shared"
ALL_SHARED = "/proc/driver/tcm_iscsi/shared"

# From linux/tcm_iscsi.h
SHARE, UNSHARE, SERVE, ENFORCE = 0x4004DD80, 0x4004DD81, 0x4004DD82, 0x4018DD83
PAUSE, HOLD, GROUPS = 0x4004DD84, 0x4004DD85, 0x4004DD86
REGISTERED, HOLDER, TELL_CLEARED, TELL_PREEMPTED, TELL_RELEASED, ABORTED = 1, 2, 4, 8, 16, 32
ANY_ISID = 64
PATH = struct.Struct("=224s6sH")
COMMAND = struct.Struct(f"=Q{PATH.size}s16sII24s")
RULE = struct.Struct(f"={PATH.size}sQII")
ANSWER = struct.Struct("=Q4BI")


class Question(NamedTuple):
    id: int
    path: bytes
    cdb: bytes
    length: int
    reserved: int
    parameters: bytes


def index_of(store):
    return int(store["statistics/scsi_dev/indx"])


def path_of(session, tag=1):
    return PATH.pack(session.initiator.encode(), session.isid.to_bytes(6, "big"), tag)


def rule(session, flags, version=0, tag=1):
    return RULE.pack(path_of(session, tag), version, flags, 0)


class Program:
    """A process in the guest that makes system calls. A failed one raises OSError."""

    def __init__(self, guest):
        self.guest = guest
        self._calls, self._serials = {}, itertools.count()
        with socket.create_server((HOST_IPV4[0], 0)) as server:
            self.process = guest.start("python3", "-I", "-S", "/src/tools/dev/vm/arbiter_calls.py",
                                       *map(str, server.getsockname()))
            server.settimeout(30 * guest.slowness)
            try:
                self._link = server.accept()[0]
            except TimeoutError:
                raise AssertionError(f"no stand-in: {self.process.output()}") from None
        self._link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        threading.Thread(target=self._collect, daemon=True).start()

    def _collect(self):
        with self._link, self._link.makefile("rb") as stream, suppress(ConnectionError):
            while length := int.from_bytes(stream.read(4), "little"):
                serial, errno, result = marshal.loads(stream.read(length))
                if errno:
                    self._calls.pop(serial).set_exception(OSError(errno, os.strerror(errno)))
                else:
                    self._calls.pop(serial).set_result(result)

    def start(self, name, *arguments):
        future = Future()
        future.serial = next(self._serials)
        self._calls[future.serial] = future
        message = marshal.dumps((future.serial, name, arguments))
        self._link.sendall(len(message).to_bytes(4, "little") + message)
        return future

    def result(self, future):
        return future.result(10 * self.guest.slowness)

    def call(self, name, *arguments):
        return self.result(self.start(name, *arguments))


class Arbiter:
    """An open file of the device."""

    def __init__(self, program, flags=0):
        self.program = program
        self.fd = program.call("open", DEVICE, os.O_RDWR | flags)

    def call(self, name, *arguments):
        return self.program.call(name, self.fd, *arguments)

    def control(self, request, *indexes):
        self.call("ioctls", request, [struct.pack("=I", index) for index in indexes])

    def serve(self, store):
        self.index = index_of(store)
        self.control(SHARE, self.index)
        self.control(SERVE, self.index)
        return self

    def start_enforce(self, version, kind=0, rules=(), count=None):
        return self.program.start("ioctl_with_table", self.fd, ENFORCE, struct.pack("=Q", version),
                                  b"".join(rules),
                                  struct.pack("=II", len(rules) if count is None else count, kind))

    def enforce(self, *arguments, **options):
        self.program.result(self.start_enforce(*arguments, **options))

    def read(self):
        return Question(*COMMAND.unpack(self.call("read", COMMAND.size)))

    def answer(self, question, status=0, sense=(0, 0, 0), data=b"", reserved=0):
        message = ANSWER.pack(question.id, status, *sense, reserved) + data
        assert self.call("write", message) == len(message)

    def poll(self, seconds=0):
        return self.call("poll", int(1000 * seconds))

    def close(self):
        self.call("close")
