# SPDX-License-Identifier: GPL-2.0
"""Debian's tgt on loopback: an independent target to try the tools on. It is never installed."""

import os
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from vm import cache, debian
from vm.host import Error, run


class Tgt:
    def __init__(self, folder: Path) -> None:
        root = cache.entry("tgt", lambda to: debian.unpack(to, *debian.with_dependencies("tgt")))
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.address: tuple[str, int] = probe.getsockname()
        self.programs = root / "usr/sbin"
        self.folder = folder
        self.environment = {**os.environ, "TGT_IPC_SOCKET": str(folder / "control"),
                            "LD_LIBRARY_PATH": ":".join(map(str, root.glob("usr/lib/*-linux-*")))}
        self._tid = 0

    def admin(self, mode: str, operation: str, **options: object) -> str:
        return run(self.programs / "tgtadm", "--lld=iscsi", f"--mode={mode}", f"--op={operation}",
                   *(f"--{key.replace('_', '-')}={value}" for key, value in options.items()),
                   env=self.environment)

    def add_target(self, name: str, **params: object) -> int:
        """A target that admits everyone, with 16 MiB at LUN 1. Returns its tid."""
        self._tid = tid = self._tid + 1
        with open(self.folder / f"disk{tid}", "wb") as disk:
            disk.truncate(16 << 20)
        self.admin("target", "new", tid=tid, targetname=name)
        self.admin("logicalunit", "new", tid=tid, lun=1, backing_store=disk.name)
        self.admin("target", "bind", tid=tid, initiator_address="ALL")
        for key, value in params.items():
            self.admin("target", "update", tid=tid, name=key, value=value)
        return tid

    def add_account(self, tid: int, user: str, secret: str, outgoing: bool = False) -> None:
        self.admin("account", "new", user=user, password=secret)
        run(self.programs / "tgtadm", "--lld=iscsi", "--mode=account", "--op=bind", f"--tid={tid}",
            f"--user={user}", *["--outgoing"] * outgoing, env=self.environment)

    def redirect(self, tid: int, host: str, port: int) -> None:
        for key, value in ("Address", host), ("Port", port), ("Reason", "Temporary"):
            self.admin("target", "update", tid=tid, name=f"Redirect{key}", value=value)

    def await_start(self) -> None:
        deadline = time.monotonic() + 20
        while True:
            try:
                self.admin("target", "show")
                return
            except Error:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.05)


@contextmanager
def serve() -> Iterator[Tgt]:
    with tempfile.TemporaryDirectory() as folder:
        tgt = Tgt(Path(folder))
        with subprocess.Popen([tgt.programs / "tgtd", "--foreground", "--iscsi",
                               "portal={}:{}".format(*tgt.address)],
                              env=tgt.environment, stderr=subprocess.DEVNULL) as daemon:
            try:
                tgt.await_start()
                yield tgt
            finally:
                daemon.kill()
