# SPDX-License-Identifier: GPL-2.0
"""A request in flight, and the checks on what comes back for it."""

from collections import deque
from typing import Self

from .codes import NO_TAG, SnackType, Status
from .connection import Connection
from .errors import ProtocolError
from .formats import (R2T, DataIn, DataOut, NumberedRequest, Reject, Response, ScsiCommand,
                      ScsiResponse, Snack, StatusPdu)
from .sense import Sense


class Task:
    def __init__(self, conn: Connection, request: NumberedRequest) -> None:
        self.conn = conn
        self.request = request
        #: All that has arrived for the task, retransmissions included.
        self.pdus: list[Response] = []
        #: What ended it: its response, a Data-In with status, or a Reject of the request.
        self.response: Response | None = None
        #: Set once a retransmission has been asked for; repeats are then no violation.
        self.recovering = False

    def __repr__(self) -> str:
        return f"<{self.request} -> {self.response}>"

    @property
    def itt(self) -> int:
        return self.request.itt

    @property
    def cmd_sn(self) -> int:
        return self.request.cmd_sn

    @property
    def done(self) -> bool:
        return self.response is not None

    def send(self) -> Self:
        """Send the request. Sending it again is a retry, also after a Reject."""
        if isinstance(self.response, Reject):
            self.response = None
            self.conn.session.tasks[self.itt] = self
        self.conn.send(self.request, *self._followers())
        return self

    def _followers(self) -> list[DataOut]:
        return []

    def wait(self, timeout: float | None = None) -> Self:
        self.conn.session.wait_for(lambda: self.done, timeout, self.conn)
        return self

    def receive(self, pdu: Response) -> None:
        self.pdus.append(pdu)
        self.response = pdu


