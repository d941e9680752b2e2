# SPDX-License-Identifier: GPL-2.0
"""Packs the data into the C arrays whose types name/ucd.h and name/ucd.c declare."""

import stringprep
from collections.abc import Iterable, Iterator
from itertools import groupby

from . import rfc3722
from .database import CODE_POINTS, VERSION, Database, Mapping

_U8_MAX = 0xFF
_U16_MAX = 0xFFFF
_COLUMNS = 100 - 8

# The TCMI_UCD_* flags.
CONTROL, SPACE, INVISIBLE, UNASSIGNED, PROHIBITED, RIGHT_TO_LEFT, LEFT_TO_RIGHT = (
    1 << bit for bit in range(7))

_HEADER = f"""\
/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Made by tools/dev/ucd: run "make name-tables" instead of editing.
 *
 * Derived from versions {VERSION} and 3.2.0 of the Unicode Character Database,
 * copyright Unicode, Inc. (https://www.unicode.org/license.txt), and from the
 * tables of RFC 3454.
 */
"""


def _array(declaration: str, items: Iterable[str]) -> str:
    lines = [""]
    for item in items:
        if len(lines[-1]) + len(item) + 1 > _COLUMNS:
            lines.append("")
        lines[-1] += f"{item}, "
    body = "".join(f"\t{line.rstrip()}\n" for line in lines)
    return f"\nstatic const {declaration}[] = {{\n{body}}};\n"


def _flags(db: Database, cp: int) -> int:
    category = db.category.get(cp)
    flags = CONTROL if category == "Cc" else SPACE if cp in db.spaces else 0
    if category == "Cf" or cp in db.ignorable:
        flags |= INVISIBLE
    if cp not in rfc3722.assigned():
        return flags | UNASSIGNED
    char = chr(cp)
    if rfc3722.prohibited(char):
        return flags | PROHIBITED
    if stringprep.in_table_d1(char):
        return flags | RIGHT_TO_LEFT
    return flags | LEFT_TO_RIGHT if stringprep.in_table_d2(char) else flags


def _ranges(db: Database) -> Iterator[str]:
    def properties(cp: int) -> tuple[int, int]:
        return db.combining_class.get(cp, 0), _flags(db, cp)

    for (ccc, flags), group in groupby(CODE_POINTS, properties):
        span = list(group)
        if (ccc, flags) != (0, UNASSIGNED):
            for at in range(0, len(span), _U16_MAX):
                count = min(len(span) - at, _U16_MAX)
                yield f"{{ {span[at]:#x}, {count}, {ccc}, {flags:#x} }}"


class _Pool:
    """The code points that mappings lead to; a sequence that is there already is shared."""

    def __init__(self) -> None:
        self.text = ""

    def index(self, sequence: Iterable[int]) -> int:
        wanted = "".join(map(chr, sequence))
        if wanted not in self.text:
            self.text += wanted
        return self.text.index(wanted)


def _runs(mapping: Mapping, pool: _Pool) -> Iterator[str]:
    """Neighbouring code points whose mappings are equally long share one row."""
    runs: list[list[int]] = []
    for cp in sorted(mapping):
        if (runs and runs[-1][-1] == cp - 1 and len(runs[-1]) < _U8_MAX
                and len(mapping[cp - 1]) == len(mapping[cp])):
            runs[-1].append(cp)
        else:
            runs.append([cp])
    for run in runs:
        index = pool.index(to for cp in run for to in mapping[cp])
        yield f"{{ {run[0]:#x}, {len(run)}, {len(mapping[run[0]])}, {index} }}"


def _stringprep_exceptions(db: Database) -> Mapping:
    """The mappings of RFC 3722 that differ from a decomposition and then a case folding."""
    decompositions, casefolds, wanted = db.decompositions(), db.casefolds(), rfc3722.mappings()

    def folded(cp: int) -> tuple[int, ...]:
        return tuple(to for part in decompositions.get(cp, (cp,))
                     for to in casefolds.get(part, (part,)))

    return {cp: wanted.get(cp, (cp,)) for cp in rfc3722.assigned()
            if wanted.get(cp, (cp,)) != folded(cp)}


def render(db: Database) -> str:
    """The text of ucd_tables.h."""
    pool = _Pool()
    return "".join([
        _HEADER,
        _array("struct ucd_range ucd_ranges", _ranges(db)),
        _array("struct ucd_run ucd_decompose", _runs(db.decompositions(), pool)),
        _array("struct ucd_run ucd_casefold", _runs(db.casefolds(), pool)),
        _array("struct ucd_run ucd_stringprep", _runs(_stringprep_exceptions(db), pool)),
        _array("u32 ucd_pool", (f"{ord(char):#x}" for char in pool.text)),
        _array("struct ucd_pair ucd_pairs",
               (f"{{ {a:#x}, {b:#x}, {ab:#x} }}" for a, b, ab in db.compositions())),
    ])
