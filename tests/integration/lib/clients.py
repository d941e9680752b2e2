# SPDX-License-Identifier: GPL-2.0
"""Short ways to a session, for tests that drive the protocol from the host."""

import random
import resource

from pdu import LoginRequest, LoginResponse, Session, Stage, Wire

DIGESTS = {"HeaderDigest": "CRC32C", "DataDigest": "CRC32C"}


def client(export, **options):
    """A session that has yet to log in."""
    return Session((export.address, export.port), export.name, **options)


def log_in_together(sessions):
    """Nobody waits for an answer before all have asked."""
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    requests = []
    for session in sessions:
        requests.append(LoginRequest(keys=session.names(), csg=Stage.OPERATIONAL, transit=1,
                                     nsg=Stage.FULL_FEATURE))
        session.connect().send(requests[-1])
    for session in sessions:
        response = session.conn.expect(LoginResponse)
        assert (response.status, response.transit) == (0, 1)
        session.conn.stage = Stage.FULL_FEATURE


def pattern(size, seed=0):
    return random.Random(seed).randbytes(size)


def is_closed(wire):
    try:
        return Wire.wait_any([wire], 0) == 0
    except TimeoutError:
        return False
