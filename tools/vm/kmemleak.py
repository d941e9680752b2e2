# SPDX-License-Identifier: GPL-2.0
"""Asks the debug kernel for memory that nothing points to."""

import time

from .guest import Guest

CONTROL = "/sys/kernel/debug/kmemleak"
MINIMUM_AGE = 5  # seconds; the kernel reports no younger object


def scan(guest: Guest) -> str:
    """Returns the kernel's report, which is empty if nothing has leaked."""
    old_enough = time.monotonic() + MINIMUM_AGE + 0.1
    # An object is reported only by the second scan that finds it unchanged.
    guest.write(CONTROL, "scan")
    time.sleep(max(0, old_enough - time.monotonic()))
    guest.write(CONTROL, "scan")
    return guest.read(CONTROL)
