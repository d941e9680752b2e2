# SPDX-License-Identifier: GPL-2.0
"""An initiator under test: a command that is run once for each login, against a fresh port."""

import os
import select
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property

from pdu import Closed, LoginRequest, LogoutRequest, ScsiCommand, TextRequest, Wire
from pdu.keys import DECLARATIONS
from pdu.text import Value

from .device import Device, Outcome
from .disk import Disk
from .station import Station
from .suite import Failure, NoChance

HOST = "127.0.0.1"
TARGET = "iqn.2026-01.org.example:station"
_CRASHES = {code for number in (signal.SIGSEGV, signal.SIGABRT, signal.SIGBUS)
            for code in (-number, 128 + number)}
_TICK = 0.01
#: How long a command that has lost its connection may go on retrying.
_GRACE = 0.5


class Initiator(Device):
    OUR_ALIAS = "TargetAlias"
    ITS_KEYS = {"InitiatorName": "iqn.2026-01.org.example:station", "InitiatorAlias": "station"}
    speaks_first = True

    def __init__(self, run: str, discover: str | None, cleanup: str | None, timeout: float,
                 verbose: bool = False) -> None:
        self.commands = {False: run, True: discover}
        self.cleanup = cleanup
        self.timeout = timeout
        self.verbose = verbose
        self.disks: list[Disk] = []
        self._listeners: list[socket.socket] = []
        self._process: subprocess.Popen[bytes] | None = None
        self._port = 0

    def open_port(self) -> int:
        """Listen on a further port. accept() takes from the newest."""
        self._listeners.append(socket.create_server((HOST, 0)))
        return int(self._listeners[-1].getsockname()[1])

    def _spawn(self, command: str) -> subprocess.Popen[bytes]:
        values = {"host": HOST, "port": str(self._port), "target": TARGET,
                  "url": f"iscsi://{HOST}:{self._port}/{TARGET}/0"}
        for name, value in values.items():
            command = command.replace(f"{{{name}}}", value)
        output = 2 if self.verbose else subprocess.DEVNULL
        return subprocess.Popen(command, shell=True, stdin=subprocess.DEVNULL, stdout=output,
                                stderr=output, start_new_session=True)

    def start(self, discovery: bool = False) -> Station:
        """Run the command, and take its first Login Request."""
        self.tidy()
        command = self.commands[discovery]
        if not command:
            raise NoChance("needs --discover, with a command that starts a discovery session")
        self._port = self.open_port()
        self._process = self._spawn(command)
        station = self.accept()
        if not station:
            raise Failure(f"the command does not connect (exit status {self._kill()})")
        return station

    def accept(self) -> Station | None:
        """The next connection, with its first request; None if the command makes none."""
        def calling() -> bool:
            return bool(select.select(self._listeners[-1:], [], [], 0)[0])

        self.serve_until(calling)
        if not calling():
            return None
        station = Station(self._listeners[-1].accept()[0], self.timeout)
        self.disks.append(Disk(station, {"TargetName": TARGET,
                                         "TargetAddress": f"{HOST}:{self._port},1"}))
        station.listen()
        return station

    def _serving(self) -> list[Disk]:
        return [disk for disk in self.disks
                if disk.station.logged_in and disk.station.sock.fileno() >= 0]

    def serve_until(self, condition: Callable[[], object], timeout: float | None = None) -> None:
        """Serve the logged-in connections until condition holds, or the command or time ends."""
        deadline = time.monotonic() + (timeout or self.timeout)
        while not condition() and time.monotonic() < deadline and self._running():
            disks = self._serving()
            try:
                disk = disks[Wire.wait_any([disk.station for disk in disks], _TICK)]
                disk.serve(disk.station.recv())
            except TimeoutError:
                pass
            except Closed:
                disk.station.close()

    def _running(self) -> bool:
        # Not reaped yet, so that its process group cannot pass to another before it is killed.
        return bool(self._process and not os.waitid(os.P_PID, self._process.pid,
                                                    os.WEXITED | os.WNOHANG | os.WNOWAIT))

    def _stop(self) -> int:
        """Serve the command to its end, or for as long as that makes sense; its exit status."""
        assert self._process
        self.serve_until(lambda: not self._serving())
        self.serve_until(lambda: False, _GRACE)
        return self._kill()

    def _kill(self) -> int:
        assert self._process
        with suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)
        status, self._process = self._process.wait(), None
        return status

    def tidy(self) -> None:
        while self._listeners:
            self._listeners.pop().close()
        if not self._process:
            return
        for disk in self.disks:
            if not disk.station.logged_in:
                disk.station.close()
        status = self._stop()
        if self.cleanup:
            self._process = self._spawn(self.cleanup)
            self.serve_until(lambda: False)
            self._kill()
        while self.disks:
            self.disks.pop().station.close()
        if status in _CRASHES:
            raise Failure(f"the command crashes (exit status {status})")

    def attempt(self, station: Station, steps: Callable[[], object] = lambda: None) -> Outcome:
        """Take these steps, end the login as usual, and see whether the initiator starts work."""
        disk = next(disk for disk in self.disks if disk.station is station)
        ended = ""
        try:
            steps()
            station.finish()
            for _ in range(16):
                disk.serve(pdu := station.recv())
                if isinstance(pdu, (ScsiCommand, TextRequest, LogoutRequest)):
                    break
            if not isinstance(pdu, (ScsiCommand, TextRequest)):
                ended = "it sends no command"
        except Closed:
            station.close()
            ended = "it closes the connection"
        return Outcome.of(station.history, LoginRequest, ended)

    def offer(self, keys: Mapping[str, Value], discovery: bool = False) -> Outcome:
        station = self.start(discovery).reach_operational()
        settled = keys.keys() <= DECLARATIONS - self.ITS_KEYS.keys() | station.owed.keys()
        return self.attempt(station, lambda: station.step(keys, transit=settled))

    def answer(self, key: str, value: str | None) -> Outcome:
        return self.offer({key: value})

    @cached_property
    def _second(self) -> Outcome | None:
        first = self.start().reach_operational()
        keys = self.untaken({"MaxConnections": 2})
        self.attempt(first, lambda: first.step(keys, transit=not keys))
        station = self.accept() if first.params.number("MaxConnections") > 1 else None
        if not station or station.request.isid != first.request.isid:
            return None
        with suppress(Closed):
            station.finish()
        return Outcome.of(station.history, LoginRequest)

    def second_connection(self) -> Outcome | None:
        return self._second
