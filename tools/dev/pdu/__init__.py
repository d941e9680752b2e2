# SPDX-License-Identifier: GPL-2.0
"""An iSCSI initiator at the level of PDUs, for tests. It checks the target as it goes.

    with Session(("127.0.0.1", 3260), IQN).login(HeaderDigest="CRC32C") as session:
        session.write(0, data)                              # blocking, insists on GOOD
        assert session.read(0, 8, lun=0) == data
        assert session.command(cdb.read10(2**31, 1), read=512).sense == (5, 0x21, 0)

        write = session.start_write(0, data, unsolicited=0, auto=False)   # step by step
        pdus = write.data_out(write.next_r2t())
        session.conn.send(pdus[0].set(offset=4), cuts=[7])  # any field, cut anywhere
        assert session.expect(Reject).reason == RejectReason.PROTOCOL_ERROR
        session.conn.expect_closed()

    session = Session(address, IQN)                         # a login, PDU by PDU
    response = session.connect().login_step(session.names(), csg=1, nsg=3, version_min=9)
    assert response.status == 0x0205
"""

from . import cdb, chap, sense
from .chap import Chap
from .codes import (NO_TAG, Attr, LogoutReason, RejectReason, SnackType, Stage, Status, Tmf,
                    TmfResult)
from .connection import Connection
from .crc import crc32c
from .errors import Closed, LoginError, ProtocolError
from .formats import (R2T, AsyncMessage, DataIn, DataOut, LoginRequest, LoginResponse,
                      LogoutRequest, LogoutResponse, NopIn, NopOut, Pdu, Reject, ScsiCommand,
                      ScsiResponse, Snack, TextRequest, TextResponse, TmfRequest, TmfResponse, ahs,
                      extended_cdb_ahs, read_length_ahs)
from .sense import Sense
from .serial import sn_add, sn_diff
from .session import INITIATOR, Session, discover
from .task import Command, Task
from .text import decode_binary, decode_text, encode_binary, encode_text
from .wire import Wire, dial

__all__ = [
    "INITIATOR", "NO_TAG", "R2T", "AsyncMessage", "Attr", "Chap", "Closed", "Command", "Connection",
    "DataIn", "DataOut", "LoginError", "LoginRequest", "LoginResponse", "LogoutReason",
    "LogoutRequest", "LogoutResponse", "NopIn", "NopOut", "Pdu", "ProtocolError", "Reject",
    "RejectReason", "ScsiCommand", "ScsiResponse", "Sense", "Session", "Snack", "SnackType",
    "Stage", "Status", "Task", "TextRequest", "TextResponse", "Tmf", "TmfRequest", "TmfResponse",
    "TmfResult", "Wire", "ahs", "cdb", "chap", "crc32c", "decode_binary", "decode_text", "dial",
    "discover", "encode_binary", "encode_text", "extended_cdb_ahs", "read_length_ahs", "sense",
    "sn_add", "sn_diff",
]
