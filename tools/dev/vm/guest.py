# SPDX-License-Identifier: GPL-2.0
"""A running guest: its files, its processes and its kernel's log."""

import re
import shlex
import shutil
import signal
import socket
import tempfile
import threading
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import network, qemu
from .channel import Channel, Operation
from .host import Error

# The first line of a warning, oops, lock-up or sanitizer's report. A peer's text can appear in
# the log, but never at the start of a line.
COMPLAINT = re.compile(
    r"^(?:\[[^]]*\] *)*(?:BUG[: ]|WARNING:|Oops|UBSAN:|ODEBUG:|kernel BUG|Kernel panic|"
    r"general protection fault|watchdog: BUG|INFO: task .* blocked|rcu: INFO: .* stall|"
    r"INFO: trying to register non-static key|Out of memory: Kill|-+\[ cut here).*", re.MULTILINE)

Name = str | bytes


class GuestError(Error):
    """The guest stopped, hung, or its kernel complained. It is of no further use."""


@dataclass(frozen=True)
class Result:
    status: int  # negative for a signal
    stdout: str
    stderr: str


class Batch:
    """File operations to be done in order with one request. The first failure ends it."""

    def __init__(self) -> None:
        self.operations: list[Operation] = []

    def add(self, name: str, *arguments: Any) -> "Batch":
        self.operations.append((name, arguments))
        return self

    def mkdir(self, path: Name) -> "Batch":
        return self.add("mkdir", path)

    def rmdir(self, path: Name) -> "Batch":
        return self.add("rmdir", path)

    def symlink(self, target: Name, path: Name) -> "Batch":
        return self.add("symlink", target, path)

    def unlink(self, path: Name) -> "Batch":
        return self.add("unlink", path)

    def read(self, path: Name, offset: int = 0, size: int | None = None) -> "Batch":
        return self.add("read", path, offset, size)

    def write(self, path: Name, value: str | bytes | int, offset: int | None = None,
              create: bool = False) -> "Batch":
        """Writes the value as it is, with no newline; as the whole file, or at an offset."""
        data = value if isinstance(value, bytes) else str(value).encode(errors="surrogateescape")
        return self.add("write", path, data, offset, create)


class Process:
    """A command that runs in the guest."""

    def __init__(self, guest: "Guest", argv: Sequence[str], stdin: bytes) -> None:
        self._guest, self.argv = guest, argv
        self.pid: int = guest.call("spawn", list(argv), stdin)
        self._end = guest.submit(Batch().add("wait", self.pid))

    @property
    def running(self) -> bool:
        return not self._end.done()

    def output(self) -> str:
        """What it has printed so far."""
        with suppress(OSError):
            return b"".join(self._guest.call("output", self.pid)).decode(errors="replace")
        result = self.wait(check=False)
        return result.stdout + result.stderr

    def wait(self, timeout: float = 60, check: bool = True) -> Result:
        status, streams = self._guest.result(self._end, timeout, shlex.join(self.argv))[0]
        result = Result(status, *(stream.decode(errors="replace") for stream in streams))
        if check and status:
            raise Error(f"in the guest, {shlex.join(self.argv)} ended with status {status}:\n"
                        f"{result.stdout}{result.stderr}")
        return result

    def kill(self, number: int = signal.SIGKILL) -> Result:
        """Signals it and its children, and waits for it."""
        if self.running:
            with suppress(ProcessLookupError):
                self._guest.call("kill", self.pid, int(number))
        return self.wait(check=False)


