# SPDX-License-Identifier: GPL-2.0
"""Describes a machine, gathers its parts and starts QEMU on them."""

import functools
import os
import socket
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from . import kernels, kvm, network, rootfs
from .debian import need
from .host import ROOT


@dataclass(frozen=True)
class Machine:
    kernel: str = kernels.DEFAULT
    modules: Sequence[Path] = ()  # from kbuild; the guest can modprobe them
    installed: bool = True  # it has the folders that installing tcm_iscsi makes
    cpus: int = 2
    memory: int = 2048  # MiB
    disks: Sequence[Path] = ()  # raw images, /dev/vda onwards
    discard: bool = False  # a discard on one of the disks punches a hole in its image
    index: int = 0  # tells guests on the bridge apart, and decides their addresses
    forward: int | None = None  # no bridge: this port on 127.0.0.1 leads to the guest's 3260
    icount: bool = False  # a guest nanosecond is one instruction
    parallel: bool = False  # a host thread for each CPU, which is not safe; see _processor()
    packages: Sequence[str] = rootfs.PACKAGES
    stock_modules: Sequence[str] = rootfs.MODULES
    kernel_arguments: Sequence[str] = ()
    qemu_arguments: Sequence[str] = ()

    @property
    def kvm(self) -> bool:
        return not self.icount and kvm.usable()

    def prepare(self) -> tuple[kernels.Kernel, Path, Path]:
        """Fetches all that it needs. Prepare every machine before the first one boots."""
        _need_host_packages()
        kvm.usable()
        rootfs.prepare()
        kernel = kernels.get(self.kernel)
        return kernel, rootfs.packages(self.packages), rootfs.modules(kernel, self.stock_modules)

    def start(self, work: Path, agent: socket.socket) -> "subprocess.Popen[bytes]":
        """A machine with another processor overrides this and `prepare`."""
        return start(self, work, agent)


@functools.cache
def _need_host_packages() -> None:
    need("qemu-system-x86", "iproute2", "kmod", "binutils")


def _escape(path: Path) -> str:
    return str(path).replace(",", ",,")


def _processor(machine: Machine) -> list[str]:
    if machine.kvm:
        return [*kvm.ARGUMENTS]
    # When one CPU patches code while another runs it, QEMU 7.2 can keep a translation of the
    # patch's breakpoint, and the kernel oopses on an int3. Stock kernels do that for each static
    # key, so their CPUs take turns in one thread. The debug kernel has no such keys.
    parallel = machine.parallel or machine.cpus == 1 or machine.kernel == "debug"
    mode = ["tcg", "-icount", "shift=0"] if machine.icount else [
        f"tcg,thread={'multi' if parallel else 'single'}"]
    # Nehalem has the CRC32C instruction, and no AVX, which is slow to emulate. QEMU 7.2's
    # CMPXCHG16B can leave an earlier comparison's operand in EFLAGS. The slab allocator uses it,
    # and a stray direction flag then crashes the kernel, once in a long while.
    return ["-accel", *mode, "-cpu", "Nehalem,cx16=off"]


def _share(tag: str, path: Path) -> list[str]:
    return ["-virtfs", f"local,path={_escape(path)},mount_tag={tag},security_model=none,"
            f"multidevs=remap,readonly={'off' if tag == 'share' else 'on'}"]


def start(machine: Machine, work: Path, agent: socket.socket) -> "subprocess.Popen[bytes]":
    """The console and QEMU's own messages go to `work`/console; `work`/share is /share."""
    kernel, packages, modules = machine.prepare()
    (work / "share").mkdir()
    shares = {"usr": Path("/usr"), "packages": packages / "usr", "modules": modules,
              "alternatives": Path("/etc/alternatives"), "src": ROOT, "share": work / "share"}
    if machine.forward is None:
        taps = [network.open_tap(machine.index)]
        backend = f"tap,fd={taps[0]}"
        addresses = [*(f"{address}/24" for address in network.guest_ipv4(machine.index)),
                     *(f"{address}/64" for address in network.guest_ipv6(machine.index))]
    else:
        taps = []
        backend = f"user,restrict=on,hostfwd=tcp:127.0.0.1:{machine.forward}-:3260"
        addresses = ["10.0.2.15/24"]
    command_line = [
        "console=ttyS0", "loglevel=5", "log_buf_len=4M", "oops=panic", "panic=-1", "pci=noacpi",
        "sysctl.kernel.hung_task_timeout_secs=60", f"addresses={','.join(addresses)}",
        # Under emulation these cost seconds, or trip when the host is busy.
        "mitigations=off", "cryptomgr.notests", "no_timer_check", "tsc=reliable",
        # The emulator translates a program again for each address at which it is mapped.
        "norandmaps",
        *machine.kernel_arguments,
    ]
    argv = [
        "setpriv", "--pdeathsig", "KILL",
        "qemu-system-x86_64", "-nodefaults", "-no-user-config", "-no-reboot", "-display", "none",
        *_processor(machine), "-smp", str(machine.cpus), "-m", str(machine.memory),
        "-kernel", str(kernel.image), "-append", " ".join(command_line),
        "-initrd", str(rootfs.initramfs(work, kernel, packages, modules, machine.modules,
                                        machine.installed)),
        "-serial", "stdio",
        "-chardev", f"socket,id=agent,fd={agent.fileno()}",
        "-device", "virtio-serial-pci,max_ports=2", "-device", "virtserialport,chardev=agent",
        "-netdev", f"{backend},id=net",
        "-device", f"virtio-net-pci,netdev=net,romfile=,mac=52:54:00:00:00:{machine.index:02x}",
        *(word for tag, path in shares.items() for word in _share(tag, path)),
        *(word for disk in machine.disks
          for word in ("-drive", f"file={_escape(disk.resolve())},format=raw,if=virtio"
                       + ",discard=unmap" * machine.discard)),
        *machine.qemu_arguments,
    ]
    try:
        with open(work / "console", "wb") as console:
            # In a session of its own, so that Ctrl-C leaves time for an orderly end.
            return subprocess.Popen(argv, stdin=subprocess.DEVNULL, stdout=console, stderr=console,
                                    pass_fds=[agent.fileno(), *taps], start_new_session=True)
    finally:
        for tap in taps:
            os.close(tap)
