# SPDX-License-Identifier: GPL-2.0
"""Builds the modules for each kernel in build/<kernel>/, so that the sources stay clean.

These kernels can only build a module beside its sources, so the folder mirrors them in links.
"""

import os
import shutil
from pathlib import Path

from . import cache, kernels
from .debian import need
from .host import BUILD, JOBS, ROOT, Error, make_environment, run, say

_SOURCES = ("drivers", "include", "tests/kunit")


def _is_source(path: Path) -> bool:
    return (path.suffix in (".c", ".h", ".inc") and not path.name.endswith(".mod.c")
            or path.name == "Kbuild")


def _mirror(folder: Path, kbuild: Path) -> None:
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


def _make(kernel: str, name: str, kbuild: Path, *variables: str, fresh: bool = False) -> str:
    """Returns the compiler's warnings."""
    if not kbuild.exists():
        raise Error(f"there is no {kbuild}")
    need("make", "gcc", "gcc-12", "libelf1")
    headers, folder = kernels.headers(kernel), BUILD / name
    with cache.locked(folder):
        if fresh and folder.exists():
            shutil.rmtree(folder)
        _mirror(folder, kbuild)
        # BTF would need pahole and much time, and nothing here reads it.
        output = run("make", "-s", f"-j{JOBS}", "-C", headers, f"M={folder}", *variables,
                     "CONFIG_DEBUG_INFO_BTF_MODULES=", "modules",
                     env=make_environment(), progress=f"building in {folder}", merge=True)
    return output.replace(f"{folder}{os.sep}", "")


def _build(kernel: str, name: str, kbuild: Path, module: str) -> Path:
    say(f"Building {module} for kernel {kernel}")
    if warnings := _make(kernel, name, kbuild, *["GCOV_PROFILE=y"] * (name == "debug")):
        say(warnings)
    return next((BUILD / name).rglob(module))


def driver(kernel: str) -> Path:
    return _build(kernel, kernel, ROOT / "Kbuild", "tcm_iscsi.ko")


def kunit() -> Path:
    return _build("debug", "kunit", ROOT / "tests/kunit/Kbuild", "tcm_iscsi_kunit.ko")


def check(kernel: str) -> None:
    """Fails on any word from the compiler at W=1, or from sparse."""
    need("sparse")
    if warnings := _make(kernel, f"lint-{kernel}", ROOT / "Kbuild", "W=1", "C=1", "KCFLAGS=-g0",
                         fresh=True):
        raise Error(f"warnings with kernel {kernel}:\n{warnings}")
