# SPDX-License-Identifier: GPL-2.0
"""Builds the modules for each kernel in build/<kernel>/, so that the sources stay clean.

Kernels before 6.13 can only build a module beside its sources, so the folder mirrors them in links.
"""

import os
import shutil
from pathlib import Path

from . import cache, kernels
from .host import BUILD, JOBS, ROOT, Error, make_environment, run, say
from .suite import Suite

_SOURCES = ("drivers", "include", "tests/kunit")


def _is_source(path: Path) -> bool:
    return (path.suffix in (".c", ".h", ".inc") and not path.name.endswith(".mod.c")
            or path.name == "Kbuild")


def version() -> str:
    return run("make", "-s", "-C", ROOT, "version", env=make_environment()).strip()


def mirror(folder: Path, kbuild: Path) -> None:
    wanted = {folder / path.relative_to(ROOT): path
              for top in _SOURCES for path in (ROOT / top).rglob("*") if _is_source(path)}
    wanted[folder / "Kbuild"] = kbuild
    for link in folder.rglob("*"):
        if link.is_symlink() and wanted.get(link) != link.readlink():
            link.unlink()
    for link, path in wanted.items():
        if not link.is_symlink():
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(path)
    # The folder has no history to count, and another release's toolchain has no git.
    (folder / "version.mk").write_text(f"TCMI_VERSION := {version()}\n")


def build_in(kernel: str, folder: Path, *variables: str) -> str:
    """Builds the sources that are in a folder, and returns the compiler's warnings."""
    toolchain = kernels.toolchain(kernel)
    # BTF would need much time, and nothing here reads it.
    make: list[str | Path] = ["make", "-s", f"-j{JOBS}", "-C", kernels.headers(kernel),
                              f"M={folder}", *variables, "CONFIG_DEBUG_INFO_BTF_MODULES=",
                              "modules"]
    output = run(*(toolchain.command(*make) if toolchain else make),
                 env=make_environment(), progress=f"building in {folder}", merge=True)
    return output.replace(f"{folder}{os.sep}", "")


def _make(kernel: str, name: str, kbuild: Path, *variables: str, fresh: bool = False) -> str:
    if not kbuild.exists():
        raise Error(f"there is no {kbuild}")
    folder = BUILD / name
    with cache.locked(folder):
        if fresh and folder.exists():
            shutil.rmtree(folder)
        mirror(folder, kbuild)
        return build_in(kernel, folder, *variables)


def _build(kernel: str, name: str, kbuild: Path, module: str) -> Path:
    say(f"Building {module} for kernel {kernel}")
    if warnings := _make(kernel, name, kbuild, *["GCOV_PROFILE=y"] * (name == "debug")):
        say(warnings)
    return next((BUILD / name).rglob(module))


def driver(kernel: str) -> Path:
    return _build(kernel, kernel, ROOT / "Kbuild", "tcm_iscsi.ko")


def modules(kernel: str) -> list[Path]:
    """tcm_iscsi.ko and tcm_disk.ko."""
    return [driver(kernel), next((BUILD / kernel).rglob("tcm_disk.ko"))]


def kunit() -> Path:
    return _build("debug", "kunit", ROOT / "tests/kunit/Kbuild", "tcm_iscsi_kunit.ko")


def _sparse(kernel: str) -> str:
    """Its command line. It brings its C library along, so it runs beside any compiler."""
    # The newest headers use words of C23, which no stable release's sparse knows.
    suite = Suite("unstable") if kernel == "new" else kernels.suite(kernel)
    root = cache.entry(f"sparse-{suite.describe('sparse')['Version']}",
                       lambda folder: suite.unpack(folder, "sparse", "libc6"))
    libraries = root / "usr/lib/x86_64-linux-gnu"
    return f"{libraries}/ld-linux-x86-64.so.2 --library-path {libraries} {root}/usr/bin/sparse"


def check(kernel: str) -> None:
    """Fails on any word from the compiler at W=1, or from sparse."""
    # Later kernels run sparse only if this script approves of it, and Debian's headers lack it.
    # A sparse that is too old still shows, by its complaints.
    approval = kernels.headers(kernel) / "scripts/checker-valid.sh"
    if kernel == "new" and not approval.exists():
        approval.write_text("#!/bin/sh\necho 1\n")
        approval.chmod(0o755)
    if warnings := _make(kernel, f"lint-{kernel}", ROOT / "Kbuild", "W=1", "C=1", "KCFLAGS=-g0",
                         f"CHECK={_sparse(kernel)}", fresh=True):
        raise Error(f"warnings with kernel {kernel}:\n{warnings}")
