# SPDX-License-Identifier: GPL-2.0
"""Runs cases against a device."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from . import initiator_cases, key_cases, target_cases
from .device import Device
from .suite import TITLES, Result, Unusable, Verdict, judge


def run_cases(device: Device, numbers: Iterable[str] = TITLES) -> Iterator[Result]:
    """Raises Unusable at once if a plain login fails: every refusal would then look right."""
    def run(number: str, case: Callable[[Any], str | None]) -> Result:
        def whole() -> str | None:
            try:
                return case(device)
            finally:
                device.tidy()
        return judge(number, whole)

    plain = run("", lambda _: device.plain.completed().ended)
    if plain.verdict is not Verdict.PASS:
        raise Unusable(f"a plain login fails: {plain.detail}")
    functions: dict[str, Callable[[Any], str | None]] = dict(key_cases.case.functions)
    if device.speaks_first:
        functions.update(initiator_cases.case.functions)
    else:
        functions.update(target_cases.case.functions)
    return (run(number, functions[number]) for number in numbers)
