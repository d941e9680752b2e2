# SPDX-License-Identifier: GPL-2.0
"""The host's end of the protocol in agent.py. Any thread may submit requests."""

import itertools
import marshal
import socket
import threading
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

Operation = tuple[str, tuple[Any, ...]]


class Channel:
    """A request's future fails with EOFError if the guest stops before it answers."""

    def __init__(self, connection: socket.socket) -> None:
        self.ready: Future[list[Any]] = Future()
        self._connection = connection
        self._numbers = itertools.count(1)
        self._lock = threading.Lock()  # guards _pending and _closed
        self._pending: dict[int, tuple[Future[list[Any]], Sequence[Operation]]] = {
            0: (self.ready, ())}
        self._closed = False
        # Sending has a thread too, or a guest that stopped reading would block the caller.
        self._outbox: SimpleQueue[bytes] = SimpleQueue()
        threading.Thread(target=self._send, daemon=True).start()
        threading.Thread(target=self._receive, daemon=True).start()

    def submit(self, operations: Sequence[Operation]) -> Future[list[Any]]:
        future: Future[list[Any]] = Future()
        number = next(self._numbers)
        data = marshal.dumps((number, list(operations)))
        with self._lock:
            if self._closed:
                future.set_exception(EOFError())
            else:
                self._pending[number] = future, operations
                self._outbox.put(len(data).to_bytes(4, "little") + data)
        return future

    def _send(self) -> None:
        with self._connection:
            while data := self._outbox.get():
                with suppress(OSError):
                    self._connection.sendall(data)

    def _receive(self) -> None:
        with suppress(OSError, EOFError), self._connection.makefile("rb") as stream:
            while True:
                length = int.from_bytes(stream.read(4), "little")
                self._complete(*marshal.loads(stream.read(length)))
        with self._lock:
            self._closed = True
        self._outbox.put(b"")
        for future, _ in self._pending.values():
            future.set_exception(EOFError())

    def _complete(self, number: int, results: list[Any], error: tuple[int, str] | None) -> None:
        with self._lock:
            future, operations = self._pending.pop(number)
        if error:
            name, arguments = operations[len(results)]
            future.set_exception(OSError(*error, f"{name} {arguments!r:.300}"))
        else:
            future.set_result(results)
