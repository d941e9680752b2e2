# SPDX-License-Identifier: GPL-2.0
"""32-bit serial numbers (RFC 1982)."""


def sn_add(number: int, step: int = 1) -> int:
    return (number + step) & 0xFFFFFFFF


def sn_diff(later: int, earlier: int) -> int:
    """How far later is ahead of earlier; negative if it is behind."""
    return sn_add(later - earlier, 0x80000000) - 0x80000000
