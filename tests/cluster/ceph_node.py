# SPDX-License-Identifier: GPL-2.0
"""A one-node Ceph, in memory and on the guests' private network."""

import json
import signal
import subprocess
import uuid
from contextlib import contextmanager

from vm import network
from vm.host import run

PACKAGES = ("ceph-common", "ceph-mon", "ceph-osd")
POOL, USER = "rbd", "gateway"
OBJECT_SIZE = 4 << 20  # the default
ADDRESS = network.HOST_IPV4[1]

CLIENT_CONF = """\
[global]
fsid = {fsid}
mon host = {address}
"""
# One copy in memory is for this test alone.
SERVER_CONF = """\
public addr = {address}
cluster addr = {address}
run dir = {folder}
crash dir = {folder}
admin socket =
log file = {folder}/$name.log
mon cluster log file = {folder}/cluster.log
keyring = {folder}/keyring
mon data = {folder}/mon
mon data avail crit = 0
osd data = {folder}/osd
osd objectstore = memstore
memstore device bytes = 4G
osd pool default size = 1
osd crush chooseleaf type = 0
"""


def start_daemon(argv, log, cleanup):
    """Runs a server on the host, until the ExitStack `cleanup` ends."""
    with open(log, "wb") as output:
        daemon = subprocess.Popen(["setpriv", "--pdeathsig", "KILL", *argv],
                                  stdin=subprocess.DEVNULL, stdout=output, stderr=output)
    cleanup.callback(daemon.wait)
    cleanup.callback(daemon.kill)
    return daemon


class Ceph:
    def __init__(self, folder, cleanup):
        """`cleanup` is an ExitStack, which ends the daemons."""
        self.folder, self.cleanup = folder, cleanup
        self.conf, self.daemons = folder / "ceph.conf", []
        self.client_conf = CLIENT_CONF.format(fsid=uuid.uuid4(), address=ADDRESS)
        self.conf.write_text(self.client_conf + SERVER_CONF.format(address=ADDRESS, folder=folder))
        network.enter()
        self._start_monitor()
        self._start_osd()
        self.run("ceph", "osd", "pool", "create", POOL, "8")
        self.run("rbd", "pool", "init", POOL)
        self.keyring = self.run("ceph", "auth", "get-or-create", f"client.{USER}",
                                "mon", "profile rbd", "osd", f"profile rbd pool={POOL}")

    def argv(self, program, *arguments):
        return [program, "--conf", self.conf, *arguments]

    def run(self, *argv):
        return run("timeout", "120", *self.argv(*argv))

    def _daemon(self, program, name):
        self.daemons.append(start_daemon(self.argv(program, "-f", "--id", name),
                                         self.folder / f"{program}.out", self.cleanup))

    def _start_monitor(self):
        keyring = self.folder / "keyring"
        run("ceph-authtool", "--create-keyring", keyring, "--gen-key", "--name", "mon.")
        for name, mon, osd in ("client.admin", "allow *", "allow *"), (
                "osd.0", "allow profile osd", "allow *"):
            run("ceph-authtool", keyring, "--gen-key", "--name", name,
                "--cap", "mon", mon, "--cap", "osd", osd)
        self.run("ceph-mon", "--mkfs", "--id", "a")
        self._daemon("ceph-mon", "a")

    def _start_osd(self):
        identity = str(uuid.uuid4())
        (self.folder / "osd").mkdir()
        self.run("ceph", "osd", "create", identity)
        self.run("ceph-osd", "--mkfs", "--id", "0", "--osd-uuid", identity)
        self._daemon("ceph-osd", "0")

    @contextmanager
    def absent(self, monitor=True):
        """Its daemons stand still, with their connections open."""
        for daemon in self.daemons[not monitor:]:
            daemon.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            for daemon in self.daemons:
                daemon.send_signal(signal.SIGCONT)

    def create_image(self, name, size, *options):
        self.run("rbd", "create", "--size", f"{size}B", *options, f"{POOL}/{name}")

    def resize_image(self, name, size):
        self.run("rbd", "resize", "--no-progress", "--size", f"{size}B", f"{POOL}/{name}")

    def image(self, name):
        """Its bytes, read past the gateways."""
        return subprocess.run(self.argv("rbd", "export", "--no-progress", f"{POOL}/{name}", "-"),
                              stdout=subprocess.PIPE, check=True, timeout=120).stdout

    def blocklist(self):
        """The year in which each address is let in again."""
        entries = json.loads(self.run("ceph", "osd", "dump", "--format=json"))["blocklist"]
        return {address: int(until[:4]) for address, until in entries.items()}
