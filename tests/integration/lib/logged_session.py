# SPDX-License-Identifier: GPL-2.0
"""A session that logs what it sends, less what only acknowledges or echoes the target."""

import zlib

from pdu import NO_TAG, DataOut, LoginRequest, NopIn, NopOut, Session, Snack, TmfRequest
from pdu.connection import Connection
from pdu.wire import Wire

ECHOES = {DataOut: "ttt", LoginRequest: "tsih", TmfRequest: "exp_data_sn"}


def describe(item):
    if isinstance(item, bytes):
        return f"{len(item)} bytes"
    echoes = ["exp_stat_sn", *(name for kind, name in ECHOES.items() if isinstance(item, kind))]
    return (f"{type(item).__name__} {item.copy(**dict.fromkeys(echoes, 0)).bhs.hex()} "
            f"data {zlib.crc32(item.data):08x} "
            f"bad digests {item.bad_header_digest:d}{item.bad_data_digest:d}")


def is_acknowledgment(item):
    """A SNACK counts too: it can only name what has arrived."""
    return isinstance(item, Snack) or isinstance(item, NopOut) and item.itt == NO_TAG


class LoggedConnection(Connection):
    def send(self, *items):
        super().send(*items)
        self.session.log += [f"sent on {self.cid}: {describe(item)}"
                             for item in items if not is_acknowledgment(item)]

    def discard_answers(self):
        """Returns once the target has taken in all that was sent. What it said is lost."""
        ping = NopOut(immediate=1)
        self.send(ping)
        while not (isinstance(pdu := Wire.recv(self), NopIn) and pdu.itt == ping.itt):
            pass


class LoggedSession(Session):
    def __init__(self, export, log, **options):
        super().__init__((export.address, export.port), export.name, **options)
        self.log = log

    def connect(self, cid, address=None):
        self.connections.append(LoggedConnection(self, cid, address or self.address, None))
        return self.connections[-1]
