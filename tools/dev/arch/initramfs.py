# SPDX-License-Identifier: GPL-2.0
"""The whole file system of a port's guest: enough to load modules and to run vm's agent."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from vm import cache, rootfs
from vm.host import ROOT, run, say
from vm.suite import Suite

from . import cross
from .ports import PORTS, Port

# Any release's programs serve. A mirror is less likely to lack a port's files in an older one.
_SUITE = Suite("bookworm", foreign=tuple(PORTS))
_PACKAGES = ("busybox-static", "libc6", "kmod", "liblzma5", "libssl3", "libzstd1", "zlib1g",
             "python3-minimal", "python3.11-minimal", "libpython3.11-minimal", "libexpat1")
_MODULES = ("target_core_mod", "target_core_file", "target_core_iblock", "null_blk", "configfs",
            "crc32c", "libcrc32c", "crct10dif", "md5", "sha1", "sha256", "sha3_generic")


def device_modules(port: Port) -> tuple[str, ...]:
    """The transport for channel devices is no module."""
    return *["virtio_pci"] * (port.bus == "pci"), "virtio_console", "virtio_net"


def programs(port: Port) -> Path:
    def fetch(folder: Path) -> None:
        say(f"Fetching packages for {port.name} into {folder}: {' '.join(_PACKAGES)}")
        _SUITE.unpack(folder, *(f"{name}:{port.name}/{_SUITE.name}" for name in _PACKAGES))
        for unused in (folder / "usr/share", *folder.glob("usr/lib/*/gconv")):
            shutil.rmtree(unused)

    return cache.entry(f"packages-{port.name}-{cache.digest(_SUITE.name, *_PACKAGES)}", fetch)


def stock_modules(port: Port) -> Path:
    return rootfs.modules(cross.kernel(port), (*device_modules(port), *_MODULES))


def pack(port: Port, work: Path, ours: Sequence[Path]) -> Path:
    root, image, release = work / "root", work / "initramfs", cross.kernel(port).release
    shutil.copytree(programs(port), root, symlinks=True)
    for name in ("dev", "proc", "run", "sys", "tmp"):
        (root / name).mkdir(exist_ok=True)
    rootfs.install(root)
    shutil.copy(Path(__file__).with_name("init"), root)
    shutil.copy(ROOT / "tools/dev/vm/agent.py", root)
    modules = root / "lib/modules" / release
    shutil.copytree(stock_modules(port) / release, modules)
    for module in ours:
        shutil.copy(module, modules)
    run("depmod", "-C", "/dev/null", "-b", root, release)
    run("sh", "-c", 'find . | cpio -o -H newc -R 0:0 >"$1"', "pack", image, cwd=root)
    shutil.rmtree(root)
    return image
