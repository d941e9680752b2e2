# SPDX-License-Identifier: GPL-2.0
"""The main table: each workload's rate, and its cost in guest instructions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import mean

from vm.host import Error, say

from . import loadgen
from .loadgen import Loadgen, Report
from .results import Results, at_least, at_most
from .rig import DRIVERS, IN_TREE, ISCSI, LIMIT, NVMET, OURS, TARGETS, TGT, WHOLE_BURST, Rig

RATE, COST, FAIRNESS = "Per second", "Guest instructions per command", "Fairness"
RIVALS = "Rate over a peer's"
WARMUP = 0.15
_STORING = [target for target in TARGETS if target != LIMIT]


@dataclass(frozen=True)
class Workload:
    title: str
    options: Mapping[str, object]  # for the load generator
    rate: float | None = None  # the goals, as ratios to the in-tree driver
    cost: float | None = None
    mode: str = "io"
    disk: str = "null"
    targets: Sequence[str] = TARGETS
    rivals: Mapping[str, float] = field(default_factory=dict)  # goals, as ratios to others
    cpus: int = 1


def _io(rw: str, size: str, depth: int, **more: object) -> Mapping[str, object]:
    return {"rw": rw, "block_size": size, "depth": depth, "overwrite": True, **more}


WORKLOADS = {
    "read4k": Workload("4 KiB read, depth 32", _io("read", "4k", 32), 2.5, 0.45),
    "write4k": Workload("4 KiB write, depth 32", _io("write", "4k", 32), 1.8, 0.6),
    "read4k-1": Workload("4 KiB read, depth 1", _io("read", "4k", 1), 1, 0.6, rivals={NVMET: 1}),
    "write4k-1": Workload("4 KiB write, depth 1", _io("write", "4k", 1), 1, 0.6,
                          rivals={NVMET: 1}),
    "read128k": Workload("128 KiB read, depth 8", _io("read", "128k", 8), 2, 0.6),
    "write128k": Workload("128 KiB write, depth 8", _io("write", "128k", 8), 1.2, 0.9),
    "digests": Workload("4 KiB mixed, both digests, depth 32",
                        _io("mixed", "4k", 32, header_digest=True, data_digest=True), 1.8, 0.6),
    "fileio": Workload("4 KiB mixed on fileio, depth 32", _io("mixed", "4k", 32), 1.5,
                       disk="file", targets=_STORING),
    "sessions64": Workload("64 sessions, 4 KiB read, depth 4",
                           _io("read", "4k", 4, sessions=64), 1.5, targets=(*DRIVERS, LIMIT)),
    "logins": Workload("Logins, 32 at a time", {"sessions": 32}, 3, mode="login",
                       targets=(*DRIVERS, LIMIT)),
    "slow-read4k": Workload("2 ms fileio, 4 KiB read, depth 32", _io("read", "4k", 32), 12,
                            disk="slow-file", targets=ISCSI),
    "slow-write4k": Workload("2 ms fileio, 4 KiB write, depth 32", _io("write", "4k", 32), 10,
                             disk="slow-file", targets=ISCSI),
    "slow-read128k": Workload("2 ms fileio, 128 KiB read, depth 8", _io("read", "128k", 8), 3.5,
                              disk="slow-file", targets=ISCSI),
    "ext4": Workload("2 ms ext4, 4 KiB mixed with flushes", _io("mixed", "4k", 32, flush_after=32),
                     5, disk="ext4", targets=ISCSI, rivals={TGT: 2}),
    "slow-iblock": Workload("1 ms iblock, 4 KiB write, depth 32", _io("write", "4k", 32), 1,
                            disk="slow", targets=_STORING, rivals={NVMET: 1}),
    "two-cpus": Workload("Two CPUs, 4 KiB read, depth 32", _io("read", "4k", 32), 1, cpus=2,
                         targets=_STORING),
    # No goal hangs on this, so it runs only when named.
    "write128k-immediate": Workload("128 KiB write, all immediate, depth 8",
                                    _io("write", "128k", 8, first_burst=WHOLE_BURST),
                                    disk="burst", targets=(*DRIVERS, LIMIT)),
}
MAIN = [name for name, workload in WORKLOADS.items() if workload.rate]


def run(rig: Rig, workload: Workload, target: str, **more: object) -> Report:
    options = dict(workload.options, seconds=rig.settings.seconds, warmup=WARMUP) | more
    url = rig.url(target, workload.disk)
    rig.cool(workload.disk)
    return loadgen.run(workload.mode, url, **options)


def warm_up(rig: Rig, workload: Workload, targets: Sequence[str]) -> None:
    """Lets the emulator translate the code, and makes sure that the race is on equal terms."""
    negotiated = {target: run(rig, workload, target, seconds=0.2, sessions=1).get("negotiated")
                  for target in rig.settings.among(targets)}
    if all(map(negotiated.get, DRIVERS)) and negotiated[OURS] != negotiated[IN_TREE]:
        raise Error(f"the drivers negotiate different values: {negotiated}")


def measure_rate(rig: Rig, results: Results, workload: Workload) -> None:
    say(f"  {workload.title}")
    goal = at_least(workload.rate, relative=True) if workload.rate else None
    warm_up(rig, workload, workload.targets)
    for target in rig.settings.turns(workload.targets):
        report = run(rig, workload, target)
        results.figure(RATE, workload.title, goal).add(target, report["per_second"])
        rates = report.get("session_per_second", ())
        if len(rates) > 1 and any(rates):
            results.figure(FAIRNESS, f"{workload.title}: slowest / mean",
                           at_least(0.5)).add(target, min(rates) / mean(rates))
        if report.get("own_cpu", 0) > 0.9:
            say(f"    The load generator was busy throughout, and may have held {target} back")
        if "sessions" in workload.options:
            rig.settle()
    rates = results.figure(RATE, workload.title, goal)
    for rival, bound in workload.rivals.items():
        if (ours := rates.median(OURS)) and (theirs := rates.median(rival)):
            results.figure(RIVALS, f"{workload.title}: {rival}", at_least(bound)).add(
                OURS, ours / theirs)


def instructions(rig: Rig, workload: Workload, target: str, seconds: float) -> float:
    """Per command, less login and logout; or per login and logout, if that is the workload."""
    if workload.mode == "login":
        rig.url(target)
        rig.settle()
        start = rig.busy()
        logins: int = run(rig, workload, target, seconds=seconds)["logins"]
        rig.settle()
        return (rig.busy() - start) / logins
    with Loadgen("io", rig.url(target, workload.disk), seconds=seconds, pause=True,
                 **workload.options) as program:
        program.read()
        rig.cool(workload.disk)
        rig.settle()
        before, start = rig.busy(), rig.busy()
        program.resume()
        commands: int = program.read()["all_commands"]
        end = rig.busy()
        program.resume()
        program.wait()
    # Reading the clock has a cost too, which the first two readings show.
    return (end - start - (start - before)) / commands


def measure_cost(rig: Rig, results: Results, workload: Workload) -> None:
    say(f"  {workload.title}")
    goal = at_most(workload.cost, relative=True) if workload.cost else None
    for target in rig.settings.turns(rig.settings.needed(workload.targets, DRIVERS)):
        results.figure(COST, workload.title, goal).add(
            target, instructions(rig, workload, target, rig.settings.seconds / 2))
