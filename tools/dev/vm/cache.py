# SPDX-License-Identifier: GPL-2.0
"""What is slow to make, kept outside the checkout and shared by all of a user's checkouts."""

import fcntl
import hashlib
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .host import say

HOME = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "tcm_iscsi"


def digest(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:12]


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keeps other processes from working on the folder."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    with open(f"{folder}.lock", "w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            say(f"Waiting for another process to finish {folder}")
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def entry(name: str, fill: Callable[[Path], None], resumable: bool = False) -> Path:
    """Returns the folder `name`, after calling `fill` on it if that has never succeeded.

    The name must change with whatever the contents depend on. What an interrupted `fill` left
    is discarded, unless it is resumable.
    """
    folder = HOME / name
    complete = folder / ".complete"
    if not complete.exists():
        with locked(folder):
            if not complete.exists():
                if folder.exists() and not resumable:
                    shutil.rmtree(folder)
                folder.mkdir(exist_ok=True)
                fill(folder)
                complete.touch()
    return folder
