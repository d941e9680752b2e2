# SPDX-License-Identifier: GPL-2.0
"""Asks the debug kernel for memory that nothing points to."""

import re
import time

from .guest import Guest

CONTROL = "/sys/kernel/debug/kmemleak"
MINIMUM_AGE = 5  # seconds; the kernel reports no younger object

#: When the target core replaces a generated LUN mapping, under any fabric, it frees the old one but
#: not its counters or its unit attentions. A mapping that leaks whole is still reported.
PART_OF_A_MAPPING = re.compile(r"pcpu_alloc\S*\s+core_enable_device_list_for_node\+|"
                               r"kmem_cache_alloc\S*\s+core_scsi3_ua_allocate\+")


def leaks(report: str) -> str:
    """The objects in a report, but for those that the target core is known to lose."""
    objects = re.split(r"(?m)^(?=unreferenced object)", report)
    return "".join(text for text in objects if not PART_OF_A_MAPPING.search(text))


def scan(guest: Guest) -> str:
    """Returns the leaks in the kernel's report."""
    old_enough = time.monotonic() + MINIMUM_AGE + 0.1
    # An object is reported only by the second scan that finds it unchanged.
    guest.write(CONTROL, "scan")
    time.sleep(max(0, old_enough - time.monotonic()))
    guest.write(CONTROL, "scan")
    return leaks(guest.read(CONTROL))
