# SPDX-License-Identifier: GPL-2.0
"""Short ways to a session, for tests that drive the protocol from the host."""

import random

from pdu import Session, Wire

DIGESTS = {"HeaderDigest": "CRC32C", "DataDigest": "CRC32C"}


def client(export, **options):
    """A session that has yet to log in."""
    return Session((export.address, export.port), export.name, **options)


def pattern(size, seed=0):
    return random.Random(seed).randbytes(size)


def is_closed(wire):
    try:
        return Wire.wait_any([wire], 0) == 0
    except TimeoutError:
        return False
