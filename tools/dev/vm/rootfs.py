# SPDX-License-Identifier: GPL-2.0
"""What a guest has besides the host's /usr: its own packages, its modules and its initramfs."""

import functools
import lzma
import shutil
from collections.abc import Sequence
from pathlib import Path

from . import cache, debian
from .host import BUILD, make, run, say
from .kernels import Kernel

HERE = Path(__file__).parent

# Unpacked for guests, never installed: several would start a daemon on the host.
PACKAGES = (
    "dbus-daemon",
    "dmsetup",
    "e2fsprogs",
    "fence-agents" if debian.release() == "bookworm" else "fence-agents-scsi",
    "fio",
    "mt-st",
    "multipath-tools",
    "open-iscsi",
    "python3-pexpect",
    "python3-pycurl",
    "sg3-utils",
    "targetcli-fb",
    "tcmu-runner",
    "xfsprogs",
)
# Without what they depend on: here, the libraries of every cloud.
_BARE = {"fence-agents"}

_BOOT_MODULES = ("virtio_pci", "virtio_console", "virtio_net", "virtio_blk", "9pnet_virtio", "9p",
                 "overlay", "configfs")

# What a guest can modprobe, where its kernel has it. Indexing all of Debian's takes too long.
MODULES = (
    "target_core_mod", "target_core_file", "target_core_iblock", "target_core_pscsi",
    "target_core_user", "iscsi_target_mod", "iscsi_tcp", "sd_mod", "sg", "st", "ext4",
    "brd", "loop", "null_blk", "scsi_debug", "dm-delay", "dm-flakey", "dm-zero", "dm-thin-pool",
    "dm-multipath", "dm-round-robin", "dm-service-time", "xfs",
    "crc32c", "libcrc32c", "crct10dif", "md5", "sha1", "sha256", "sha3_generic",
    "nvmet-tcp", "nvme-tcp", "sch_netem", "tcp_diag", "veth", "tcm_loop",
    "sha3",  # what later kernels call sha3_generic
)

# Only what every Debian system has, and mount points. The rest is for `install` to make.
_FOLDERS = ("proc sys dev tmp root mnt src share usr run/lock run/dbus var/lib var/log var/tmp "
            "etc/alternatives "
            "boot/host boot/packages boot/modules boot/usr/lib/modules boot/work boot/updates-work")
_LINKS = {"bin": "usr/bin", "sbin": "usr/sbin", "lib": "usr/lib", "lib64": "usr/lib64",
          "var/run": "../run", "var/lock": "../run/lock", "etc/mtab": "../proc/self/mounts"}
# The host's /etc stays out, and with it the host's own targets and initiator.
_FILES = {"etc/passwd": "root:x:0:0::/root:/bin/bash\n", "etc/group": "root:x:0:\n",
          "etc/hosts": "127.0.0.1 localhost guest\n", "etc/machine-id": "1" * 32 + "\n"}


def _busybox() -> Path:
    folder = cache.entry("busybox", lambda folder: debian.unpack(folder, "busybox-static"))
    return folder / "bin/busybox"


@functools.cache
def admin_command() -> Path:
    make("admin")
    return BUILD / "admin/tcm-iscsi"


def install(root: Path) -> None:
    """Runs the step with which "make install" and the package set a system up."""
    run(admin_command(), "--root", root, "refresh")


def packages(names: Sequence[str]) -> Path:
    def fetch(folder: Path) -> None:
        (folder / "usr").mkdir()
        if names:
            say(f"Fetching packages for the guest into {folder}: {' '.join(names)}")
            debian.unpack(folder, *_BARE.intersection(names),
                          *debian.with_dependencies(*sorted(set(names) - _BARE)))
            run("/usr/bin/python3", "-m", "compileall", "-q", "-s", folder, "-p", "/",
                folder / "usr/lib/python3")

    return cache.entry(f"packages-{debian.release()}-{cache.digest(*names)}", fetch)


def _load_order(kernel: Kernel, names: Sequence[str]) -> list[Path]:
    plan = run("modprobe", "-C", "/dev/null", "-d", kernel.root, "-S", kernel.release,
               "--show-depends", "--all", "--quiet", *names, check=False)
    return list(dict.fromkeys(Path(line.split()[1]) for line in plan.splitlines()
                              if line.startswith("insmod ")))


def modules(kernel: Kernel, names: Sequence[str]) -> Path:
    """A /lib/modules with those named, decompressed since the host does that faster."""
    def copy(path: Path, to: Path) -> None:
        to.parent.mkdir(parents=True, exist_ok=True)
        data = path.read_bytes()
        to.write_bytes(lzma.decompress(data) if path.suffix == ".xz" else data)

    def select(folder: Path) -> None:
        source, tree = kernel.root / "lib/modules" / kernel.release, folder / kernel.release
        for path in (*_load_order(kernel, names), *source.glob("modules.builtin*"),
                     source / "modules.order"):
            copy(path, tree / str(path.relative_to(source)).removesuffix(".xz"))
        (folder / "boot").mkdir()
        for number, path in enumerate(_load_order(kernel, _BOOT_MODULES)):
            copy(path, folder / f"boot/{number:02}.ko")

    key = cache.digest(str(kernel.root), *_BOOT_MODULES, *names)
    return cache.entry(f"modules-{kernel.name}-{key}", select)


def _index(stock: Path, ours: Sequence[Path], work: Path, to: Path) -> None:
    """Fills `to` with our modules and an index of both kinds, to be laid over the stock ones."""
    tree = work / "lib/modules" / stock.name
    (tree / "updates").mkdir(parents=True)
    for module in ours:
        run("strip", "--strip-debug", "-o", tree / "updates" / module.name, module)
    for name in ("modules.order", "modules.builtin", "modules.builtin.modinfo"):
        shutil.copy(stock / name, tree)
    (tree / "kernel").symlink_to(stock / "kernel")
    run("depmod", "-C", "/dev/null", "-b", work, stock.name)
    (tree / "kernel").unlink()
    tree.parent.rename(to)


def initramfs(work: Path, kernel: Kernel, package_root: Path, module_root: Path,
              ours: Sequence[Path], installed: bool) -> Path:
    root, image, busybox = work / "root", work / "initramfs", _busybox()
    if (package_root / "etc").exists():
        shutil.copytree(package_root / "etc", root / "etc", symlinks=True)
    for name in _FOLDERS.split():
        (root / name).mkdir(parents=True, exist_ok=True)
    for name, target in _LINKS.items():
        (root / name).symlink_to(target)
    for name, text in _FILES.items():
        (root / name).write_text(text)
    if installed:
        install(root)
    shutil.copy("/etc/ld.so.cache", root / "etc")
    shutil.copy(HERE / "init", root)
    for path in (busybox, HERE / "agent.py", *(module_root / "boot").iterdir()):
        shutil.copy(path, root / "boot")
    _index(module_root / kernel.release, ours, work / "index", root / "boot/updates")
    run("sh", "-c", 'find . | "$1" cpio -o -H newc -R 0:0 >"$2"', "pack", busybox, image, cwd=root)
    shutil.rmtree(root)
    return image


def prepare() -> None:
    """Fetches what `initramfs` needs, while there still is a network."""
    _busybox()
    admin_command()
