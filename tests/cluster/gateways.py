# SPDX-License-Identifier: GPL-2.0
"""A gateway guest, driven through the scripts in tools/gateway."""

import re
import socket

import admin_command
from ceph_node import ADDRESS as CEPH, IMAGE, OBJECT_SIZE, POOL, USER
from open_iscsi import INITIATOR as OPEN_ISCSI
from pdu import INITIATOR, Chap
from vm.guest import Guest
from vm.lio import PORT, ROOT, TARGET, Target
from vm.network import guest_ipv4

CHAP = Chap("client", "kT9wq2Zr7LmX4bNc")
SERIAL = "6f1d3c0e-8a52-4b7e-9d14-2c5b7a90e3f8"


class Gateway:
    def __init__(self, machine, monitor, ceph):
        """The machine's QEMU has its monitor at the path `monitor`."""
        self.machine, self.monitor, self.ceph = machine, monitor, ceph
        self.number = machine.index
        self.address = guest_ipv4(machine.index)[0]
        self.portal = f"{self.address}:{PORT}"
        self.guest = None

    def boot(self):
        self.guest = Guest(self.machine)
        self.guest.run("mkdir", "-p", "/etc/ceph", "/etc/tcm-iscsi")
        self.guest.write("/etc/ceph/ceph.conf", self.ceph.client_conf, create=True)
        self.guest.write(f"/etc/ceph/ceph.client.{USER}.keyring", self.ceph.keyring, create=True)
        self.configure()
        self.setup("start")

    def configure(self, **changes):
        settings = dict(NUMBER=self.number, PORTAL=self.portal, POOL=POOL, IMAGE=IMAGE,
                        SERIAL=SERIAL, TARGET=TARGET, INITIATORS=f"{OPEN_ISCSI} {INITIATOR}",
                        CEPH_USER=USER, CHAP_USER=CHAP.user, CHAP_SECRET=CHAP.secret) | changes
        self.guest.write("/etc/tcm-iscsi/gateway.conf",
                         "".join(f"{name}='{value}'\n" for name, value in settings.items()),
                         create=True)

    def power_off(self):
        if self.guest:
            self.guest.close()

    def setup(self, verb, check=True):
        return self.guest.run("/src/tools/gateway/gateway-setup", verb, timeout=180, check=check)

    def role(self, verb, check=True):
        return self.guest.run("/src/tools/gateway/gateway-role", verb, timeout=180, check=check)

    def status(self):
        result = self.role("status", check=False)
        return result.stdout.strip(), result.status

    def admin(self, *arguments):
        return self.guest.run(f"/src/{admin_command.PATH}", *arguments).stdout

    @property
    def target(self):
        return Target(self.guest, f"{ROOT}/iscsi/{TARGET}")

    def ceph_address(self):
        return self.guest.read("/sys/bus/rbd/devices/0/client_addr")

    def writes(self):
        """How many its mapping has completed."""
        return int(self.guest.read("/sys/block/rbd0/stat").split()[4])

    def has_sent_write_at(self, offset):
        """Whether its Ceph client awaits an answer for the object that holds that byte."""
        (requests,) = self.guest.find("/sys/kernel/debug/ceph", "*/osdc", "f")
        return re.search(rf"rbd_data\.\w+\.{offset // OBJECT_SIZE:016x}\s.*write",
                         self.guest.read(requests))

    def reach_ceph(self, reachable):
        self.guest.run("ip", "route", "del" if reachable else "add", "blackhole", CEPH)

    def _tell_qemu(self, command):
        with socket.socket(socket.AF_UNIX) as monitor:
            monitor.settimeout(60)
            monitor.connect(str(self.monitor))
            monitor.sendall(f"{command}\n".encode())
            said = b""
            while said.count(b"(qemu)") < 2:
                said += (more := monitor.recv(4096))
                assert more, said

    def freeze(self):
        """Its clock stops too, so it wakes with no timeout to warn it."""
        self._tell_qemu("stop")

    def thaw(self):
        self._tell_qemu("cont")
