# SPDX-License-Identifier: GPL-2.0
"""An initiator's session. It has no threads: PDUs are read only while a call waits."""

import os
import time
from collections.abc import Callable, Mapping
from typing import Any, Self, TypeVar
from weakref import WeakValueDictionary

from . import cdb as cdbs
from .chap import Chap
from .codes import NO_TAG, LogoutReason, SnackType, Status, Tmf
from .connection import Connection
from .errors import Closed, ProtocolError
from .formats import (LoginRequest, LoginResponse, LogoutRequest, LogoutResponse, NopIn, NopOut,
                      NumberedRequest, Pdu, Reject, Response, ScsiCommand, Snack, TextRequest,
                      TextResponse, TmfRequest, TmfResponse, read_length_ahs)
from .keys import Params
from .sense import UNIT_ATTENTION, Sense
from .serial import sn_add, sn_diff
from .task import Command, Task
from .text import Keys, Value, decode_text, encode_text
from .wire import TIMEOUT, Address, Wire, time_left

P = TypeVar("P", bound=Pdu)
T = TypeVar("T", bound=Task)

INITIATOR = "iqn.2026-01.org.example:initiator"


class Session:
    """Without a target it is a discovery session.

    A method's **fields go into the PDU that it builds, over what it would have put there. Its
    conn defaults to the oldest connection that is still open.
    """

    def __init__(self, address: Address, target: str | None = None, initiator: str = INITIATOR, *,
                 chap: Chap | None = None, isid: int | None = None, cmd_sn: int = 1,
                 source: str | None = None, timeout: float = TIMEOUT, block_size: int = 512,
                 strict: bool = True) -> None:
        self.address = address
        self.target = target
        self.initiator = initiator
        self.chap = chap
        self.isid = 0x80 << 40 | int.from_bytes(os.urandom(5), "big") if isid is None else isid
        self.tsih = 0
        self.source = source
        self.timeout = timeout
        self.block_size = block_size
        self.params = Params()
        self.connections: list[Connection] = []
        #: The next CmdSN to use, and the target's window.
        self.cmd_sn = self.exp_cmd_sn = self.max_cmd_sn = cmd_sn
        #: Tasks in flight, by tag.
        self.tasks: dict[int, Task] = {}
        #: What no task was waiting for, and every Reject. See expect().
        self.unclaimed: list[Response] = []
        self.answer_pings = True
        #: Breaches of the protocol. If strict, each also raises ProtocolError.
        self.violations: list[str] = []
        self.strict = strict
        self._finished: WeakValueDictionary[int, Task] = WeakValueDictionary()
        self._itt = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Drop every connection, without a logout."""
        for conn in self.connections:
            conn.close()

    # Connections and login

    @property
    def conn(self) -> Connection:
        return next((conn for conn in self.connections if not conn.ended), self.connections[-1])

    def names(self) -> dict[str, Value]:
        """The keys of a first Login Request."""
        kind = "Discovery" if self.target is None else "Normal"
        return {"InitiatorName": self.initiator, "TargetName": self.target,
                "SessionType": None if self.tsih else kind}

    def connect(self, cid: int | None = None, address: Address | None = None,
                source: str | None = None) -> Connection:
        """A new connection, not yet logged in."""
        conn = Connection(self, len(self.connections) if cid is None else cid,
                          address or self.address, source or self.source)
        self.connections.append(conn)
        return conn

    def login(self, keys: Mapping[str, Value] | None = None, /, **more: Value) -> Self:
        """Log a new connection in, offering these keys: login(HeaderDigest="CRC32C")."""
        self.add_connection({**(keys or {}), **more})
        return self

    def add_connection(self, keys: Mapping[str, Value] | None = None, cid: int | None = None,
                       address: Address | None = None, **fields: Any) -> Connection:
        """connect() and log in. The CID of an earlier connection reinstates that one."""
        old = [conn for conn in self.connections if conn.cid == cid]
        conn = self.connect(cid, address)
        if old:
            conn.exp_stat_sn = old[-1].exp_stat_sn
        try:
            conn.login(keys, **fields)
        except BaseException:
            conn.close()
            raise
        return conn

    # Numbering, receiving and waiting

    def next_itt(self) -> int:
        self._itt = (self._itt + 1) % NO_TAG
        return self._itt

    def take_cmd_sn(self) -> int:
        """Use up a CmdSN. Unless a PDU is given it, that leaves a hole."""
        taken, self.cmd_sn = self.cmd_sn, sn_add(self.cmd_sn)
        return taken

    def number(self, request: NumberedRequest) -> None:
        """Give a request the ITT and CmdSN that it lacks."""
        if "itt" not in request.given:
            request.itt = self.next_itt()
        if "cmd_sn" not in request.given:
            stays = request.immediate or isinstance(request, LoginRequest)
            request.cmd_sn = self.cmd_sn if stays else self.take_cmd_sn()

    def require(self, holds: bool, complaint: str, pdu: Pdu) -> None:
        if not holds:
            self.violations.append(f"{complaint}: {pdu}")
            if self.strict:
                raise ProtocolError(self.violations[-1])

    def deliver(self, conn: Connection, pdu: Response) -> None:
        leading = isinstance(pdu, LoginResponse) and not self.tsih
        if leading or sn_diff(pdu.exp_cmd_sn, self.exp_cmd_sn) > 0:
            self.exp_cmd_sn = pdu.exp_cmd_sn
        if leading or sn_diff(pdu.max_cmd_sn, self.max_cmd_sn) > 0:
            self.max_cmd_sn = pdu.max_cmd_sn
        task = self.tasks.get(pdu.itt) or self._finished.get(pdu.itt)
        if isinstance(pdu, Reject) or not task:
            self.unclaimed.append(pdu)
        if isinstance(pdu, Reject):
            task = self.tasks.get(pdu.rejected.itt)
            if task and pdu.rejected.opcode != task.request.opcode:
                return
        if task:
            self.require(task.conn is conn, "on another connection than its task", pdu)
            task.receive(pdu)
            if task.done and task.itt in self.tasks:
                self._finished[task.itt] = self.tasks.pop(task.itt)

    def claim(self, pdu: Pdu) -> None:
        self.unclaimed[:] = [other for other in self.unclaimed if other is not pdu]

    def wait_for(self, condition: Callable[[], object], timeout: float | None = None,
                 needed: Connection | None = None) -> None:
        """Serve all connections until condition holds. Raises Closed if needed, or all, end."""
        deadline = time.monotonic() + (self.timeout if timeout is None else timeout)
        while not condition():
            live = [conn for conn in self.connections if conn.sock.fileno() >= 0]
            if not live or needed and needed not in live:
                raise Closed("the connection was closed")
            conn = live[Wire.wait_any(live, time_left(deadline))]
            try:
                conn.recv(0)
            except Closed:
                # A failed send lands here too, and leaves input to be read.
                if conn.ended:
                    conn.close()

    def idle(self, seconds: float) -> None:
        """Serve all connections for this long."""
        try:
            self.wait_for(lambda: False, seconds)
        except TimeoutError:
            pass

    def expect(self, kind: type[P], timeout: float | None = None) -> P:
        """Take the oldest unclaimed PDU of this kind, waiting for one if need be."""
        self.wait_for(lambda: any(isinstance(pdu, kind) for pdu in self.unclaimed), timeout)
        found: P = next(pdu for pdu in self.unclaimed if isinstance(pdu, kind))
        self.claim(found)
        return found

    def _track(self, task: T, send: bool) -> T:
        if not task.request.immediate and "cmd_sn" not in task.request.given and send:
            self.wait_for(lambda: sn_diff(self.max_cmd_sn, self.cmd_sn) >= 0, None, task.conn)
        self.number(task.request)
        self.tasks[task.itt] = task
        return task.send() if send else task

    def start(self, request: NumberedRequest, conn: Connection | None = None,
              send: bool = True) -> Task:
        """Number any request and send it, once the window has room, without awaiting its answer."""
        return self._track(Task(conn or self.conn, request), send)

    def call(self, request: NumberedRequest, kind: type[P], conn: Connection | None = None) -> P:
        """Send a request and return its response, which must be of this kind."""
        response = self.start(request, conn).wait().response
        if not isinstance(response, kind):
            raise ProtocolError(f"expected {kind.__name__}, got {response}")
        return response

    # SCSI

    def submit(self, cdb: bytes, data: bytes = b"", read: int = 0, *,
               conn: Connection | None = None, immediate_data: int | None = None,
               unsolicited: int | None = None, auto: bool = True, send: bool = True,
               **fields: Any) -> Command:
        """Start a command that writes data, reads up to read bytes, or both.

        immediate_data is how much rides on the command, and unsolicited how much goes before an
        R2T in all; both default to the most allowed. Without auto, no Data-Out is sent until the
        caller does so. Without send, the command is numbered and waits for its send().
        """
        conn = conn or self.conn
        first = min(len(data), conn.params.number("FirstBurstLength"),
                    conn.params.number("MaxBurstLength"))
        if immediate_data is None:
            allowed = min(first, conn.max_send) if conn.params.yes("ImmediateData") else 0
            immediate_data = allowed if unsolicited is None else min(allowed, unsolicited)
        if unsolicited is None:
            unsolicited = immediate_data if conn.params.yes("InitialR2T") else first
        request = ScsiCommand(cdb=cdb, read=read > 0, write=bool(data), data=data[:immediate_data],
                              expected_length=len(data) or read,
                              final=unsolicited <= immediate_data)
        if data and read:
            request.ahs += read_length_ahs(read)
        request.set(**fields)
        limit = read if data else request.expected_length
        return self._track(Command(conn, request, data, limit, unsolicited, auto), send)

    def command(self, cdb: bytes, data: bytes = b"", read: int = 0, **options: Any) -> Command:
        """submit() and wait, for any status."""
        return self.submit(cdb, data, read, **options).wait()

    def start_read(self, lba: int, blocks: int, **options: Any) -> Command:
        return self.submit(cdbs.read16(lba, blocks), read=blocks * self.block_size, **options)

    def start_write(self, lba: int, data: bytes, **options: Any) -> Command:
        return self.submit(cdbs.write16(lba, len(data) // self.block_size), data, **options)

    def read(self, lba: int, blocks: int, **options: Any) -> bytes:
        return self.start_read(lba, blocks, **options).good().data

    def write(self, lba: int, data: bytes, **options: Any) -> Command:
        return self.start_write(lba, data, **options).good()

    def clear_attentions(self, **options: Any) -> list[Sense]:
        """TEST UNIT READY until it is GOOD; returns the unit attentions on the way."""
        seen: list[Sense] = []
        while (unit := self.command(cdbs.test_unit_ready(), **options)).status != Status.GOOD:
            if not unit.sense or unit.sense.key != UNIT_ATTENTION or len(seen) > 16:
                raise ProtocolError(f"the unit is not ready, {unit.sense}: {unit}")
            seen.append(unit.sense)
        return seen

    # Task management and recovery

    def start_tmf(self, function: int, task: Task | None = None, conn: Connection | None = None,
                  **fields: Any) -> Task:
        """An immediate request, unless immediate=0 is given. task is the one it refers to."""
        request = TmfRequest(function=function, immediate=1)
        if task:
            request.set(raw_lun=task.request.raw_lun, ref_itt=task.itt, ref_cmd_sn=task.cmd_sn)
        return self.start(request.set(**fields), conn)

    def tmf(self, function: int, task: Task | None = None, conn: Connection | None = None,
            **fields: Any) -> int:
        """start_tmf() and wait; returns a TmfResult."""
        response = self.start_tmf(function, task, conn, **fields).wait().response
        if not isinstance(response, TmfResponse):
            raise ProtocolError(f"expected TmfResponse, got {response}")
        return response.response

    def reassign(self, task: Task, conn: Connection, **fields: Any) -> int:
        """TASK REASSIGN. If it succeeds, the task carries on over conn."""
        old, task.conn, task.recovering = task.conn, conn, True
        if isinstance(task, Command):
            task.r2ts.clear()
        result = self.tmf(Tmf.TASK_REASSIGN, task, conn, **fields)
        if result:
            task.conn = old
        return result

    def snack(self, kind: int, begin: int = 0, run: int = 0, task: Task | None = None,
              conn: Connection | None = None, **fields: Any) -> None:
        """Send a SNACK. What comes again is appended to its task's pdus."""
        request = Snack(type=kind, begin=begin, run=run)
        if task and kind in (SnackType.DATA, SnackType.R_DATA):
            request.set(itt=task.itt, raw_lun=task.request.raw_lun)
        if kind != SnackType.DATA_ACK:
            for affected in [task] if task else self._finished.values():
                affected.recovering = True
        (conn or (task.conn if task else self.conn)).send(request.set(**fields))

    # NOP, text and logout

    def nop(self, data: bytes = b"", conn: Connection | None = None, **fields: Any) -> NopIn:
        """An immediate ping, unless immediate=0 is given."""
        return self.call(NopOut(data=data, immediate=1).set(**fields), NopIn, conn)

    def text(self, keys: Keys, conn: Connection | None = None, segment: int | None = None,
             **fields: Any) -> list[tuple[str, str]]:
        """A whole text exchange, continued in either direction as needed."""
        conn = conn or self.conn
        rest, step, answer = encode_text(keys), segment or conn.max_send, b""
        offers = dict(decode_text(rest, strict=False))
        tags = {"itt": self.next_itt(), "ttt": NO_TAG}
        for _ in range(1 << 16):
            part, rest = rest[:step], rest[step:]
            request = TextRequest(data=part, more=bool(rest), final=not rest, **tags)
            response = self.call(request.set(**fields), TextResponse, conn)
            answer += response.data
            self.require((response.ttt == NO_TAG) == response.final, "F bit against TTT", response)
            self.require(not (response.final and (response.more or rest)), "early F bit", response)
            if response.final:
                pairs = decode_text(answer, self.strict)
                conn.ours.update(item for item in offers.items()
                                 if (item[0], "Reject") not in pairs)
                conn.theirs.update(pair for pair in pairs if pair[1] != "Reject")
                conn.apply_segment_lengths()
                return pairs
            tags.update(ttt=response.ttt, raw_lun=response.raw_lun)
        raise ProtocolError("the target's text never ends")

    def send_targets(self, which: str = "All", **options: Any) -> dict[str, list[str]]:
        """Each target's name, with its addresses."""
        targets: dict[str, list[str]] = {}
        addresses: list[str] = []
        for key, value in self.text({"SendTargets": which}, **options):
            if key == "TargetName":
                addresses = targets.setdefault(value, [])
            elif key == "TargetAddress" and targets:
                addresses.append(value)
            else:
                raise ProtocolError(f"{key}={value} in the answer to SendTargets")
        return targets

    def logout(self, reason: int = LogoutReason.CLOSE_SESSION, conn: Connection | None = None,
               **fields: Any) -> LogoutResponse:
        """Log out over conn; cid= names another connection. The sockets are left open."""
        conn = conn or self.conn
        request = LogoutRequest(reason=reason, cid=conn.cid, immediate=1).set(**fields)
        return self.call(request, LogoutResponse, conn)


def discover(address: Address, which: str = "All", **options: Any) -> dict[str, list[str]]:
    """SendTargets in a discovery session of its own; options are Session's."""
    with Session(address, **options).login() as session:
        targets = session.send_targets(which)
        session.logout()
        return targets
