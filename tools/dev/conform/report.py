# SPDX-License-Identifier: GPL-2.0
"""Verdicts as a table or as TAP, a line at a time."""

from collections import Counter
from collections.abc import Iterable, Iterator

from .suite import TITLES, Result, Verdict


def summary(counts: Counter[Verdict]) -> str:
    return (f"{counts[Verdict.PASS]} passed, {counts[Verdict.FAIL]} failed, "
            f"{counts[Verdict.NOT_RUN]} not run")


def table(results: Iterable[Result]) -> Iterator[str]:
    counts: Counter[Verdict] = Counter()
    width = max(map(len, TITLES.values()))
    yield f"{'Case':7}{'Verdict':9}{'Subject':{width}}  Remarks"
    for result in results:
        counts[result.verdict] += 1
        yield (f"{result.number:7}{result.verdict.value:9}{TITLES[result.number]:{width}}  "
               f"{result.remarks}").rstrip()
    yield summary(counts)


def tap(results: Iterable[Result]) -> Iterator[str]:
    counts: Counter[Verdict] = Counter()
    yield "TAP version 13"
    for index, result in enumerate(results, 1):
        counts[result.verdict] += 1
        line = f"ok {index} - {result.number} {TITLES[result.number]}"
        if result.verdict is Verdict.NOT_RUN:
            yield f"{line} # SKIP {result.remarks}"
            continue
        yield f"not {line}" if result.verdict is Verdict.FAIL else line
        if result.remarks:
            yield f"# {result.remarks}"
    yield f"1..{counts.total()}"
    yield f"# {summary(counts)}"
