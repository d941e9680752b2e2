# SPDX-License-Identifier: GPL-2.0
"""Runs in the guest and makes the system calls of an arbiter as the host says over TCP.

Its arguments are the host's address and port. Messages are framed as the agent's. The host sends
(serial, name, arguments) and gets (serial, errno, result). Each call has a thread, since any may
block. Each import costs an emulated guest dearly, so there are few.
"""

from __future__ import annotations

import _signal  # type: ignore[import]
import _socket
import _thread
import array
import fcntl
import marshal
import os
import select
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

threads: dict[int, int] = {}  # by serial, while its call lasts
sending = _thread.allocate_lock()


def ioctl_with_table(fd: int, request: int, before: bytes, table: bytes, after: bytes) -> None:
    """The argument has the address of the table in its middle."""
    memory = array.array("B", table)
    fcntl.ioctl(fd, request, before + memory.buffer_info()[0].to_bytes(8, sys.byteorder) + after)


def ioctls(fd: int, request: int, arguments: list[bytes]) -> None:
    for argument in arguments:
        fcntl.ioctl(fd, request, argument)


def poll(fd: int, milliseconds: int) -> int:
    poller = select.poll()
    poller.register(fd, select.POLLIN)
    return sum(events for _, events in poller.poll(milliseconds))


def interrupt(serial: int) -> None:
    _signal.pthread_kill(threads[serial], _signal.SIGUSR1)


CALLS: dict[str, Callable[..., Any]] = {
    "open": os.open, "close": os.close, "read": os.read, "write": os.write, "ioctl": fcntl.ioctl,
    "ioctls": ioctls, "ioctl_with_table": ioctl_with_table, "poll": poll, "interrupt": interrupt,
    "seteuid": os.seteuid, "chmod": os.chmod,
}


def call(host: _socket.socket, serial: int, name: str, arguments: tuple[Any, ...]) -> None:
    threads[serial] = _thread.get_ident()
    try:
        message = marshal.dumps((serial, 0, CALLS[name](*arguments)))
    except OSError as error:
        message = marshal.dumps((serial, error.errno, None))
    del threads[serial]
    with sending:
        host.sendall(len(message).to_bytes(4, "little") + message)


def serve(host: _socket.socket) -> None:
    received = b""
    while more := host.recv(1 << 20):
        received += more
        while len(received) >= (end := 4 + int.from_bytes(received[:4], "little")):
            _thread.start_new_thread(call, (host, *marshal.loads(received[4:end])))
            received = received[end:]


if __name__ == "__main__":
    _signal.signal(_signal.SIGUSR1, lambda *_: None)
    link = _socket.socket()
    link.setsockopt(_socket.IPPROTO_TCP, _socket.TCP_NODELAY, 1)
    link.connect((sys.argv[1].encode(), int(sys.argv[2])))
    serve(link)
