# SPDX-License-Identifier: GPL-2.0
"""The ports of Debian that are tested, and what each is there for."""

from dataclasses import dataclass

from vm.suite import Suite


@dataclass(frozen=True)
class Port:
    name: str  # Debian's
    page_size: int
    byte_order: str
    flavour: str  # of Debian's kernel
    kernel_arch: str
    triplet: str
    qemu_package: str
    qemu: str  # the program, with the options that choose a board and a processor
    bus: str  # of its virtio devices
    console: str


PORTS = {port.name: port for port in (
    Port("arm64", 16384, "little", "arm64-16k", "arm64", "aarch64-linux-gnu", "qemu-system-arm",
         "qemu-system-aarch64 -machine virt -cpu neoverse-n1", "pci", "ttyAMA0"),
    # With QEMU 7.2's vector instructions, the guest cannot be reached over IPv6.
    Port("s390x", 4096, "big", "s390x", "s390", "s390x-linux-gnu", "qemu-system-misc",
         "qemu-system-s390x -machine s390-ccw-virtio -cpu qemu,vx=off,vxeh=off", "ccw",
         "ttysclp0"),
    # Any -prom-env makes QEMU format the NVRAM, of which the kernel would otherwise warn.
    Port("ppc64el", 65536, "little", "powerpc64le-64k", "powerpc", "powerpc64le-linux-gnu",
         "qemu-system-ppc",
         "qemu-system-ppc64 -machine pseries,x-vof=on -cpu power9 -prom-env auto-boot?=true",
         "pci", "hvc0"),
)}
SUITE = Suite("trixie", foreign=tuple(PORTS))
