# SPDX-License-Identifier: GPL-2.0
"""The iSCSI stringprep profile, from the Unicode 3.2 data in Python's standard library."""

import string
import stringprep
from functools import cache
from unicodedata import ucd_3_2_0

from .database import CODE_POINTS, HANGUL, Mapping

_ASCII_ALLOWED = frozenset(string.ascii_letters + string.digits + "-.:")
_PROHIBITED_TABLES = (
    stringprep.in_table_c11_c12, stringprep.in_table_c21_c22, stringprep.in_table_c3,
    stringprep.in_table_c4, stringprep.in_table_c5, stringprep.in_table_c6,
    stringprep.in_table_c7, stringprep.in_table_c8, stringprep.in_table_c9,
)


@cache
def assigned() -> frozenset[int]:
    """Every code point that table A.1 does not list."""
    return frozenset(cp for cp in CODE_POINTS if not stringprep.in_table_a1(chr(cp)))


def prohibited(char: str) -> bool:
    """RFC 3722 section 6."""
    if char.isascii():
        return char not in _ASCII_ALLOWED
    return char == "\u3002" or any(table(char) for table in _PROHIBITED_TABLES)


def _map(char: str) -> str:
    if stringprep.in_table_b1(char):
        return ""
    # Python derives B.2 from today's str.lower(), which knows small letters that 3.2 lacked.
    folded = stringprep.map_table_b2(char)
    return folded if assigned().issuperset(map(ord, folded)) else char


def mappings() -> Mapping:
    """Tables B.1 and B.2, then the compatibility decomposition of Unicode 3.2."""
    result: Mapping = {}
    for cp in assigned().difference(HANGUL):
        mapped = ucd_3_2_0.normalize("NFKD", _map(chr(cp)))
        if mapped != chr(cp):
            result[cp] = tuple(map(ord, mapped))
    return result
