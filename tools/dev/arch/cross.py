# SPDX-License-Identifier: GPL-2.0
"""A port's kernel, and the module cross-built for it in build/<port>/."""

import functools
import re
import shutil
from pathlib import Path

from vm import cache, kbuild
from vm.debian import need, newest_first
from vm.host import BUILD, JOBS, ROOT, Error, make_environment, run, say
from vm.kernels import Kernel

from .ports import SUITE, Port


def _releases(port: Port) -> list[str]:
    """The kernels of the point releases that apt lists, newest first."""
    pattern = (f"?narrow(?codename(^{SUITE.name}$),?architecture({port.name}),"
               f"?name(^linux-image-[0-9].*-{port.flavour}$))")
    names = re.findall(r"^Package: linux-image-(.*)", SUITE.apt("apt-cache", "show", pattern),
                       re.MULTILINE)
    return newest_first(set(names))


def _header_needs(port: Port, release: str, *prefixes: str) -> list[str]:
    """Those dependencies of the headers, to be taken for the host's architecture."""
    return [name for name in SUITE.depends(f"linux-headers-{release}:{port.name}")
            if name.startswith(prefixes)]


def _unpacked(port: Port, release: str) -> Kernel:
    headers = f"usr/src/linux-headers-{release}"

    def fetch(folder: Path) -> None:
        say(f"Fetching Linux {release} and its headers into {folder}")
        SUITE.unpack(folder, *_header_needs(port, release, "linux-headers-", "linux-kbuild-"),
                     *(f"linux-{part}-{release}:{port.name}" for part in ("image", "headers")))
        makefile = folder / headers / "Makefile"
        makefile.write_text(makefile.read_text().replace("/usr/src/", f"{folder}/usr/src/"))
        run("depmod", "-b", folder, release, progress="indexing its modules")

    folder = cache.entry(f"linux-{release}", fetch)
    image, = folder.glob(f"boot/vmlinu[xz]-{release}")
    return Kernel(port.name, release, image, folder, folder / headers)


@functools.cache
def kernel(port: Port) -> Kernel:
    """The newest that can be had: a mirror may list a port's kernel, yet lack its files."""
    def choose(folder: Path) -> None:
        need("kmod")
        for release in _releases(port):
            try:
                (folder / "release").write_text(_unpacked(port, release).release)
                return
            except Error as error:
                say(f"{error}\nGoing on without Linux {release}")
        raise Error(f"no {port.flavour} kernel of Debian {SUITE.name} could be fetched")

    newest = SUITE.describe(f"linux-image-{port.flavour}:{port.name}/{SUITE.name}")["Version"]
    choice = cache.entry(f"choice-{port.name}-{newest}", choose)
    return _unpacked(port, (choice / "release").read_text())


def driver(port: Port) -> Path:
    """Fails on any warning at W=1."""
    release, headers, folder = kernel(port).release, kernel(port).headers, BUILD / port.name
    gcc, = _header_needs(port, release, "gcc-")
    # W=1 runs kernel-doc. That is in Perl, which complains of a locale that it lacks.
    environment = {name: value for name, value in make_environment().items()
                   if not name.startswith(("LANG", "LC_"))}
    toolchain = SUITE.toolchain(f"{gcc}-{port.triplet}", "perl",
                                *_header_needs(port, release, "linux-kbuild-"))
    say(f"Building tcm_iscsi.ko for Linux {release}")
    with cache.locked(folder):
        kbuild.mirror(folder, ROOT / "Kbuild")
        # An object that drew a warning must not stay, or the next build would be silent.
        output = run(*toolchain.command(
            "make", "-s", f"-j{JOBS}", "-C", headers, f"M={folder}", f"ARCH={port.kernel_arch}",
            f"CROSS_COMPILE={port.triplet}-", "W=1", "KCFLAGS=-g0 -Werror",
            "CONFIG_DEBUG_INFO_BTF_MODULES=", "modules"),
            env=environment, progress=f"building in {folder}", merge=True)
        if output:
            shutil.rmtree(folder)
            raise Error(f"warnings for {port.name}:\n{output}")
    return next(folder.rglob("tcm_iscsi.ko"))
