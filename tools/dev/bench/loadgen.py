# SPDX-License-Identifier: GPL-2.0
"""Runs the load generator, which is in loadgen/, and reads its JSON."""

import json
import subprocess
from contextlib import suppress
from typing import Any

from vm.host import BUILD, Error

PROGRAM = BUILD / "bench/loadgen"
_TIMED_OUT = 3

Report = dict[str, Any]


class Stalled(Error):
    """The target did not answer in time."""


class Loadgen:
    """A keyword is an option: depth=4 is --depth=4, and urgent=True is --urgent."""

    def __init__(self, mode: str, url: str, **options: object) -> None:
        self._argv = [mode, url]
        options.setdefault("timeout", 60)
        for name, value in options.items():
            self._argv.append(f"--{name.replace('_', '-')}{'' if value is True else f'={value}'}")
        self._process = subprocess.Popen([PROGRAM, *self._argv], text=True, stdin=subprocess.PIPE,
                                         stdout=subprocess.PIPE, stderr=subprocess.PIPE)

    def __enter__(self) -> "Loadgen":
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.communicate()

    def read(self) -> Report:
        """Its next line. Every step of the program is bounded in time, and so is this."""
        assert self._process.stdout
        if line := self._process.stdout.readline():
            return dict(json.loads(line))
        self.wait()
        raise Error(f"loadgen {' '.join(self._argv)} printed too little")

    def resume(self) -> None:
        """Ends a pause or a hold. If the program has failed, the next call says why."""
        assert self._process.stdin
        with suppress(BrokenPipeError):
            print(file=self._process.stdin, flush=True)

    def wait(self) -> None:
        assert self._process.stderr
        errors = self._process.stderr.read()
        if status := self._process.wait():
            raise (Stalled if status == _TIMED_OUT else Error)(
                f"loadgen {' '.join(self._argv)} failed:\n{errors}")


def run(mode: str, url: str, **options: object) -> Report:
    with Loadgen(mode, url, **options) as program:
        report = program.read()
        program.wait()
        return report
