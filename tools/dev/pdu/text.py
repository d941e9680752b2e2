# SPDX-License-Identifier: GPL-2.0
"""key=value text (RFC 7143 6.1)."""

import base64
import re
from collections.abc import Mapping, Sequence

from .errors import ProtocolError

#: True and False become Yes and No. None leaves the key out.
Value = str | int | None
#: A sequence of pairs can repeat a key, and bytes go out as they are.
Keys = Mapping[str, Value] | Sequence[tuple[str, Value]] | bytes


def spell(value: str | int) -> str:
    if isinstance(value, bool):
        return "Yes" if value else "No"
    return str(value)


def encode_text(keys: Keys) -> bytes:
    if isinstance(keys, bytes):
        return keys
    pairs = keys.items() if isinstance(keys, Mapping) else keys
    text = "".join(f"{key}={spell(value)}\0" for key, value in pairs if value is not None)
    return text.encode(errors="surrogateescape")


def decode_text(data: bytes, strict: bool = True) -> list[tuple[str, str]]:
    """The pairs in order. Unless strict, whatever is not a whole pair is skipped."""
    *items, rest = data.decode(errors="surrogateescape").split("\0")
    if strict and rest:
        raise ProtocolError(f"no null after {rest[:80]!r}")
    for item in items:
        if strict and "=" not in item:
            raise ProtocolError(f"{item[:80]!r} is not key=value" if item else "a stray null")
    return [(key, value) for key, equals, value in (i.partition("=") for i in items) if equals]


def parse_number(value: str) -> int | None:
    """A decimal or hex constant, or None if it is neither."""
    return int(value, 0) if re.fullmatch(r"0|[1-9][0-9]{0,19}|0[xX][0-9a-fA-F]+", value) else None


def encode_binary(data: bytes, encoding: str = "hex") -> str:
    """encoding is hex, HEX or base64."""
    return {"hex": "0x" + data.hex(), "HEX": "0X" + data.hex().upper(),
            "base64": "0b" + base64.b64encode(data).decode()}[encoding]


def decode_binary(value: str) -> bytes:
    prefix, digits = value[:2].lower(), value[2:]
    try:
        if prefix == "0x":
            return bytes.fromhex("0" * (len(digits) % 2) + digits)
        if prefix == "0b":
            return base64.b64decode(digits, validate=True)
    except ValueError:
        pass
    raise ProtocolError(f"{value[:80]!r} is neither hex nor base64")
