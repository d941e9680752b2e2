# SPDX-License-Identifier: GPL-2.0
"""A check on our own load generator: libiscsi's and QEMU's, run natively outside the guest."""

import re
from collections.abc import Callable

from vm import debian
from vm.host import Error, run, say

from .results import Results
from .rig import ISCSI, Rig
from .workloads import RATE

_DEPTH, _SECONDS = 32, 2
# A prime number of blocks apart, since qemu-img has no random offsets and readahead would help.
_STEP = 4096 * 1009


def prepare() -> None:
    debian.need("libiscsi-bin", "qemu-utils", "qemu-block-extra")


def _last(pattern: str, output: str) -> float:
    if not (found := re.findall(pattern, output)):
        raise Error(f"a client printed no result:\n{output}")
    return float(found[-1])


def _iscsi_perf(url: str, _: float) -> float:
    return _last(r"iops average (\d+)", run("timeout", "60", "iscsi-perf", "-m", str(_DEPTH),
                                            "-b", "8", "-r", "-t", str(_SECONDS), url))


def _qemu_img(url: str, last_rate: float) -> float:
    count = max(8 * _DEPTH, round(last_rate * _SECONDS / 2))
    output = run("timeout", "60", "qemu-img", "bench", "-w", "-f", "raw", "-c", str(count),
                 "-d", str(_DEPTH), "-s", "4096", "-S", str(_STEP), url)
    return count / _last(r"completed in ([\d.]+) seconds", output)


# A title, the disk, and what gives the rate from the URL and the last rate.
ROWS: dict[str, tuple[str, str, Callable[[str, float], float]]] = {
    "iscsi-perf": ("iscsi-perf, 4 KiB read, depth 32", "null", _iscsi_perf),
    "qemu-img": ("qemu-img bench, 4 KiB write, depth 32", "null", _qemu_img),
    "iscsi-perf-slow": ("iscsi-perf, 2 ms fileio", "slow-file", _iscsi_perf),
    "qemu-img-slow": ("qemu-img bench, 2 ms fileio", "slow-file", _qemu_img),
}


def measure(rig: Rig, results: Results, row: str) -> None:
    title, disk, client = ROWS[row]
    say(f"  {title}")
    rates = {target: client(rig.url(target, disk), 0) for target in rig.settings.among(ISCSI)}
    for target in rig.settings.turns(ISCSI):
        rig.cool(disk)
        rates[target] = client(rig.url(target, disk), rates[target])
        results.figure(RATE, title).add(target, rates[target])
