# SPDX-License-Identifier: GPL-2.0
"""Debian packages: installed if the host runs them, only unpacked if they are for a guest."""

import platform
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from .host import ROOT, Error, run


def need(*packages: str) -> None:
    """Installs those of the packages that are missing."""
    if subprocess.run([ROOT / "tools/need", *packages], stdout=sys.__stderr__).returncode:
        raise Error(f"tools/need {' '.join(packages)} failed")


def release() -> str:
    """The host's codename, or nothing if it is not Debian."""
    try:
        system = platform.freedesktop_os_release()
    except OSError:
        return ""
    return system.get("VERSION_CODENAME", "") if system["ID"] == "debian" else ""


def newest_first(releases: Iterable[str]) -> list[str]:
    """Kernel releases of one form, by their numbers."""
    return sorted(releases, key=lambda name: [*map(int, re.findall(r"\d+", name))], reverse=True)


def require() -> None:
    if not shutil.which("apt-get"):
        raise Error("guests are made from Debian's packages, so this needs Debian 12 or 13, "
                    "which may be a container or a virtual machine")


def retry(argv: Sequence[str | Path], update: Callable[[], None], cwd: str | None) -> str:
    """Runs one of apt's unprivileged commands, again with fresh lists if it fails."""
    try:
        return run(*argv, cwd=cwd, progress="downloading")
    except Error:
        update()
    try:
        return run(*argv, cwd=cwd, progress="downloading")
    except Error as error:
        raise Error(f"{error}If Debian has just replaced that version, try again.") from None


def _apt(*argv: str, cwd: str | None = None) -> str:
    require()
    return retry(argv, lambda: need("--update"), cwd)


def with_dependencies(*packages: str) -> list[str]:
    """The packages, and whatever they depend on that the host lacks."""
    plan = _apt("apt-get", "install", "--simulate", "--no-install-recommends", *packages)
    return sorted({*packages, *re.findall(r"^Inst (\S+)", plan, re.MULTILINE)})


def unpack(folder: Path, *packages: str, apt: Callable[..., str] = _apt) -> None:
    """Puts the packages' files under a folder with a merged /usr. None of their scripts runs."""
    for name in ("bin", "sbin", "lib", "lib64"):
        (folder / "usr" / name).mkdir(parents=True, exist_ok=True)
        (folder / name).symlink_to(f"usr/{name}")
    with tempfile.TemporaryDirectory(dir=folder) as downloads:
        apt("apt-get", "download", *packages, cwd=downloads)
        for archive in sorted(Path(downloads).glob("*.deb")):
            run("bash", "-o", "pipefail", "-c",
                'dpkg --fsys-tarfile "$1" | tar -x --keep-directory-symlink -C "$2"',
                "unpack", archive, folder, progress=f"unpacking {archive.name}")
