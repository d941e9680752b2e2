# SPDX-License-Identifier: GPL-2.0
"""Runs in the guest and does what the host asks over a virtio-serial port.

A message is a 32-bit length and a marshalled tuple. A request, (id, [(operation, arguments)]),
is answered with (id, results, error) when its last operation ends or its first one fails.
Requests run concurrently. Each import costs an emulated guest dearly, so there are few.
"""

from __future__ import annotations

import _thread
import marshal
import os
import stat
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

KMSG = os.open("/dev/kmsg", os.O_RDONLY | os.O_NONBLOCK)
outputs: dict[int, list[int]] = {}  # by pid: the files behind its stdout and stderr


def read(path: str, offset: int, size: int | None) -> bytes:
    with open(path, "rb", buffering=0) as file:
        if stat.S_ISBLK(os.fstat(file.fileno()).st_mode):
            # The target writes to a block device behind the page cache's back.
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        if offset:
            file.seek(offset)
        data = bytearray()
        while chunk := os.read(file.fileno(), 65536 if size is None else size - len(data)):
            data += chunk
        return bytes(data)


def write(path: str, data: bytes, offset: int | None, create: bool) -> None:
    flags = (os.O_CREAT if create else 0) | (os.O_TRUNC if offset is None else 0)
    fd = os.open(path, os.O_WRONLY | flags, 0o644)
    try:
        device = stat.S_ISBLK(os.fstat(fd).st_mode)
        if device:
            os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
        if offset:
            os.lseek(fd, offset, os.SEEK_SET)
        while data := data[os.write(fd, data):]:
            pass
        if device:
            os.fsync(fd)
    finally:
        os.close(fd)


def find(root: str, pattern: str, kind: str) -> list[str]:
    """The directories ("d"), links ("l") or files ("f") that match. A name may end in "*"."""
    name, _, rest = pattern.partition("/")
    try:
        with os.scandir(root) as listing:
            entries = [entry for entry in listing if entry.name == name
                       or name.endswith("*") and entry.name.startswith(name[:-1])]
    except FileNotFoundError:
        return []
    kinds = {entry.path: "l" if entry.is_symlink() else "d" if entry.is_dir() else "f"
             for entry in entries}
    if rest:
        return [path for top in kinds if kinds[top] == "d" for path in find(top, rest, kind)]
    return [path for path in kinds if kinds[path] in kind]


def spawn(argv: list[str], stdin: bytes) -> int:
    # Files, not pipes: a daemon may keep them open, and nobody has to drain them.
    files = [os.open("/run", os.O_TMPFILE | os.O_RDWR) for _ in range(3)]
    os.pwrite(files[0], stdin, 0)
    try:
        pid = os.posix_spawnp(argv[0], argv, os.environ, setsid=True, setsigdef=[13], file_actions=[
            (os.POSIX_SPAWN_DUP2, fd, number) for number, fd in enumerate(files)])
        outputs[pid] = [files.pop(1), files.pop(1)]
        return pid
    finally:
        for fd in files:
            os.close(fd)


def output(pid: int) -> list[bytes]:
    return [os.pread(fd, os.fstat(fd).st_size, 0) for fd in outputs[pid]]


def wait(pid: int) -> tuple[int, list[bytes]]:
    result = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), output(pid)
    for fd in outputs.pop(pid):
        os.close(fd)
    return result


def kmsg() -> list[bytes]:
    """The kernel's log records since the last call."""
    records = []
    while True:
        try:
            records.append(os.read(KMSG, 8192))
        except BrokenPipeError:
            records.append(b"4,0,0,-;(the log overflowed here)\n")
        except BlockingIOError:
            return records


OPERATIONS: dict[str, Callable[..., Any]] = {
    "read": read, "write": write, "find": find, "kmsg": kmsg,
    "spawn": spawn, "output": output, "wait": wait, "kill": os.killpg,
    "mkdir": os.mkdir, "rmdir": os.rmdir, "symlink": os.symlink, "unlink": os.unlink,
    "listdir": os.listdir, "readlink": os.readlink, "truncate": os.truncate,
    "exists": os.path.lexists, "mode": lambda path: os.stat(path).st_mode,
}


class Server:
    """Threads take turns to read a request; each then serves the one that it read."""

    def __init__(self, path: str) -> None:
        port = os.open(path, os.O_RDWR)
        self.input, self.output = open(port, "rb"), open(port, "wb", closefd=False)
        self.reading, self.writing = _thread.allocate_lock(), _thread.allocate_lock()
        self.idle: list[None] = []  # one item for each thread that is not serving

    def serve(self) -> None:
        while True:
            self.idle.append(None)
            with self.reading:
                length = int.from_bytes(self.input.read(4), "little")
                number, operations = marshal.loads(self.input.read(length))
                self.idle.pop()
                if not self.idle:
                    _thread.start_new_thread(self.serve, ())
            results = []
            error: tuple[int | None, str] | None = None
            try:
                for name, arguments in operations:
                    results.append(OPERATIONS[name](*arguments))
            except OSError as failure:
                error = (failure.errno, failure.strerror)
            except Exception as failure:
                error = (None, repr(failure))
            self.send((number, results, error))

    def send(self, message: tuple[int, list[Any], Any]) -> None:
        data = marshal.dumps(message)
        with self.writing:
            self.output.write(len(data).to_bytes(4, "little") + data)
            self.output.flush()


if __name__ == "__main__":
    server = Server(sys.argv[1])
    server.send((0, [], None))
    server.serve()
