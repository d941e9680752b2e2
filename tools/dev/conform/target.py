# SPDX-License-Identifier: GPL-2.0
"""A target under test. The tool logs in to it and reads from it, and never writes."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

from pdu import (Chap, Closed, Connection, LoginError, LoginResponse, Session, Stage, Status, cdb,
                 chap, encode_text)
from pdu.text import Keys, Value

from .device import Device, Outcome
from .suite import NoChance, check

_URL = re.compile(r"iscsi://(?:(?P<user>[^%/]+)%(?P<secret>.*)@)?"
                  r"(?:\[(?P<ipv6>[^]]+)]|(?P<host>[^:/@]+))(?::(?P<port>[0-9]{1,5}))?"
                  r"/(?P<name>[^/?]+)(?:/(?P<lun>[0-9]{1,4}))?"
                  r"(?:\?target_user=(?P<target_user>[^&]+)&target_password=(?P<mutual>.+))?")


@dataclass(frozen=True)
class Url:
    """The form that libiscsi and QEMU use."""

    address: tuple[str, int]
    name: str
    lun: int
    chap: Chap | None

    @classmethod
    def parse(cls, text: str) -> "Url":
        url = _URL.fullmatch(text)
        if not url or int(url["port"] or 0) > 65535 or url["mutual"] and not url["user"]:
            raise ValueError("a URL is iscsi://[USER%SECRET@]HOST[:PORT]/TARGET[/LUN]"
                             "[?target_user=USER&target_password=SECRET]")
        credentials = Chap(url["user"], url["secret"], url["target_user"], url["mutual"],
                           sorted(chap.ALGORITHMS, reverse=True)) if url["user"] else None
        return cls((url["ipv6"] or url["host"], int(url["port"] or 3260)), unquote(url["name"]),
                   int(url["lun"] or 0), credentials)


def _declaring(conn: Connection, keys: Keys) -> bytes:
    """The first text of the operational stage declares our segment length, if only the default.

    Without that the in-tree driver answers a read with empty Data-In PDUs for ever, which would
    hide its verdict on every case.
    """
    key, text = "MaxRecvDataSegmentLength", encode_text(keys)
    return text if key in conn.ours or key.encode() in text else text + encode_text({key: 8192})


class Target(Device):
    OUR_ALIAS = "InitiatorAlias"
    ITS_KEYS = {"TargetAlias": "tool", "TargetPortalGroupTag": 77, "TargetAddress": "192.0.2.1"}
    speaks_first = False

    def __init__(self, url: Url, initiator: str, timeout: float, redirects: list[Url]) -> None:
        self.url = url
        self.initiator = initiator
        self.timeout = timeout
        self.redirects = redirects
        self._sessions: list[Session] = []

    def tidy(self) -> None:
        while self._sessions:
            with self._sessions.pop() as session, suppress(OSError, AssertionError):
                if session.tsih and not session.conn.ended:
                    session.logout()

    def session(self, url: Url | None = None, **options: Any) -> Session:
        """Not strict: a fault should fail the case that is about it, and not all the others."""
        url = url or self.url
        options = {"target": url.name, "chap": url.chap, **options}
        self._sessions.append(Session(url.address, initiator=self.initiator, timeout=self.timeout,
                                      strict=False, **options))
        return self._sessions[-1]

    @property
    def latest(self) -> Session:
        return self._sessions[-1]

    @staticmethod
    def _session_of(conn: Connection) -> Session:
        assert isinstance(conn.session, Session)
        return conn.session

    def operational(self, **options: Any) -> Connection:
        """A new session's connection, brought through the security stage."""
        session = self.session(**options)
        conn = session.connect()
        conn.authenticate(session.names())
        return conn

    def discovery(self) -> Connection:
        """operational() for a discovery session, with the credentials only if they are needed."""
        for credentials in None, self.url.chap:
            try:
                return self.operational(target=None, chap=credentials)
            except LoginError as error:
                if error.status not in (0x0201, 0x0202):
                    raise
        raise NoChance("it does not admit us to discovery")

    @staticmethod
    def exchange(conn: Connection, keys: Keys, nsg: int | None = None) -> LoginResponse:
        """One exchange of the operational stage."""
        return conn.exchange(_declaring(conn, keys), Stage.OPERATIONAL, nsg)

    def finish(self, conn: Connection, keys: Keys = b"", declare: bool = True) -> None:
        """End the login, and see that the connection works."""
        conn.finish_stage(_declaring(conn, keys or conn.owed()) if declare else keys,
                          Stage.OPERATIONAL, Stage.FULL_FEATURE)
        session = self._session_of(conn)
        if session.target is None:
            session.send_targets()
        else:
            inquiry = session.command(cdb.inquiry(36), read=36, lun=self.url.lun, conn=conn)
            check(not any(pdu.bad_header_digest or pdu.bad_data_digest for pdu in inquiry.pdus),
                  "it sends a wrong digest")

    def read(self, conn: Connection, length: int) -> list[int]:
        """Read at least length bytes; returns the sizes of the segments that they came in."""
        session, lun = self._session_of(conn), self.url.lun
        for _ in range(4):
            capacity = session.command(cdb.read_capacity10(), read=8, lun=lun)
            if capacity.status == Status.GOOD:
                session.block_size = int.from_bytes(capacity.data[4:], "big") or 512
                read = session.start_read(0, length // session.block_size + 1, lun=lun).good()
                return [len(pdu.data) for pdu in read.pdus]
        raise NoChance(f"LUN {lun} is not a disk that can be read")

    @staticmethod
    def attempt(conn: Connection, steps: Callable[[], object]) -> Outcome:
        ended = ""
        try:
            steps()
        except LoginError as error:
            ended = f"it refuses the login with {error.status:#06x}"
        except Closed:
            ended = "it closes the connection"
        return Outcome.of(conn.history, LoginResponse, ended)

    def offer(self, keys: Mapping[str, Value], discovery: bool = False) -> Outcome:
        self.tidy()
        conn = self.discovery() if discovery else self.operational()
        return self.attempt(conn, lambda: self.finish(conn, keys))

    def answer(self, key: str, value: str | None) -> Outcome:
        self.tidy()
        conn = self.operational()
        self.exchange(conn, b"", Stage.FULL_FEATURE)
        answers: dict[str, Value] = {**conn.owed(), key: value}
        conn.ours[key] = value or ""
        return self.attempt(conn, lambda: self.finish(conn, answers))

    def second_connection(self) -> Outcome | None:
        self.tidy()
        session = self._session_of(self.operational())
        self.finish(session.conn, {"MaxConnections": 2})
        if session.params.number("MaxConnections") < 2:
            return None
        conn = session.connect()
        conn.authenticate(session.names())
        self.finish(conn)
        return Outcome.of(conn.history, LoginResponse)
