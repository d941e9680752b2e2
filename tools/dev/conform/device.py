# SPDX-License-Identifier: GPL-2.0
"""What a target and an initiator under test have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from pdu import decode_text
from pdu.formats import LoginPdu
from pdu.keys import DECLARATIONS
from pdu.text import Value

from .suite import check


@dataclass
class Outcome:
    """One login, as the device took part in it."""

    #: Its PDUs.
    pdus: list[LoginPdu]
    #: The keys that it raised itself, before the tool named them.
    proposed: dict[str, str]
    #: How it ended the login; empty if it went on to work in full-feature phase.
    ended: str

    @classmethod
    def of(cls, history: Iterable[object], role: type[LoginPdu], ended: str = "") -> "Outcome":
        """From a connection's PDUs in both directions; role is the kind that the device sends."""
        outcome, named, text = cls([], {}, ended), set(DECLARATIONS), b""
        for pdu in history:
            if not isinstance(pdu, LoginPdu):
                continue
            text += pdu.data
            if isinstance(pdu, role):
                outcome.pdus.append(pdu)
            if pdu.more:
                continue
            pairs, text = decode_text(text, strict=False), b""
            if isinstance(pdu, role):
                outcome.proposed.update(pair for pair in pairs if pair[0] not in named)
            named.update(dict(pairs))
        return outcome

    @property
    def text(self) -> bytes:
        return b"".join(pdu.data for pdu in self.pdus)

    @property
    def keys(self) -> dict[str, str]:
        return dict(decode_text(self.text, strict=False))

    def shown(self, key: str) -> str:
        """What became of a key, in words."""
        if key in self.keys and key not in self.proposed:
            return f"{key}={self.keys[key][:40]}"
        return self.ended or f"no answer to {key}"

    def completed(self) -> "Outcome":
        check(not self.ended, self.ended)
        return self


class Device(ABC):
    #: The alias key that the tool may send, and keys that only the device may send.
    OUR_ALIAS: ClassVar[str]
    ITS_KEYS: ClassVar[dict[str, Value]]
    speaks_first: ClassVar[bool]

    @cached_property
    def plain(self) -> Outcome:
        """A login in which the tool raises nothing."""
        return self.offer({})

    @property
    def taken(self) -> dict[str, str]:
        """What the device proposes before the tool can."""
        return self.plain.proposed if self.speaks_first else {}

    def untaken(self, keys: Mapping[str, Value]) -> dict[str, Value]:
        return {key: value for key, value in keys.items() if key not in self.taken}

    @abstractmethod
    def offer(self, keys: Mapping[str, Value], discovery: bool = False) -> Outcome:
        """A login with these keys in the operational stage.

        An initiator speaks first. Where it has proposed a key already, the value is its answer.
        """

    @abstractmethod
    def answer(self, key: str, value: str | None) -> Outcome:
        """A login in which the device's proposal of key gets this answer, or none."""

    @abstractmethod
    def second_connection(self) -> Outcome | None:
        """The login of a connection added to a session, if the device can have one."""

    @abstractmethod
    def tidy(self) -> None:
        """End whatever a case has left."""


def continued_text() -> tuple[list[str], bytes, bytes]:
    """For the C bit: private keys, and text in two parts that cuts the key that follows them.

    Together the parts stay within the 8192 bytes that RFC 7143 6.1 makes everyone accept.
    """
    names = [f"X-org.example.filler-{number}" for number in range(1, 27)]
    filler = "".join(f"{name}={'v' * 255}\0" for name in names)
    return names, f"{filler}MaxRecvDataSegment".encode(), b"Length=512\0"
