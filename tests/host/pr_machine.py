# SPDX-License-Identifier: GPL-2.0
"""The gateway's state machine for reservations, built with sanitizers, as an object."""

import functools
import struct
import subprocess
from contextlib import contextmanager

from pdu import Status
from pr_model import ABORTED, CLEARED, GOOD, PORTS, PREEMPTED, RELEASED, In, Path
from vm.host import ROOT, make

PROGRAM = "build/host/pr_machine"
REGISTERED, HOLDER, ANY = 1, 2, 0x40
EVENTS = {0x04: CLEARED, 0x08: PREEMPTED, 0x10: RELEASED, 0x20: ABORTED}
KEYS_MAX, NOTICES_MAX = 1024, 3072


@functools.cache
def build():
    make(PROGRAM)
    return ROOT / PROGRAM


@contextmanager
def running(ports={port: port for port in PORTS}):
    """`ports` has the relative port of each portal group."""
    with subprocess.Popen([build()], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        machine = Machine(process)
        machine.call("p", b"".join(struct.pack("HH", *port) for port in ports.items()))
        yield machine
    assert process.returncode == 0


class Machine:
    def __init__(self, process):
        self.process = process
        #: What the last command returned.
        self.changed = self.data = None

    def call(self, code, data=b""):
        self.process.stdin.write(struct.pack("iI", ord(code), len(data)) + data)
        self.process.stdin.flush()
        result, size = struct.unpack("iI", self.process.stdout.read(8))
        return result, self.process.stdout.read(size)

    def use_old_driver(self):
        self.call("o")

    def execute(self, path, cdb, parameters=b""):
        """Returns the sense if there is one, else the status."""
        self.changed, answer = self.call("x", struct.pack(
            "Q224s6sH16sI4x24s", 77, path.initiator.encode(), path.isid.to_bytes(6, "big"),
            path.port, cdb, len(parameters), parameters))
        number, status, *sense, reserved = struct.unpack_from("Q4BI", answer)
        self.data = answer[16:]
        assert (number, reserved, any(sense)) == (77, 0, status == Status.CHECK_CONDITION)
        assert status == GOOD or not (self.changed or self.data)
        return tuple(sense) if any(sense) else Status(status)

    def send(self, command):
        """Answers as the model does."""
        answer = self.execute(command.path, *command.request()[:2])
        return command.parse(self.data) if isinstance(command, In) else answer

    def clear(self):
        return bool(self.call("c")[0])

    def rules(self):
        """The type, the flags of each registered path, and each notice with its version.

        A notice for any ISID has that in its path, and a registered path has it in its flags.
        """
        kind, data = self.call("r")
        standing, notices = {}, []
        for name, isid, port, version, flags, reserved in struct.iter_unpack("224s6sHQII", data):
            path = Path(name.rstrip(b"\0").decode(), int.from_bytes(isid, "big"), port)
            assert not reserved
            if flags & REGISTERED:
                standing[path] = flags
            else:
                notices.append((path.any_isid if flags & ANY else path, EVENTS[flags & ~ANY],
                                version))
        return kind, standing, notices

    def encode(self):
        return self.call("e")[1]

    def decode(self, data):
        """Returns the errno, and takes the state if that is 0."""
        return -self.call("d", data)[0]

    def encode_any_isid(self):
        return self.call("E")[1]

    def decode_any_isid(self, data):
        """Returns the errno."""
        return -self.call("D", data)[0]

    @property
    def version(self):
        return int.from_bytes(self.encode()[16:24], "big")
