# SPDX-License-Identifier: GPL-2.0
"""The kernels that guests run: Debian's two, unpacked, and a debug build of the newer one."""

import functools
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from . import cache
from .debian import APT_LISTS, describe, need, unpack
from .host import JOBS, Error, make_environment, run, say

IMAGE_PACKAGES = {"6.1": "linux-image-amd64", "6.12": "linux-image-6.12-amd64"}
NAMES = (*IMAGE_PACKAGES, "debug")
DEFAULT = "6.12"

DEBUG_CONFIG = Path(__file__).with_name("debug.config")

# Code that never touches the driver's memory is built without KASAN and UBSAN, which saves much
# of the time to build the kernel and to emulate it. Kbuild reads these from the environment,
# and expands them in each directory.
_UNCHECKED = ("arch/x86/kernel% arch/x86/mm% arch/x86/events% mm kernel/trace drivers/acpi% "
              "drivers/pci% drivers/tty% drivers/pnp% fs fs/9p fs/ext4 fs/jbd2 fs/netfs "
              "fs/notify% fs/overlayfs fs/proc fs/iomap net/9p")
_SANITIZERS = {
    f"{sanitizer}_SANITIZE": f"$(if $(filter {_UNCHECKED},$(obj))$(filter %/lockdep.o,$@),n)"
    for sanitizer in ("KASAN", "UBSAN")
}


@dataclass(frozen=True)
class Kernel:
    name: str
    release: str
    image: Path
    root: Path  # holds lib/modules/<release>
    headers: Path  # the KDIR for building modules


@dataclass(frozen=True)
class _Version:
    release: str  # as uname prints it
    package: str


def _version(name: str) -> _Version:
    """The newest that apt knows of. Asking is slow, so the answer lasts until its lists change."""
    if name not in IMAGE_PACKAGES:
        raise Error(f"there is no kernel '{name}': choose from {', '.join(NAMES)}")

    def ask(folder: Path) -> None:
        (folder / "record").write_text(describe(IMAGE_PACKAGES[name]))

    lists = (f"{path} {path.stat().st_mtime}" for path in sorted(APT_LISTS.glob("*Packages*")))
    record = (cache.entry(f"apt/{name}-{cache.digest(*lists)}", ask) / "record").read_text()
    fields = dict(re.findall(r"^(\w+): (\S+)", record, re.MULTILINE))
    return _Version(fields["Depends"].removeprefix("linux-image-"), fields["Version"])


def source() -> Path:
    """The source tree of the default kernel."""
    package, version = f"linux-source-{DEFAULT}", _version(DEFAULT).package

    def fetch(folder: Path) -> None:
        need("xz-utils")
        say(f"Fetching {package} {version} into {folder}")
        work = folder / "package"
        unpack(work, f"{package}={version}")
        run("tar", "-C", folder, "--strip-components=1", "-I", "xz -T0",
            "-xf", work / f"usr/src/{package}.tar.xz", progress="unpacking")
        shutil.rmtree(work)

    # Kbuild cannot cope with every character that a Debian version may hold.
    return cache.entry(f"source-{version.replace('~', '-')}", fetch)


def headers(name: str) -> Path:
    """The KDIR for building modules. It is not installed: 6.12's would bring its kernel along."""
    if name == "debug":
        return get(name).headers
    package = f"linux-headers-{_version(name).release}"

    def fetch(folder: Path) -> None:
        say(f"Fetching {package} into {folder}")
        parts = re.findall(r"linux-(?:kbuild-[^ ,\n]+|headers-\S+-common)", describe(package))
        unpack(folder, package, *set(parts))
        makefile = folder / "usr/src" / package / "Makefile"
        makefile.write_text(makefile.read_text().replace("/usr/src/", f"{folder}/usr/src/"))

    return cache.entry(package, fetch) / "usr/src" / package


def _stock(name: str) -> Kernel:
    release = _version(name).release

    def fetch(folder: Path) -> None:
        need("kmod")
        say(f"Fetching Linux {release} into {folder}")
        unpack(folder, f"linux-image-{release}")
        run("depmod", "-b", folder, release)

    folder = cache.entry(f"linux-{release}", fetch)
    return Kernel(name, release, folder / f"boot/vmlinuz-{release}", folder, headers(name))


def _debug() -> Kernel:
    options = [line for line in DEBUG_CONFIG.read_text().splitlines() if "CONFIG_" in line]
    key = cache.digest(_version(DEFAULT).package, *options, *_SANITIZERS.values())

    def build(folder: Path) -> None:
        need("gcc", "libc6-dev", "make", "flex", "bison", "bc", "libelf-dev", "libssl-dev", "kmod")
        tree = source()
        say(f"Building the debug kernel in {folder}: once, about a quarter of an hour on two cores")

        def make(*goals: str) -> None:
            run("nice", "-n", "10", "make", "-s", f"-j{JOBS}", "-C", tree, f"O={folder}", *goals,
                env=make_environment() | _SANITIZERS, progress="building the debug kernel")

        config = folder / ".config"
        make("tinyconfig")
        config.write_text(config.read_text() + "\n".join(options) + "\n")
        make("olddefconfig")
        result = config.read_text().splitlines()
        if lost := [line for line in options if line.startswith("CONFIG_") and line not in result]:
            raise Error(f"options in {DEBUG_CONFIG} had no effect: {' '.join(lost)}")
        make("bzImage", "modules")
        make("modules_install", f"INSTALL_MOD_PATH={folder}/root")

    folder = cache.entry(f"debug-{key}", build, resumable=True)
    release = (folder / "include/config/kernel.release").read_text().strip()
    return Kernel("debug", release, folder / "arch/x86/boot/bzImage", folder / "root", folder)


@functools.cache
def get(name: str = DEFAULT) -> Kernel:
    """Returns a kernel by name, after fetching or building it if need be."""
    return _debug() if name == "debug" else _stock(name)
