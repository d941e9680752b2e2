# SPDX-License-Identifier: GPL-2.0
"""One connection of an initiator's session: its numbers, its checks and its login."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeVar

from .chap import Chap
from .codes import NO_TAG, Stage
from .errors import LoginError, ProtocolError
from .formats import (DataIn, LoginRequest, LoginResponse, NopIn, NopOut, NumberedRequest, Pdu,
                      Request, Response, Snack)
from .keys import DECLARATIONS, KEYS, Params
from .serial import sn_add, sn_diff
from .text import Keys, Value, decode_text, encode_text, parse_number
from .wire import Address, Wire, dial

P = TypeVar("P", bound=Pdu)

LOGIN_SEGMENT = 8192
#: What login() offers unless told otherwise. The target's own settings then decide.
OFFERS: dict[str, Value] = {
    "HeaderDigest": "None", "DataDigest": "None", "MaxRecvDataSegmentLength": 262144,
    "InitialR2T": False, "ImmediateData": True, "MaxBurstLength": 262144, "FirstBurstLength": 65536,
}
_FIRST_KEYS = ("InitiatorName", "InitiatorAlias", "TargetName", "SessionType")
_MAX_EXCHANGES = 64


class Owner(Protocol):
    """What a connection and its tasks need of their session."""

    target: str | None
    chap: Chap | None
    isid: int
    tsih: int
    timeout: float
    params: Params
    tasks: dict[int, Any]
    answer_pings: bool

    def names(self) -> dict[str, Value]: ...
    def next_itt(self) -> int: ...
    def number(self, request: NumberedRequest) -> None: ...
    def require(self, holds: bool, complaint: str, pdu: Pdu) -> None: ...
    def deliver(self, conn: "Connection", pdu: Response) -> None: ...
    def claim(self, pdu: Pdu) -> None: ...

    def wait_for(self, condition: Callable[[], object], timeout: float | None = None,
                 needed: "Connection | None" = None) -> None: ...


class Connection(Wire):
    def __init__(self, session: Owner, cid: int, address: Address, source: str | None) -> None:
        super().__init__(dial(address, source, session.timeout), session.timeout)
        self.session = session
        self.cid = cid
        self.stage: int = Stage.SECURITY
        #: All that each side has said in login and text exchanges, and the values in force.
        self.ours: dict[str, str] = {}
        self.theirs: dict[str, str] = {}
        self.params: Params = Params()
        #: The longest data segment that we take, and that the target takes.
        self.max_recv: int = LOGIN_SEGMENT
        self.max_send: int = LOGIN_SEGMENT
        #: The StatSN that comes next, and the ExpStatSN that we send. They are equal unless
        #: acknowledge is cleared, which holds ExpStatSN where it is.
        self.stat_sn: int | None = None
        self.exp_stat_sn = 0
        self.acknowledge = True
        self._login_itt = session.next_itt()
        self._login_text = b""
        self._offers: dict[str, str] = {}
        self._proposals: dict[str, str] = {}
        self._window: tuple[int, int] | None = None
        self._resend_asked = False

    def encode(self, pdu: Pdu) -> bytes:
        """The bytes of a PDU, numbered by the session where the caller has not done so."""
        if isinstance(pdu, LoginRequest):
            pdu.fill(isid=self.session.isid, tsih=self.session.tsih, cid=self.cid,
                     itt=self._login_itt)
        if isinstance(pdu, NumberedRequest):
            self.session.number(pdu)
        if isinstance(pdu, Request) and "exp_stat_sn" not in pdu.given:
            pdu.exp_stat_sn = self.exp_stat_sn
            pdu.given.remove("exp_stat_sn")
        if isinstance(pdu, Snack):
            self._resend_asked = True
        return super().encode(pdu)

    def recv(self, timeout: float | None = None) -> Pdu:
        """The next PDU, after checking it and handing it to its task."""
        pdu = super().recv(timeout)
        require = self.session.require
        require(not pdu.bad_header_digest and not pdu.bad_data_digest, "wrong digest", pdu)
        require(len(pdu.data) <= self.max_recv, "data beyond MaxRecvDataSegmentLength", pdu)
        require(isinstance(pdu, Response), "not a target's opcode", pdu)
        if isinstance(pdu, Response) and not (isinstance(pdu, LoginResponse) and pdu.status):
            self._check_stat_sn(pdu)
            self._check_window(pdu)
            self.session.deliver(self, pdu)
        if isinstance(pdu, NopIn) and pdu.ttt != NO_TAG and self.session.answer_pings:
            self.send(NopOut(immediate=1, itt=NO_TAG, ttt=pdu.ttt, raw_lun=pdu.raw_lun))
        return pdu

    def expect(self, kind: type[P], timeout: float | None = None) -> P:
        """The next PDU, which must be of this kind."""
        pdu = self.recv(timeout)
        if not isinstance(pdu, kind):
            raise ProtocolError(f"expected {kind.__name__}, got {pdu}")
        self.session.claim(pdu)
        return pdu

    def _check_stat_sn(self, pdu: Response) -> None:
        if isinstance(pdu, DataIn) and not pdu.has_status:
            return
        if self.stat_sn is not None:
            if self._resend_asked and sn_diff(pdu.stat_sn, self.stat_sn) < 0:
                return
            self.session.require(pdu.stat_sn == self.stat_sn,
                                 f"StatSN should be {self.stat_sn:#x}", pdu)
        self.stat_sn = sn_add(pdu.stat_sn, pdu.takes_stat_sn)
        if self.acknowledge:
            self.exp_stat_sn = self.stat_sn

    def _check_window(self, pdu: Response) -> None:
        require = self.session.require
        require(sn_diff(pdu.max_cmd_sn, pdu.exp_cmd_sn) >= -1, "MaxCmdSN < ExpCmdSN - 1", pdu)
        if self._window:
            require(sn_diff(pdu.exp_cmd_sn, self._window[0]) >= 0, "ExpCmdSN went back", pdu)
            require(sn_diff(pdu.max_cmd_sn, self._window[1]) >= 0, "MaxCmdSN went back", pdu)
        if self.stage == Stage.FULL_FEATURE:
            self._window = pdu.exp_cmd_sn, pdu.max_cmd_sn

    def login_step(self, keys: Keys = b"", csg: int | None = None, nsg: int | None = None,
                   **fields: Any) -> LoginResponse:
        """Send one Login Request and return the response, whatever its status.

        csg defaults to the current stage. Giving nsg sets the T bit.
        """
        request = LoginRequest(keys=keys, csg=self.stage if csg is None else csg, nsg=nsg or 0,
                               transit=nsg is not None).set(**fields)
        self.send(request)
        self._login_text += request.data
        if not request.more:
            self._note(self._login_text, self.ours, self._offers, self._proposals)
            self._login_text = b""
        self.stage = request.csg
        response = self.expect(LoginResponse)
        if not response.status:
            self._follow(request, response)
        return response

    @staticmethod
    def _note(text: bytes, said: dict[str, str], offers: dict[str, str],
              others: dict[str, str]) -> None:
        for key, value in decode_text(text, strict=False):
            said[key] = value
            if key not in others and key not in DECLARATIONS and not key.startswith("CHAP_"):
                offers[key] = value

    def _follow(self, request: LoginRequest, response: LoginResponse) -> None:
        require = self.session.require
        require(response.itt == request.itt, "another ITT", response)
        require(not (request.more and response.data), "text in answer to the C bit", response)
        if not response.more:
            self._note(self._response_text(), self.theirs, self._proposals, self._offers)
        if not response.transit:
            return
        require(bool(request.transit) and not response.more
                and request.csg < response.nsg <= request.nsg, "illegal transition", response)
        self.stage = response.nsg
        if self.stage == Stage.FULL_FEATURE:
            require(response.tsih != 0, "no TSIH", response)
            self._enter_full_feature(response.tsih)

    def _response_text(self) -> bytes:
        """The text of the last Login Response, joined to those that it continues."""
        *earlier, last = (pdu for pdu in self.history if isinstance(pdu, LoginResponse))
        text = last.data
        while earlier and earlier[-1].more:
            text = earlier.pop().data + text
        return text

    def _enter_full_feature(self, tsih: int) -> None:
        session = self.session
        if session.tsih:
            self.params.update({k: v for k, v in session.params.items() if KEYS[k].session_wide})
        self.params.settle(self._offers, self.theirs)
        self.params.settle(self._proposals, self.ours)
        if not session.tsih:
            session.tsih, session.params = tsih, self.params
        self.header_digest = self.params["HeaderDigest"] == "CRC32C"
        self.data_digest = self.params["DataDigest"] == "CRC32C"
        self.apply_segment_lengths()

    def apply_segment_lengths(self) -> None:
        self.max_recv, self.max_send = (
            parse_number(said.get("MaxRecvDataSegmentLength", "")) or LOGIN_SEGMENT
            for said in (self.ours, self.theirs))

    def exchange(self, keys: Keys = b"", csg: int | None = None, nsg: int | None = None,
                 segment: int = LOGIN_SEGMENT, **fields: Any) -> LoginResponse:
        """login_step() for text of any length, using the C bit both ways.

        Returns the last response, holding the text of them all. Raises LoginError if refused.
        """
        def step(data: bytes, goal: int | None, more: bool = False) -> LoginResponse:
            response = self.login_step(data, csg, goal, more=more, **fields)
            if response.status:
                raise LoginError(response.status, response.keys)
            return response

        text = encode_text(keys)
        while len(text) > segment:
            step(text[:segment], None, more=True)
            text = text[segment:]
        response = step(text, nsg)
        for _ in range(_MAX_EXCHANGES):
            if not response.more:
                return response.copy(data=self._response_text())
            response = step(b"", nsg)
        raise ProtocolError("the target's text never ends")

    def finish_stage(self, keys: Keys, csg: int, nsg: int, **fields: Any) -> LoginResponse:
        """Send keys, then accept whatever the target proposes until it leaves the stage."""
        for _ in range(_MAX_EXCHANGES):
            response = self.exchange(keys, csg, nsg, **fields)
            if response.transit:
                return response
            keys = self.owed()
        raise ProtocolError(f"the target never leaves stage {csg}")

    def owed(self) -> dict[str, Value]:
        """Agreeable answers to the target's open proposals. From a list, None is preferred."""
        lists = {key: value.split(",") for key, value in self._proposals.items()}
        return {key: "NotUnderstood" if key not in KEYS else "None" if "None" in items else items[0]
                for key, items in lists.items() if key not in self.ours}

    def authenticate(self, first: Mapping[str, Value], nsg: int = Stage.OPERATIONAL,
                     **fields: Any) -> LoginResponse:
        """The whole security stage, with the session's credentials. first holds the names."""
        chap = self.session.chap
        if not chap:
            return self.finish_stage({"AuthMethod": "None", **first}, Stage.SECURITY, nsg, **fields)
        self.exchange({"AuthMethod": "CHAP", **first}, Stage.SECURITY, **fields)
        if self.theirs.get("AuthMethod") == "None" and "None" in self.ours["AuthMethod"]:
            return self.finish_stage(b"", Stage.SECURITY, nsg, **fields)
        if self.theirs.get("AuthMethod") != "CHAP":
            raise ProtocolError(f"the target answered AuthMethod={self.theirs.get('AuthMethod')}")
        self.exchange(chap.offer(), **fields)
        response = self.finish_stage(chap.answer(self.theirs), Stage.SECURITY, nsg, **fields)
        chap.verify(self.ours, self.theirs)
        return response

    def login(self, keys: Mapping[str, Value] | None = None, security: bool = True,
              **fields: Any) -> LoginResponse:
        """Log in. keys add to the names and OFFERS, or with None take from them."""
        offers = {key: value for key, value in OFFERS.items()
                  if key not in KEYS or not KEYS[key].session_wide
                  or self.session.target and not self.session.tsih}
        burst = (keys or {}).get("MaxBurstLength")
        if "FirstBurstLength" in offers and isinstance(burst, int):
            offers["FirstBurstLength"] = min(burst, 65536)
        offers = {**self.session.names(), **offers, **(keys or {})}
        if security:
            first = {key: offers.pop(key) for key in (*_FIRST_KEYS, "AuthMethod") if key in offers}
            self.authenticate(first, **fields)
        return self.finish_stage(offers, Stage.OPERATIONAL, Stage.FULL_FEATURE, **fields)