class Command(Task):
    """A SCSI command. With auto it answers R2Ts and A bits itself; else R2Ts queue in r2ts."""

    request: ScsiCommand

    def __init__(self, conn: Connection, request: ScsiCommand, payload: bytes, read_length: int,
                 unsolicited: int, auto: bool) -> None:
        super().__init__(conn, request)
        self.payload = payload
        self.auto = auto
        self.r2ts: deque[R2T] = deque()
        #: The next DataSN or R2TSN.
        self.data_sn = 0
        self._read_length = read_length
        self._unsolicited = unsolicited
        self._data = bytearray()
        self._received = 0
        self._burst = 0

    @property
    def data(self) -> bytes:
        return bytes(self._data)

    @property
    def _outcome(self) -> StatusPdu:
        if not isinstance(self.response, StatusPdu):
            raise ProtocolError(f"no SCSI status: {self}")
        return self.response

    @property
    def status(self) -> int:
        return self._outcome.status

    @property
    def sense(self) -> Sense | None:
        pdu = self._outcome
        return Sense.from_segment(pdu.data) if isinstance(pdu, ScsiResponse) else None

    @property
    def residual(self) -> int:
        """Positive for underflow, negative for overflow."""
        pdu = self._outcome
        return pdu.residual * (pdu.underflow - pdu.overflow)

    def good(self) -> Self:
        """Wait, and insist on status GOOD."""
        pdu = self.wait()._outcome
        if pdu.status != Status.GOOD or isinstance(pdu, ScsiResponse) and pdu.response:
            raise ProtocolError(f"status {pdu.status:#x}, {self.sense}: {self}")
        return self

    def _followers(self) -> list[DataOut]:
        return self.data_out() if self.auto else []

    def next_r2t(self, timeout: float | None = None) -> R2T:
        self.conn.session.wait_for(lambda: bool(self.r2ts) or self.done, timeout, self.conn)
        if not self.r2ts:
            raise ProtocolError(f"ended without an R2T: {self}")
        return self.r2ts.popleft()

    def data_out(self, r2t: R2T | None = None, segment: int | None = None) -> list[DataOut]:
        """Build, without sending, the Data-Outs for an R2T, or else the unsolicited ones."""
        begin, end = ((r2t.offset, r2t.offset + r2t.length) if r2t
                      else (len(self.request.data), self._unsolicited))
        step = segment or self.conn.max_send
        return [DataOut(itt=self.itt, raw_lun=self.request.raw_lun, ttt=r2t.ttt if r2t else NO_TAG,
                        data_sn=number, offset=offset, final=offset + step >= end,
                        data=self.payload[offset:min(offset + step, end)])
                for number, offset in enumerate(range(begin, end, step))]

    def answer(self, r2t: R2T | None = None, segment: int | None = None) -> None:
        """Send data_out()."""
        self.conn.send(*self.data_out(r2t, segment))

    def resume(self) -> Self:
        """Answer the queued R2Ts, and all later ones as they come."""
        self.auto = True
        while self.r2ts:
            self.answer(self.r2ts.popleft())
        return self

    def receive(self, pdu: Response) -> None:
        self.pdus.append(pdu)
        require = self.conn.session.require
        require(not self.done or self.recovering, "a PDU after the task's status", pdu)
        require(isinstance(pdu, (R2T, DataIn, ScsiResponse, Reject)), "not for a command", pdu)
        if isinstance(pdu, R2T):
            self._receive_r2t(pdu)
        elif isinstance(pdu, DataIn):
            self._receive_data(pdu)
        if isinstance(pdu, StatusPdu) and pdu.takes_stat_sn:
            self._check_status(pdu)
        if pdu.takes_stat_sn:
            self.response = pdu

    def _is_new(self, number: int, pdu: Response) -> bool:
        if self.recovering and number < self.data_sn:
            return False
        self.conn.session.require(number == self.data_sn or self.recovering,
                                  f"DataSN or R2TSN should be {self.data_sn}", pdu)
        self.data_sn = number + 1
        return True

    def _receive_r2t(self, pdu: R2T) -> None:
        require, params = self.conn.session.require, self.conn.params
        self._is_new(pdu.r2t_sn, pdu)
        require(pdu.ttt != NO_TAG, "an R2T without a tag", pdu)
        require(0 < pdu.length <= params.number("MaxBurstLength"), "illegal R2T length", pdu)
        require(pdu.offset + pdu.length <= self.request.expected_length,
                "an R2T beyond the expected length", pdu)
        self.r2ts.append(pdu)
        if not params.number("ErrorRecoveryLevel"):
            require(len(self.r2ts) <= params.number("MaxOutstandingR2T"), "too many R2Ts", pdu)
        if self.auto:
            self.resume()

    def _receive_data(self, pdu: DataIn) -> None:
        require, params = self.conn.session.require, self.conn.params
        end = pdu.offset + len(pdu.data)
        require(end <= self._read_length, "data beyond the expected length", pdu)
        require(bool(pdu.final or not pdu.has_status), "status without the F bit", pdu)
        if self._is_new(pdu.data_sn, pdu) and not self.recovering:
            if params.yes("DataPDUInOrder") and params.yes("DataSequenceInOrder"):
                require(pdu.offset == self._received, f"offset should be {self._received}", pdu)
            self._received += len(pdu.data)
            self._burst += len(pdu.data)
            require(self._burst <= params.number("MaxBurstLength"), "too long a sequence", pdu)
            if pdu.final:
                self._burst = 0
        if end <= self._read_length:
            self._data += bytes(max(0, pdu.offset - len(self._data)))
            self._data[pdu.offset:end] = pdu.data
        if pdu.acknowledge:
            require(params.number("ErrorRecoveryLevel") > 0, "the A bit at level 0", pdu)
            if self.auto and not pdu.has_status:
                self.conn.send(Snack(type=SnackType.DATA_ACK, ttt=pdu.ttt, raw_lun=pdu.raw_lun,
                                     begin=pdu.data_sn + 1))

    def _check_status(self, pdu: StatusPdu) -> None:
        require, request = self.conn.session.require, self.request
        require(not (pdu.overflow and pdu.underflow), "both overflow and underflow", pdu)
        failed = pdu.status != Status.GOOD or isinstance(pdu, ScsiResponse) and pdu.response
        if failed or self.recovering or request.write or not request.read:
            return
        require(self._burst == 0, "the last Data-In lacks the F bit", pdu)
        require(self._received + pdu.residual * pdu.underflow == request.expected_length,
                f"the residual does not fit the {self._received} bytes sent", pdu)
        if isinstance(pdu, ScsiResponse):
            require(pdu.exp_data_sn == self.data_sn, f"ExpDataSN should be {self.data_sn}", pdu)
