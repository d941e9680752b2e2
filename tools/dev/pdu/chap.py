# SPDX-License-Identifier: GPL-2.0
"""CHAP as iSCSI uses it (RFC 7143 12.1.3, RFC 1994)."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .errors import ProtocolError
from .text import Value, decode_binary, encode_binary, parse_number

MD5, SHA1, SHA256, SHA3_256 = 5, 6, 7, 8
ALGORITHMS = {MD5: "md5", SHA1: "sha1", SHA256: "sha256", SHA3_256: "sha3_256"}


def response(algorithm: int, identifier: int, secret: str | bytes, challenge: bytes) -> bytes:
    key = secret.encode() if isinstance(secret, str) else secret
    return hashlib.new(ALGORITHMS[algorithm], bytes([identifier]) + key + challenge).digest()


@dataclass
class Chap:
    """An initiator's credentials. With target_secret it authenticates the target too."""

    user: str
    secret: str | bytes
    target_user: str | None = None
    target_secret: str | bytes | None = None
    algorithms: Sequence[int] = (MD5,)
    encoding: str = "hex"
    #: The challenge to the target; random and digest-sized if not given.
    challenge: bytes | None = None

    def offer(self) -> dict[str, Value]:
        return {"CHAP_A": ",".join(map(str, self.algorithms))}

    def answer(self, theirs: Mapping[str, str]) -> dict[str, Value]:
        """The keys that answer the target's CHAP_A, CHAP_I and CHAP_C."""
        algorithm = parse_number(theirs.get("CHAP_A", ""))
        identifier = parse_number(theirs.get("CHAP_I", ""))
        if (algorithm not in self.algorithms or algorithm is None or algorithm not in ALGORITHMS
                or identifier is None or identifier > 255 or "CHAP_C" not in theirs):
            raise ProtocolError(f"not a usable CHAP challenge: {dict(theirs)}")
        proof = response(algorithm, identifier, self.secret, decode_binary(theirs["CHAP_C"]))
        keys: dict[str, Value] = {"CHAP_N": self.user,
                                  "CHAP_R": encode_binary(proof, self.encoding)}
        if self.target_secret is not None:
            keys["CHAP_I"] = os.urandom(1)[0]
            keys["CHAP_C"] = encode_binary(self.challenge or os.urandom(len(proof)), self.encoding)
        return keys

    def verify(self, ours: Mapping[str, str], theirs: Mapping[str, str]) -> None:
        """Check the target's proof, given all that each side has said."""
        if self.target_secret is None:
            return
        proof = response(int(theirs["CHAP_A"], 0), int(ours["CHAP_I"], 0), self.target_secret,
                         decode_binary(ours["CHAP_C"]))
        if "CHAP_R" not in theirs or decode_binary(theirs["CHAP_R"]) != proof:
            raise ProtocolError("the target's CHAP_R is missing or wrong")
        if self.target_user not in (None, theirs.get("CHAP_N")):
            raise ProtocolError(f"the target's CHAP_N is {theirs.get('CHAP_N')!r}")
