# SPDX-License-Identifier: GPL-2.0
"""The testing station: a target that a case steers through a login, one response at a time."""

import os
import socket
from collections.abc import Mapping
from typing import Any

from pdu import (Closed, LoginRequest, LoginResponse, Pdu, Stage, Wire, decode_text, encode_binary,
                 encode_text, sn_add)
from pdu.formats import NumberedRequest, Response
from pdu.keys import DECLARATIONS, KEYS, Params
from pdu.text import Value, parse_number

from .suite import Failure

TSIH = 0x2A17
_WINDOW = 32
_MAX_REQUESTS = 64


def _agree(key: str, offer: str) -> str:
    """A legal answer that asks the least of the station."""
    if key not in KEYS:
        return "Reject" if key.endswith("MarkInt") else "NotUnderstood"
    if not KEYS[key].result:
        usable = [value for value in ("None", "CHAP", "CRC32C", "RFC3720")
                  if value in offer.split(",")]
        return usable[0] if usable else "Reject"
    if key == "ErrorRecoveryLevel":
        return "0"
    return "No" if key.endswith(("Marker", "Framing")) else offer


class Station(Wire):
    def __init__(self, sock: socket.socket, timeout: float) -> None:
        super().__init__(sock, timeout)
        self.requests: list[LoginRequest] = []
        #: All that each side has said.
        self.theirs: dict[str, str] = {}
        self.ours: dict[str, str] = {}
        #: What the next response will say, unless a case says otherwise.
        self.owed: dict[str, Value] = {}
        self.params = Params()
        self.stat_sn = 0x1000
        self.exp_cmd_sn = 0
        self.logged_in = False
        self._offers: dict[str, str] = {}
        self._authenticating = False

    @property
    def request(self) -> LoginRequest:
        """The request that awaits its response."""
        return self.requests[-1]

    @property
    def max_send(self) -> int:
        return parse_number(self.theirs.get("MaxRecvDataSegmentLength", "")) or 8192

    def reply(self, request: Pdu, response: Response) -> None:
        if isinstance(request, NumberedRequest) and not request.immediate and self.logged_in:
            self.exp_cmd_sn = sn_add(request.cmd_sn)
        self.send(response.fill(itt=request.itt, stat_sn=self.stat_sn, exp_cmd_sn=self.exp_cmd_sn,
                                max_cmd_sn=sn_add(self.exp_cmd_sn, _WINDOW)))
        self.stat_sn = sn_add(self.stat_sn, response.takes_stat_sn)

    def listen(self) -> LoginRequest:
        """Take the next request, with those that continue it."""
        text = b""
        while len(self.requests) < _MAX_REQUESTS:
            request = self.recv()
            if not isinstance(request, LoginRequest):
                raise Failure(f"it sends {request} during login")
            if not self.requests:
                self.exp_cmd_sn = request.cmd_sn
            self.requests.append(request)
            text += request.data
            if not request.more:
                self._consider(dict(decode_text(text, strict=False)))
                return request
            self.say(b"")
        raise Failure("its login never ends")

    def _consider(self, keys: dict[str, str]) -> None:
        if "TargetName" in keys and not self.theirs:
            self.owed["TargetPortalGroupTag"] = 1
        for key, value in keys.items():
            if key not in DECLARATIONS and key not in self.ours and not key.startswith("CHAP_"):
                self._offers[key] = value
                self.owed[key] = _agree(key, value)
        self.theirs.update(keys)
        # Whoever insists on CHAP is let in with any secret: there is nothing here to protect.
        if "CHAP_A" in keys:
            self.owed.update(CHAP_A=keys["CHAP_A"].split(",")[0], CHAP_I=1,
                             CHAP_C=encode_binary(os.urandom(16)))
        self._authenticating = self.owed.get("AuthMethod") == "CHAP" or "CHAP_A" in keys

    def say(self, text: bytes, transit: bool = False, **fields: Any) -> None:
        """Respond with exactly this text. The stage ends only if both sides want that."""
        request = self.request
        transit = transit and bool(request.transit)
        # Never skip the operational stage: most cases take place there.
        nsg = min(request.nsg, Stage.OPERATIONAL if request.csg == Stage.SECURITY else request.nsg)
        final = transit and nsg == Stage.FULL_FEATURE
        self.reply(request, LoginResponse(data=text, transit=transit, csg=request.csg,
                                          nsg=nsg * transit, isid=request.isid,
                                          tsih=TSIH if final else request.tsih).set(**fields))
        self.ours.update(decode_text(text, strict=False))
        if final:
            self.logged_in = True
            self.params.settle(self._offers, self.ours)
            self.params.settle({key: value for key, value in self.ours.items()
                                if key not in self._offers}, self.theirs)
            self.header_digest = self.params["HeaderDigest"] == "CRC32C"
            self.data_digest = self.params["DataDigest"] == "CRC32C"

    def take_owed(self, keys: Mapping[str, Value] = {}) -> bytes:
        owed, self.owed = self.owed, {}
        return encode_text({**owed, **keys})

    def step(self, keys: Mapping[str, Value] = {}, transit: bool = True, **fields: Any) -> None:
        """Respond with what is owed and these keys, and take the next request if one is due."""
        self.say(self.take_owed(keys), transit and not self._authenticating, **fields)
        if not self.logged_in:
            self.listen()

    def reach_operational(self) -> "Station":
        while self.request.csg == Stage.SECURITY:
            self.step()
        return self

    def finish(self) -> None:
        while not self.logged_in:
            self.step()

    def closes(self) -> bool:
        """Whether the initiator's next act is to close the connection."""
        try:
            self.recv()
        except Closed:
            return True
        except TimeoutError:
            pass
        return False
