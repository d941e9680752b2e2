# SPDX-License-Identifier: GPL-2.0
"""A Ceph of one monitor and three OSDs, in memory and on the guests' private network."""

import json
import signal
import subprocess
import time
import uuid
from contextlib import ExitStack, contextmanager

from vm import network
from vm.host import run

PACKAGES = ("ceph-common", "ceph-mgr", "ceph-mon", "ceph-osd")
POOL, USER = "rbd", "gateway"
OSDS = range(3)
OBJECT_SIZE = 4 << 20  # the default
ADDRESS = network.HOST_IPV4[1]

CLIENT_CONF = """\
[global]
fsid = {fsid}
mon host = {address}
"""
# The OSDs share a machine, so each counts as a failure domain. The manager gets no modules.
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
mon osd reporter subtree level = osd
mgr data = {folder}
mgr module path = {folder}/no-modules
osd data = {folder}/$name
osd objectstore = memstore
memstore device bytes = 4G
osd pool default pg autoscale mode = off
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
        self.conf = folder / "ceph.conf"
        self.client_conf = CLIENT_CONF.format(fsid=uuid.uuid4(), address=ADDRESS)
        self.conf.write_text(self.client_conf + SERVER_CONF.format(address=ADDRESS, folder=folder))
        network.enter()
        self.monitor = self._start_monitor()
        self.osds = [self._start_osd(number) for number in OSDS]
        self.run("ceph", "osd", "pool", "create", POOL, "8")
        self.run("rbd", "pool", "init", POOL)
        self.keyring = self.run("ceph", "auth", "get-or-create", f"client.{USER}",
                                "mon", "profile rbd", "osd", f"profile rbd pool={POOL}")

    def argv(self, program, *arguments):
        return [program, "--conf", self.conf, *arguments]

    def run(self, *argv):
        return run("timeout", "120", *self.argv(*argv))

    def json(self, *argv):
        return json.loads(self.run(*argv, "--format=json"))

    def _daemon(self, program, name, cleanup):
        return start_daemon(self.argv(program, "-f", "--id", name),
                            self.folder / f"{program}.{name}.out", cleanup)

    def _start_monitor(self):
        keyring = self.folder / "keyring"
        run("ceph-authtool", "--create-keyring", keyring, "--gen-key", "--name", "mon.")
        profiles = {"client.admin": "*", "mgr.a": "profile mgr"} | {
            f"osd.{number}": "profile osd" for number in OSDS}
        for name, profile in profiles.items():
            run("ceph-authtool", keyring, "--gen-key", "--name", name, "--cap", "mon",
                f"allow {profile}", "--cap", "mgr", f"allow {profile}", "--cap", "osd", "allow *")
        self.run("ceph-mon", "--mkfs", "--id", "a")
        return self._daemon("ceph-mon", "a", self.cleanup)

    def _start_osd(self, number):
        identity = str(uuid.uuid4())
        (self.folder / f"osd.{number}").mkdir()
        self.run("ceph", "osd", "create", identity)
        self.run("ceph-osd", "--mkfs", "--id", str(number), "--osd-uuid", identity)
        return self._daemon("ceph-osd", str(number), self.cleanup)

    @contextmanager
    def frozen(self, *daemons):
        """Those daemons stand still, with their connections open."""
        for daemon in daemons:
            daemon.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            for daemon in daemons:
                daemon.send_signal(signal.SIGCONT)

    def absent(self):
        return self.frozen(self.monitor, *self.osds)

    def osds_up(self):
        return {osd["osd"] for osd in self.json("ceph", "osd", "dump")["osds"] if osd["up"]}

    def primary_of(self, name):
        """The number of the OSD that serves that object."""
        return self.json("ceph", "osd", "map", POOL, name)["acting_primary"]

    @contextmanager
    def quota(self, size):
        """Only a manager tells the monitor how much the pool holds."""
        with ExitStack() as cleanup:
            (self.folder / "no-modules").mkdir(exist_ok=True)
            self._daemon("ceph-mgr", "a", cleanup)
            self.run("ceph", "osd", "pool", "set-quota", POOL, "max_bytes", str(size))
            try:
                yield
            finally:
                self.run("ceph", "osd", "pool", "set-quota", POOL, "max_bytes", "0")
                deadline = time.monotonic() + 60
                while self.is_full() and time.monotonic() < deadline:
                    time.sleep(0.5)

    def is_full(self):
        pools = self.json("ceph", "osd", "dump")["pools"]
        return any("full" in pool["flags_names"] for pool in pools)

    def create_image(self, name, size, *options):
        self.run("rbd", "create", "--size", f"{size}B", *options, f"{POOL}/{name}")

    def resize_image(self, name, size):
        self.run("rbd", "resize", "--no-progress", "--size", f"{size}B", f"{POOL}/{name}")

    def image(self, name, size=-1):
        """Its bytes, or that many from its start, read past the gateways."""
        argv = self.argv("rbd", "export", "--no-progress", f"{POOL}/{name}", "-")
        with subprocess.Popen(["timeout", "120", *argv], stdout=subprocess.PIPE) as rbd:
            data = rbd.stdout.read(size)
            if len(data) == size:
                rbd.terminate()
                rbd.wait()
        assert len(data) == size or not rbd.returncode
        return data

    def used(self, name):
        """What "rbd du" says of the image itself, without its snapshots."""
        return self.json("rbd", "du", f"{POOL}/{name}")["images"][-1]["used_size"]

    def blocklist(self):
        """The year in which each address is let in again."""
        entries = self.json("ceph", "osd", "dump")["blocklist"]
        return {address: int(until[:4]) for address, until in entries.items()}
