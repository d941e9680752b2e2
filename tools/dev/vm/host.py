# SPDX-License-Identifier: GPL-2.0
"""The host's side of things: the checkout and the programs that it runs."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[3]
BUILD = ROOT / "build"
JOBS = len(os.sched_getaffinity(0))

# Debian keeps depmod, ip and e2fsck off an ordinary user's path.
os.environ["PATH"] += ":/usr/sbin:/sbin"


class Error(Exception):
    """A failure whose message is all that the user needs."""


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def run(*argv: str | Path, progress: str = "", merge: bool = False, check: bool = True,
        **options: Any) -> str:
    """Returns a program's output, with its standard error if `merge` is set.

    With `progress`, reports twice a minute that it still runs.
    """
    start = time.monotonic()
    with subprocess.Popen(argv, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT if merge else subprocess.PIPE, text=True,
                          **options) as process:
        while True:
            try:
                output, errors = process.communicate(timeout=30 if progress else None)
                break
            except subprocess.TimeoutExpired:
                say(f"  {progress}: {time.monotonic() - start:.0f} s")
    if check and process.returncode:
        raise Error(f"{' '.join(map(str, argv))} failed:\n{output}{errors or ''}")
    return str(output)


def make_environment() -> dict[str, str]:
    """The environment less what an outer make would impose on the kernel's."""
    return {name: value for name, value in os.environ.items()
            if name not in ("MAKEFLAGS", "MFLAGS", "MAKELEVEL", "MAKEOVERRIDES")}


def make(*arguments: str | Path) -> str:
    """Runs the project's Makefile. Tests that run side by side build the same files."""
    return run("flock", ROOT / "Makefile", "make", "-s", "-C", ROOT, *arguments,
               env=make_environment())