class Guest:
    """Boots when made. A failed file operation raises OSError with the guest's errno.

    A timeout, in seconds, is stretched for the debug kernel. Reaching it counts as a hang.
    """

    def __init__(self, machine: qemu.Machine = qemu.Machine()) -> None:
        self.machine = machine
        self.ipv4 = network.guest_ipv4(machine.index)
        self.ipv6 = network.guest_ipv6(machine.index)
        self.address, self.address6 = self.ipv4[0], self.ipv6[0]
        self.slowness = 4 if machine.kernel == "debug" else 1
        self.failure: str | None = None
        self._processes: list[Process] = []
        self._log: list[str] = []
        self._log_lock = threading.Lock()
        self._log_start = self._log_checked = self._console_start = 0

        machine.prepare()
        self._work = Path(tempfile.mkdtemp(prefix="tcm_iscsi-"))
        self.share = self._work / "share"  # the guest's /share
        ours, theirs = socket.socketpair()
        try:
            with theirs:
                self.qemu = machine.start(self._work, theirs)
        except BaseException:
            shutil.rmtree(self._work)
            raise
        try:
            self._channel = Channel(ours)
            self.result(self._channel.ready, 180, "boot")
            self.mark_log()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> "Guest":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Cuts the power."""
        self.failure = self.failure or "the guest was switched off"
        self.qemu.kill()
        self.qemu.wait()
        shutil.rmtree(self._work, ignore_errors=True)

    # Requests

    def submit(self, batch: Batch) -> Future[list[Any]]:
        """Starts a batch that may block, for `result` to collect."""
        if self.failure:
            raise GuestError(self.failure)
        return self._channel.submit(batch.operations)

    def result(self, future: Future[list[Any]], timeout: float = 60,
               what: str = "a request") -> list[Any]:
        try:
            future.exception(timeout * self.slowness)
        except TimeoutError:
            raise self.hung(f"{what} took over {timeout * self.slowness:.0f} s") from None
        try:
            return future.result()
        except EOFError:
            raise self._fail(f"the guest stopped during {what}") from None

    def apply(self, batch: Batch, timeout: float = 60) -> list[Any]:
        """Returns one result for each operation."""
        return self.result(self.submit(batch), timeout, f"{batch.operations!r:.400}")

    def call(self, name: str, *arguments: Any) -> Any:
        """Does one of the agent's OPERATIONS."""
        return self.apply(Batch().add(name, *arguments))[0]

    # Files

    def mkdir(self, path: Name) -> None:
        self.call("mkdir", path)

    def rmdir(self, path: Name) -> None:
        self.call("rmdir", path)

    def symlink(self, target: Name, path: Name) -> None:
        self.call("symlink", target, path)

    def unlink(self, path: Name) -> None:
        self.call("unlink", path)

    def exists(self, path: Name) -> bool:
        return bool(self.call("exists", path))

    def listdir(self, path: str) -> list[str]:
        return sorted(self.call("listdir", path))

    def find(self, root: str, pattern: str, kind: str = "dlf") -> list[str]:
        """Directories, links or files by a pattern such as "*/tpgt_*/enable"."""
        return sorted(self.call("find", root, pattern, kind))

    def read_bytes(self, path: Name, offset: int = 0, size: int | None = None) -> bytes:
        return bytes(self.call("read", path, offset, size))

    def read(self, path: Name) -> str:
        """A file's text, less its last newline."""
        return self.read_bytes(path).decode(errors="surrogateescape").removesuffix("\n")

    def write(self, path: Name, value: str | bytes | int, offset: int | None = None,
              create: bool = False) -> None:
        self.apply(Batch().write(path, value, offset, create))

    # Processes

    def start(self, *argv: str, stdin: str = "") -> Process:
        """Runs a program in the background, with no shell."""
        process = Process(self, argv, stdin.encode())
        self._processes = [*(other for other in self._processes if other.running), process]
        return process

    def run(self, *argv: str, stdin: str = "", timeout: float = 60, check: bool = True) -> Result:
        return self.start(*argv, stdin=stdin).wait(timeout, check)

    def sh(self, script: str, timeout: float = 60, check: bool = True) -> Result:
        return self.run("sh", "-ec", script, timeout=timeout, check=check)

    def kill_processes(self) -> None:
        while self._processes:
            self._processes.pop().kill()

    # The kernel's log

    def _fetch_log(self, timeout: float = 60) -> None:
        with self._log_lock:
            for record in self.result(self.submit(Batch().add("kmsg")), timeout, "dmesg")[0]:
                line = record.decode().partition(";")[2].partition("\n")[0]
                # That only says that the host was busy.
                if not line.startswith("hrtimer: interrupt took"):
                    self._log.append(line)

    def _console(self) -> str:
        with suppress(FileNotFoundError):
            data = (self._work / "console").read_bytes()[self._console_start:]
            return data.decode(errors="replace").replace("\r", "")
        return ""

    def mark_log(self) -> list[str]:
        """Makes `log` start from here, and returns the lines that it drops."""
        self.check()
        dropped, self._log_start = self._log[self._log_start:self._log_checked], self._log_checked
        self._console_start = (self._work / "console").stat().st_size
        return dropped

    def log(self) -> list[str]:
        """The kernel's lines since the mark, without time stamps. It escapes all but ASCII."""
        self._fetch_log()
        return self._log[self._log_start:]

    def report(self) -> str:
        """The log since the mark; from the console if the guest has failed."""
        return self._console() if self.failure else "\n".join(self.log())

    def check(self) -> None:
        """Raises GuestError if the kernel has complained."""
        self._fetch_log()
        lines, self._log_checked = self._log[self._log_checked:], len(self._log)
        # The console has what an overflow of the log may have lost.
        if complaint := COMPLAINT.search("\n".join([*lines, self._console()])):
            raise self._fail(f"the kernel complained: {complaint[0]}")

    def hung(self, reason: str) -> GuestError:
        """Gives the guest up, with the stacks of its blocked and running tasks if it can."""
        if not self.failure:
            dump = Batch().write("/proc/sys/kernel/printk", 8)
            dump.write("/proc/sysrq-trigger", "w").write("/proc/sysrq-trigger", "l")
            with suppress(TimeoutError):
                self.submit(dump).exception(10 * self.slowness)
        return self._fail(f"hang: {reason}")

    def _fail(self, reason: str) -> GuestError:
        self.failure = self.failure or reason
        return GuestError(f"{reason}\n{self._console()}")
