# SPDX-License-Identifier: GPL-2.0
"""What the Unicode Character Database says, as far as names need it."""

from collections.abc import Iterator
from pathlib import Path

# Match keys end up in stored reservations, so a newer version is a decision, not an accident.
# It may give a mapping to a code point that is unassigned today, and so rename a generated ACL.
VERSION = "15.0.0"
CODE_POINTS = range(0x110000)
HANGUL = range(0xAC00, 0xD7A4)

Mapping = dict[int, tuple[int, ...]]


class DatabaseError(Exception):
    """The files are not the ones that the tables are made from."""


def _sequence(field: str) -> tuple[int, ...]:
    return tuple(int(word, 16) for word in field.split())


def _rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Yield each code point that a file lists, with the fields that follow it."""
    for line in path.read_text(encoding="utf-8").splitlines():
        span, *fields = (field.strip() for field in line.partition("#")[0].split(";"))
        if span:
            first, _, last = span.partition("..")
            for cp in range(int(first, 16), int(last or first, 16) + 1):
                yield cp, fields


class Database:
    """The files of Debian's unicode-data package, parsed."""

    def __init__(self, directory: Path) -> None:
        derived = directory / "DerivedNormalizationProps.txt"
        title = derived.read_text(encoding="utf-8").partition("\n")[0]
        if not title.endswith(f"-{VERSION}.txt"):
            raise DatabaseError(f"{derived} is not from Unicode {VERSION}: {title}")

        self.category: dict[int, str] = {}
        self.combining_class: dict[int, int] = {}
        self._canonical: Mapping = {}
        for cp, (_, category, ccc, _, decomposition, *_) in _rows(directory / "UnicodeData.txt"):
            self.category[cp] = category
            self.combining_class[cp] = int(ccc)
            if decomposition and not decomposition.startswith("<"):
                self._canonical[cp] = _sequence(decomposition)

        self._nfkc_casefold: Mapping = {}
        self._never_composed: set[int] = set()
        for cp, fields in _rows(derived):
            if fields[0] == "NFKC_CF":
                self._nfkc_casefold[cp] = _sequence(fields[1])
            elif fields[0] == "Full_Composition_Exclusion":
                self._never_composed.add(cp)

        self.spaces = {cp for cp, fields in _rows(directory / "PropList.txt")
                       if fields[0] == "White_Space"}
        self.ignorable = {cp for cp, to in self._nfkc_casefold.items() if not to}

    def _decompose(self, sequence: tuple[int, ...]) -> tuple[int, ...]:
        result: tuple[int, ...] = ()
        for cp in sequence:
            if cp in HANGUL:
                lv, t = divmod(cp - HANGUL.start, 28)
                result += (0x1100 + lv // 21, 0x1161 + lv % 21) + ((0x11A7 + t,) if t else ())
            elif cp in self._canonical:
                result += self._decompose(self._canonical[cp])
            else:
                result += (cp,)
        return result

    def decompositions(self) -> Mapping:
        """Full canonical decompositions, but for Hangul syllables, which are arithmetic."""
        return {cp: self._decompose(to) for cp, to in self._canonical.items()}

    def casefolds(self) -> Mapping:
        """NFKC_Casefold, from decomposed characters to decomposed strings."""
        return {cp: self._decompose(to) for cp, to in self._nfkc_casefold.items()
                if cp not in self._canonical}

    def compositions(self) -> list[tuple[int, int, int]]:
        """Each primary composite as (first, second, composite), sorted."""
        return sorted((to[0], to[1], cp) for cp, to in self._canonical.items()
                      if cp not in self._never_composed)
