# SPDX-License-Identifier: GPL-2.0
"""Starts QEMU for a port."""

import os
import socket
import subprocess
from dataclasses import dataclass
from pathlib import Path

from vm import network, qemu, rootfs
from vm.debian import need
from vm.kernels import Kernel

from . import cross, initramfs
from .ports import PORTS


@dataclass(frozen=True)
class Machine(qemu.Machine):
    """Its `kernel` names a port. It has no disks, no shared folders and no packages to choose."""

    def prepare(self) -> tuple[Kernel, Path, Path]:
        port = PORTS[self.kernel]
        need(port.qemu_package, "cpio", "iproute2", "kmod")
        rootfs.admin_command()
        return cross.kernel(port), initramfs.programs(port), initramfs.stock_modules(port)

    def start(self, work: Path, agent: socket.socket) -> "subprocess.Popen[bytes]":
        port = PORTS[self.kernel]
        addresses = [*(f"{address}/24" for address in network.guest_ipv4(self.index)),
                     *(f"{address}/64" for address in network.guest_ipv6(self.index))]
        command_line = [
            f"console={port.console}", "loglevel=5", "oops=panic", "panic=-1",
            "sysctl.kernel.hung_task_timeout_secs=60", "mitigations=off", "cryptomgr.notests",
            f"addresses={','.join(addresses)}",
            f"devices={','.join(initramfs.device_modules(port))}", *self.kernel_arguments,
        ]
        image, tap = initramfs.pack(port, work, self.modules), network.open_tap(self.index)
        argv = [
            "setpriv", "--pdeathsig", "KILL",
            *port.qemu.split(), "-nodefaults", "-no-user-config", "-no-reboot", "-display", "none",
            "-accel", "tcg,thread=single", "-smp", str(self.cpus), "-m", str(self.memory),
            "-kernel", str(cross.kernel(port).image), "-append", " ".join(command_line),
            "-initrd", str(image), "-serial", "stdio",
            "-chardev", f"socket,id=agent,fd={agent.fileno()}",
            "-device", f"virtio-serial-{port.bus},max_ports=2",
            "-device", "virtserialport,chardev=agent",
            "-netdev", f"tap,fd={tap},id=net",
            "-device", f"virtio-net-{port.bus},netdev=net,mac=52:54:00:00:00:{self.index:02x}",
            "-global", "virtio-net-pci.romfile=",
            *self.qemu_arguments,
        ]
        try:
            with open(work / "console", "wb") as console:
                return subprocess.Popen(argv, stdin=subprocess.DEVNULL, stdout=console,
                                        stderr=console, pass_fds=[agent.fileno(), tap],
                                        start_new_session=True)
        finally:
            os.close(tap)
