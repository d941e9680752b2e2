# SPDX-License-Identifier: GPL-2.0
"""The kernels that guests run: three of Debian's, unpacked, and a debug build of the default."""

import functools
import re
import shutil
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from . import cache, debian
from .debian import need
from .host import JOBS, Error, make_environment, run, say
from .suite import Suite, Toolchain

_DEBIAN_12 = Suite("bookworm")
# Where each comes from, and the package that follows its updates.
_ORIGINS = {
    "6.1": (_DEBIAN_12, "linux-image-amd64"),
    "6.12": (_DEBIAN_12, "linux-image-6.12-amd64") if debian.release() == _DEBIAN_12.name else (
        Suite("trixie"), "linux-image-amd64"),
    "new": (Suite("stable", backports=True), "linux-image-amd64"),
}
STOCK = tuple(_ORIGINS)
NAMES = (*STOCK, "debug")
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
    suite: Suite
    release: str  # as uname prints it
    package: str
    parts: list[str]  # the packages with its image and modules


def complete_release(named: str, packages: Collection[str]) -> tuple[str, list[str]]:
    """The release to use for the one `named`, and the packages with its image and modules.

    Debian signs a new kernel days after it has replaced the headers of the last. Meanwhile, only
    the unsigned one has headers.
    """
    shape = re.sub(r"\d+", r"\\d+", re.escape(named))
    with_headers = debian.newest_first(
        found[1] for name in packages if (found := re.fullmatch(f"linux-headers-({shape})", name)))
    for release in [named] * (named in with_headers) + with_headers:
        for image in "binary-{}", "binary-unsigned-{}", "image-{}", "image-{}-unsigned":
            parts = [f"linux-{part.format(release)}" for part in (image, "base-{}", "modules-{}")]
            if parts[0] in packages:
                return release, [part for part in parts if part in packages]
    raise Error(f"Debian has no headers for Linux {named}, nor another kernel in its place")


@functools.cache
def _version(name: str) -> _Version:
    """The newest that apt knows of; for the debug kernel, the one that it is built from."""
    if name not in NAMES:
        raise Error(f"there is no kernel '{name}': choose from {', '.join(NAMES)}")
    home, package = _ORIGINS[DEFAULT if name == "debug" else name]
    image = next(part for part in home.depends(package) if part.startswith("linux-image-"))
    release, parts = complete_release(image.removeprefix("linux-image-"), home.names("linux-"))
    return _Version(home, release, home.describe(f"linux-headers-{release}")["Version"], parts)


def suite(name: str) -> Suite:
    return _version(name).suite


def source(name: str = DEFAULT) -> Path:
    """A kernel's source tree."""
    version = _version(name).package
    package = "linux-source-" + ".".join(re.findall(r"\d+", version)[:2])

    def fetch(folder: Path) -> None:
        need("xz-utils")
        say(f"Fetching {package} {version} into {folder}")
        work = folder / "package"
        suite(name).unpack(work, f"{package}={version}")
        run("tar", "-C", folder, "--strip-components=1", "-I", "xz -T0",
            "-xf", work / f"usr/src/{package}.tar.xz", progress="unpacking")
        shutil.rmtree(work)

    # Kbuild cannot cope with every character that a Debian version may hold.
    return cache.entry(f"source-{version.replace('~', '-')}", fetch)


def _header_packages(name: str) -> list[str]:
    package = f"linux-headers-{_version(name).release}"
    return [package, *(part for part in suite(name).depends(package)
                       if part.startswith(("linux-headers-", "linux-kbuild-")))]


def headers(name: str) -> Path:
    """The KDIR for building modules. It is not installed: 6.12's would bring its kernel along."""
    if name == "debug":
        return get(name).headers
    package, *parts = _header_packages(name)

    def fetch(folder: Path) -> None:
        say(f"Fetching {package} into {folder}")
        suite(name).unpack(folder, package, *parts)
        makefile = folder / "usr/src" / package / "Makefile"
        makefile.write_text(makefile.read_text().replace("/usr/src/", f"{folder}/usr/src/"))

    return cache.entry(package, fetch) / "usr/src" / package


def toolchain(name: str) -> Toolchain | None:
    """Provides what the headers need to build a module: on the host, if they are of its release."""
    if name == "debug":
        need("make", "gcc", "libelf-dev")
        return None
    # Installing 6.1's alias for the compiler would upgrade other packages of that kernel.
    wanted = {re.sub(r"linux-compiler-(.*)-x86", r"\1", tool)
              for part in _header_packages(name) for tool in suite(name).depends(part)}
    tools = ["binutils", *sorted(tool for tool in wanted if not tool.startswith("linux-"))]
    if suite(name).codename != debian.release():
        return suite(name).toolchain(*tools)
    need("make", *tools)
    return None


def _stock(name: str) -> Kernel:
    release = _version(name).release

    def fetch(folder: Path) -> None:
        need("kmod")
        say(f"Fetching Linux {release} into {folder}")
        suite(name).unpack(folder, *_version(name).parts)
        run("depmod", "-b", folder, release)

    folder = cache.entry(f"linux-{release}", fetch)
    image = next(path for pattern in ("boot/vmlinuz-*", "lib/modules/*/vmlinuz*")
                 for path in sorted(folder.glob(pattern)))
    return Kernel(name, release, image, folder, headers(name))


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
