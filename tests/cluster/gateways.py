# SPDX-License-Identifier: GPL-2.0
"""A gateway guest, with tcm-iscsi-gateway installed."""

import dataclasses
import functools
import json
import re
import socket
import time
from contextlib import contextmanager

import admin_command
import cluster_file
import cluster_stack
from ceph_node import ADDRESS as CEPH, OBJECT_SIZE, USER
from vm.guest import Guest
from vm.lio import PORT, ROOT, STOCK, TARGET, Lio, Target
from vm.network import guest_ipv4

AGENT = "/usr/lib/ocf/resource.d/tcm-iscsi/gateway"
RUN = "/run/tcm-iscsi/gateway"
INSTALL = f"""
mkdir -p /etc/ceph /etc/tcm-iscsi {AGENT.rpartition("/")[0]}
cd /src
cp build/gateway/tcm-iscsi-gateway build/gateway/tcm-iscsi-gatewayd {admin_command.PATH} \
   tools/gateway/gateway-setup tools/gateway/gateway-role /usr/sbin
ln -s /usr/sbin/tcm-iscsi-gateway {AGENT}
"""


@functools.cache
def build():
    admin_command.make(admin_command.PATH, "gateway")


class Gateway:
    def __init__(self, machine, number, folder, ceph, backend):
        self.backend = backend
        self.number, self.name, self.ceph = number, f"gw{number}", ceph
        self.monitor = folder / f"monitor{number}"
        self.machine = dataclasses.replace(
            machine, index=number,
            qemu_arguments=("-monitor", f"unix:{self.monitor},server,nowait"))
        self.address = guest_ipv4(number)[0]
        self.portal = f"{self.address}:{PORT}"
        self.guest, self.frozen, self.one_of_three = None, False, False
        # What outlasts a reboot. With a CIB, it starts Pacemaker as it boots.
        self.file = self.cib = None

    def __repr__(self):
        return self.name

    # The machine

    def boot(self):
        self.guest, self.frozen, self.clock_is_late = Guest(self.machine), False, False
        self.guest.write("/proc/sys/kernel/hostname", self.name)
        self.guest.sh(INSTALL)
        if self.backend != STOCK:
            Lio(self.guest).use_backend(self.backend)
        self.guest.write("/etc/ceph/ceph.conf", self.ceph.client_conf, create=True)
        self.guest.write(f"/etc/ceph/ceph.client.{USER}.keyring", self.ceph.keyring, create=True)
        cluster_stack.prepare(self.guest, self.one_of_three)
        if self.file:
            self.configure(self.file)
        if self.cib:
            cluster_stack.start(self.guest, self.cib)

    def power_off(self):
        if self.guest:
            self.guest.close()
        self.guest = None

    @property
    def up(self):
        return bool(self.guest) and not self.frozen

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
        self.frozen = True
        self._tell_qemu("stop")

    def thaw(self):
        self._tell_qemu("cont")
        self.frozen, self.clock_is_late = False, True

    def correct_clock(self):
        """As NTP would. Pacemaker forgets a failure late if its nodes' clocks differ."""
        if self.clock_is_late:
            self.guest.run("date", f"--set=@{time.time()}")
        self.clock_is_late = False

    def reach_ceph(self, reachable):
        self.guest.run("ip", "route", "del" if reachable else "add", "blackhole", CEPH)

    # Its programs

    def write_secret(self, path, text):
        if not self.guest.exists(path):
            self.guest.run("install", "-m", "600", "/dev/null", path)
        self.guest.write(path, text)

    def configure(self, text):
        self.file = text
        self.write_secret(cluster_file.PATH, text)

    def command(self, *arguments, check=True):
        return self.guest.run("tcm-iscsi-gateway", *arguments, timeout=180, check=check)

    def status(self):
        """What "status" says of each image, by name."""
        report = json.loads(self.command("--json", "status", check=False).stdout)
        return {image["name"]: image for image in report["images"]}

    def admin(self, *arguments):
        return self.guest.run("tcm-iscsi", *arguments).stdout

    def daemon_pid(self):
        return int(self.guest.read(f"{RUN}/daemon.pid"))

    def kill_daemon(self):
        self.guest.sh(f"kill -KILL {self.daemon_pid()}")

    @contextmanager
    def daemon_stopped(self):
        self.guest.sh(f"kill -STOP {self.daemon_pid()}")
        try:
            yield
        finally:
            self.guest.sh(f"kill -CONT {self.daemon_pid()}")

    # Its kernel's state, which costs no program's start

    @property
    def target(self):
        return Target(self.guest, f"{ROOT}/iscsi/{TARGET}")

    def _lun(self, image):
        return f"{ROOT}/iscsi/{TARGET}/tpgt_{self.number}/lun/lun_{image.lun}"

    def role(self, image):
        """By its ALUA state: "active", "standby", or None if it is not exported."""
        try:
            group = self.guest.read(f"{self._lun(image)}/alua_tg_pt_gp")
        except OSError:
            return None
        return "active" if "Primary Access State: Active" in group else "standby"

    def _device_number(self, image):
        (link,) = self.guest.find(self._lun(image), "*", "l")
        return re.search(r"device: rbd(\d+)", self.guest.read(f"{link}/info"))[1]

    def ceph_address(self, image):
        return self.guest.read(f"/sys/bus/rbd/devices/{self._device_number(image)}/client_addr")

    def ceph_addresses(self):
        """Those of all its mappings."""
        return set(self.guest.sh("cat /sys/bus/rbd/devices/*/client_addr || :").stdout.split())

    def writes(self, image):
        """How many its mapping has completed."""
        return int(self.guest.read(f"/sys/block/rbd{self._device_number(image)}/stat").split()[4])

    def has_sent_write_at(self, offset):
        """Whether a mapping awaits Ceph's answer for the object that holds that byte."""
        return any(re.search(rf"rbd_data\.\w+\.{offset // OBJECT_SIZE:016x}\s.*write",
                             self.guest.read(requests))
                   for requests in self.guest.find("/sys/kernel/debug/ceph", "*/osdc", "f"))
