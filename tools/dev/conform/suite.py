# SPDX-License-Identifier: GPL-2.0
"""The cases of the UNH-IOL Login Phase Test Suite 0.1, and how one comes to its verdict."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Generic, TypeVar

from pdu import LoginError, ProtocolError

D = TypeVar("D")

TITLES = {
    "1.1": "Header fields hold through a login",
    "2.1": "TSIH is zero until the login ends",
    "2.2": "A TSIH out of place is not adopted",
    "2.3": "A second connection uses the session's TSIH",
    "3.1": "A stage lasts until both sides set T",
    "3.2": "Empty exchanges prolong a stage",
    "4.1": "Numbering can start at 0",
    "4.2": "Numbering can start at 123",
    "5.1": "The first ExpStatSN carries nothing",
    "6.1": "Each key is sent once, ended by one null",
    "6.2": "A key repeated in a later PDU ends the login",
    "6.3": "A key repeated in one PDU ends the login",
    "7.1": "Names come first and stages in order",
    "7.2": "The first supported value of a list wins",
    "7.3": "Only an offered AuthMethod can be chosen",
    "7.4": "A number out of range is not taken",
    "7.5": "A boolean other than Yes or No is not taken",
    "7.6": "A misspelt key is NotUnderstood",
    "8.1": "Another kind of PDU ends the login",
    "9.1": "Digests are CRC32C or None",
    "9.2": "An unknown digest is passed over",
    "10.1": "MaxConnections",
    "11.1": "The names are declared once",
    "12.1": "Marker keys are declined",
    "13.1": "Booleans that need an answer get one",
    "13.2": "Legal boolean results are accepted",
    "13.3": "Illegal boolean results end the login",
    "14.1": "MaxRecvDataSegmentLength is accepted",
    "15.1": "MaxBurstLength",
    "16.1": "FirstBurstLength",
    "16.2": "FirstBurstLength is not taken above MaxBurstLength",
    "16.3": "FirstBurstLength is not offered above MaxBurstLength",
    "17.1": "DefaultTime2Retain",
    "18.1": "DefaultTime2Wait",
    "19.1": "MaxOutstandingR2T",
    "20.1": "ErrorRecoveryLevel",
    "21.1": "SessionType",
    "22.1": "AuthMethod",
    "23.1": "TargetPortalGroupTag is in the first response",
    "24.1": "Text continues over the C bit",
    "25.1": "Redirection",
    "26.1": "The other role's keys are not taken",
    "26.2.1": "A private key is NotUnderstood",
    "26.2.2": "An over-long key is not taken",
    "26.3.1": "An over-long number is not taken",
    "26.3.2": "Text of 255 bytes is taken, and more does no harm",
    "26.4": "The value ? is not taken",
    "27.1": "Keys irrelevant to discovery do no harm",
}

#: Where the suite, which is older than the RFC, is not followed.
DEPARTURES = {
    "12.1": "RFC 7143 13.25 made markers obsolete and asks for the Reject that the suite forbids",
    "18.1": "RFC 7143 13.15 takes the maximum; the suite takes the minimum",
    "24.1": "kept within the 8192 bytes of RFC 7143 6.1",
    "25.1": "RFC 7143 11.13.5 has 0x0101 temporary, 0x0102 permanent; the suite has 0x0101 "
            "permanent",
    "26.3.1": "from RFC 7143 6.1; the suite gives only a title",
    "26.3.2": "from RFC 7143 6.1; the suite gives only a title",
}


class Verdict(Enum):
    PASS = "pass"
    FAIL = "FAIL"
    NOT_RUN = "not run"


class Failure(Exception):
    """The device did what the case forbids."""


class NoChance(Exception):
    """The device never came to the point that the case is about."""


class Unusable(Exception):
    """Not even a plain login works, so no verdict would mean anything."""


def check(holds: object, complaint: str) -> None:
    if not holds:
        raise Failure(complaint)


@dataclass(frozen=True)
class Result:
    number: str
    verdict: Verdict
    detail: str

    @property
    def remarks(self) -> str:
        departure = DEPARTURES.get(self.number)
        return f"{self.detail} [{departure}]".strip() if departure else self.detail


class Cases(Generic[D]):
    """Case functions by number. One may return a remark on how the device passed."""

    def __init__(self) -> None:
        self.functions: dict[str, Callable[[D], str | None]] = {}

    def __call__(self, number: str) -> Callable[[Callable[[D], str | None]], None]:
        return lambda function: self.functions.update({number: function})


def judge(number: str, case: Callable[[], str | None]) -> Result:
    try:
        return Result(number, Verdict.PASS, case() or "")
    except NoChance as reason:
        return Result(number, Verdict.NOT_RUN, str(reason))
    except (Failure, LoginError, ProtocolError, OSError) as error:
        # The text may quote the device, which must not get to write lines of the report.
        return Result(number, Verdict.FAIL, ascii(str(error))[1:-1].replace("\\'", "'")[:300])
