# SPDX-License-Identifier: GPL-2.0
"""Where a guest's instructions go under one workload, from the stacks of guest/sampler.c."""

import bisect
import functools
import signal
from collections import Counter
from pathlib import Path

from vm.host import Error

from . import workloads
from .rig import PROGRAMS, Rig
from .workloads import Workload

_PERIOD = 50_021  # instructions; a prime, so as not to beat with the workload
_IDLE = {"pv_native_safe_halt", "native_safe_halt", "default_idle"}
_LINES = 50

Stack = tuple[str, ...]  # innermost first


def _resolve(kallsyms: str, samples: str) -> Counter[Stack]:
    symbols = sorted((int(words[0], 16), " ".join(words[2:]))
                     for words in map(str.split, kallsyms.splitlines())
                     if words[1] in "tTwW" and not words[2].startswith("__pfx_"))

    @functools.cache
    def name(address: int) -> str:
        return symbols[bisect.bisect(symbols, address, key=lambda symbol: symbol[0]) - 1][1]

    # A return address can be just past the end of its function.
    stacks = (tuple(name(int(word, 16) - (depth > 0)) for depth, word in enumerate(line.split()))
              or ("(user space)",) for line in samples.splitlines())
    return Counter(stack for stack in stacks if stack[0] not in _IDLE)


def _ranking(title: str, counts: Counter[str], total: int, cost: float) -> str:
    return "\n".join([f"\n share     instr  {title}", *(
        f"{count / total:6.1%} {count / total * cost:9,.0f}  {name}"
        for name, count in counts.most_common(_LINES))])


def profile(rig: Rig, workload: Workload, target: str, folded: Path) -> str:
    """Returns the report, and writes the stacks to `folded` as flame graph tools take them."""
    workloads.warm_up(rig, workload, [target])
    # Sampling costs instructions too, so the shares are applied to a count taken without it.
    cost = workloads.instructions(rig, workload, target, 1)
    sampler = rig.start(f"{PROGRAMS}/sampler", str(_PERIOD))
    workloads.run(rig, workload, target)
    samples = sampler.kill(signal.SIGTERM).stdout
    stacks = _resolve(rig.guest.run("cat", "/proc/kallsyms", timeout=300).stdout, samples)
    if not stacks:
        raise Error("the guest took no samples")
    folded.write_text("".join(f"{';'.join(reversed(stack))} {count}\n"
                              for stack, count in stacks.most_common()))

    own: Counter[str] = Counter()
    inclusive: Counter[str] = Counter()
    modules: Counter[str] = Counter()
    for stack, count in stacks.items():
        own[stack[0]] += count
        modules[stack[0].partition("[")[2].rstrip("]") or "(no module)"] += count
        inclusive.update(dict.fromkeys(stack, count))
    total, unit = stacks.total(), "login" if workload.mode == "login" else "command"
    return "\n".join([
        f"{target}, {workload.title}: {cost:,.0f} instructions per {unit}, {total:,} samples",
        _ranking("module", modules, total, cost), _ranking("function alone", own, total, cost),
        _ranking("function with what it calls", inclusive, total, cost), ""])
