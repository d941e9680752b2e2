# SPDX-License-Identifier: GPL-2.0
"""A guest's memory as its kernel sees it."""

import re

from .guest import Guest

_PAGE = 4096


def free_bytes(guest: Guest) -> int:
    """With the pages on per-CPU lists, which MemFree leaves out."""
    guest.write("/proc/sys/vm/stat_refresh", 1)
    zones = guest.read("/proc/zoneinfo")
    return sum(map(int, re.findall(r"(?:pages free|count:) +(\d+)", zones))) * _PAGE


def slab_bytes(guest: Guest) -> int:
    return sum(map(int, re.findall(r"Slab: +(\d+)", guest.read("/proc/meminfo")))) * 1024
