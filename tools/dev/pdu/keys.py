# SPDX-License-Identifier: GPL-2.0
"""The negotiated keys of RFC 7143 13, and the values in force on a connection."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from .text import parse_number

NON_ANSWERS = ("Reject", "Irrelevant", "NotUnderstood")
DECLARATIONS = frozenset({
    "InitiatorName", "InitiatorAlias", "TargetName", "TargetAlias", "TargetAddress", "SessionType",
    "TargetPortalGroupTag", "MaxRecvDataSegmentLength", "X#NodeArchitecture",
})
MAX_LENGTH = 2**24 - 1


@dataclass(frozen=True)
class Key:
    """result is None for a list. Booleans are 0 and 1, so AND is min and OR is max."""

    default: str
    result: Callable[[int, int], int] | None = None
    bounds: tuple[int, int] | None = None
    session_wide: bool = True

    def parse(self, value: str) -> int | None:
        """A boolean or a number in range; None if value is not admissible."""
        if not self.bounds:
            return {"No": 0, "Yes": 1}.get(value)
        number = parse_number(value)
        return number if number is not None and self.bounds[0] <= number <= self.bounds[1] else None

    def allows(self, offer: str, answer: str | None) -> bool:
        """Whether answer (None for silence) is a legal result of an admissible offer."""
        if not self.result:
            return answer in offer.split(",")
        offered = self.parse(offer)
        if offered is None:
            return False
        if answer is None:
            return not self.bounds and self.result(offered, 1 - offered) == offered
        answered = self.parse(answer)
        return answered is not None and self.result(offered, answered) == answered


KEYS = {
    "AuthMethod": Key("None", session_wide=False),
    "HeaderDigest": Key("None", session_wide=False),
    "DataDigest": Key("None", session_wide=False),
    "IFMarker": Key("No", min, session_wide=False),
    "OFMarker": Key("No", min, session_wide=False),
    "X-tcm_iscsi.UrgentFraming": Key("No", min, session_wide=False),
    "MaxConnections": Key("1", min, (1, 65535)),
    "InitialR2T": Key("Yes", max),
    "ImmediateData": Key("Yes", min),
    "MaxBurstLength": Key("262144", min, (512, MAX_LENGTH)),
    "FirstBurstLength": Key("65536", min, (512, MAX_LENGTH)),
    "DefaultTime2Wait": Key("2", max, (0, 3600)),
    "DefaultTime2Retain": Key("20", min, (0, 3600)),
    "MaxOutstandingR2T": Key("1", min, (1, 65535)),
    "DataPDUInOrder": Key("Yes", max),
    "DataSequenceInOrder": Key("Yes", max),
    "ErrorRecoveryLevel": Key("0", min, (0, 2)),
    "TaskReporting": Key("RFC3720"),
    "iSCSIProtocolLevel": Key("1", min, (0, 31)),
}


class Params(dict[str, str]):
    """Key to value, starting from the defaults."""

    def __init__(self) -> None:
        super().__init__({name: key.default for name, key in KEYS.items()})

    def number(self, name: str) -> int:
        return int(self[name], 0)

    def yes(self, name: str) -> bool:
        return self[name] == "Yes"

    def settle(self, offers: Mapping[str, str], answers: Mapping[str, str]) -> None:
        for name, offer in offers.items():
            key, answer = KEYS.get(name), answers.get(name)
            if not key or answer in NON_ANSWERS:
                continue
            if answer is None:
                if key.allows(offer, None):
                    self[name] = offer
            elif not key.result or key.parse(answer) is not None:
                self[name] = answer
