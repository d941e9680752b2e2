# SPDX-License-Identifier: GPL-2.0
"""The main table: each workload's rate, and its cost in guest instructions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import mean

from vm.host import Error, say

from . import loadgen
from .loadgen import Loadgen, Report
from .results import Results, at_least, at_most
from .rig import (BLOCK, DRIVERS, IN_TREE, ISCSI, LIMIT, NVMET, OURS, TARGETS, TCM_DISK, TGT,
                  WHOLE_BURST, Rig)

RATE, COST, FAIRNESS = "Per second", "Guest instructions per command", "Fairness"
RIVALS, TAIL = "Rate over a peer's", "99th percentile of the latency, in ms"
WARMUP = 0.15
_USUAL = [target for target in TARGETS if target != BLOCK]
_STORING = [target for target in _USUAL if target != LIMIT]


@dataclass(frozen=True)
class Workload:
    title: str
    options: Mapping[str, object]  # for the load generator
    rate: float | None = None  # the goals with tcm_disk, as ratios to the in-tree driver
    cost: float | None = None
    mode: str = "io"
    disk: str = "null"
    targets: Sequence[str] = tuple(_USUAL)
    rivals: Mapping[str, float] = field(default_factory=dict)  # goals, as ratios to others
    cpus: int = 1
    alone: bool = False  # it takes so much memory that it gets a guest of its own
    stretch: float = 1  # its turns are this many times as long as the others'
    #: A title, options and a disk to compare with, and the goal for the ratio of the rates.
    baseline: tuple[str, Mapping[str, object], str, float] | None = None

    @property
    def judged(self) -> str:
        """The target that the goals are for."""
        return TCM_DISK if TCM_DISK in self.targets else OURS


def _io(rw: str, size: str, depth: int, **more: object) -> Mapping[str, object]:
    return {"rw": rw, "block_size": size, "depth": depth, "overwrite": True, **more}


def _slow(title: str, options: Mapping[str, object], of_block: float) -> Workload:
    """Only our side is bound by the processor here, so our block backstore is the measure."""
    return Workload(title, options, disk="slow-file", targets=(*ISCSI, BLOCK),
                    rivals={BLOCK: of_block})


WORKLOADS = {
    "read4k": Workload("4 KiB read, depth 32", _io("read", "4k", 32), 2.5, 0.45),
    "write4k": Workload("4 KiB write, depth 32", _io("write", "4k", 32), 1.8, 0.6),
    "read4k-1": Workload("4 KiB read, depth 1", _io("read", "4k", 1), 1, 0.55, rivals={NVMET: 1}),
    "write4k-1": Workload("4 KiB write, depth 1", _io("write", "4k", 1), 1, 0.55,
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
    "slow-read4k": _slow("2 ms fileio, 4 KiB read, depth 32", _io("read", "4k", 32), 0.7),
    "slow-write4k": _slow("2 ms fileio, 4 KiB write, depth 32", _io("write", "4k", 32), 0.75),
    "slow-read128k": _slow("2 ms fileio, 128 KiB read, depth 8", _io("read", "128k", 8), 0.7),
    "ext4": Workload("2 ms ext4, 4 KiB mixed with flushes", _io("mixed", "4k", 32, flush_after=32),
                     disk="ext4", targets=ISCSI, rivals={TGT: 2.5}),
    "ext4-unthrottled": Workload("2 ms ext4, without writeback throttling",
                                 _io("mixed", "4k", 32, flush_after=32), disk="ext4-unthrottled",
                                 targets=ISCSI, rivals={TGT: 2.5}),
    "luns": Workload("1,024 LUNs, 4 KiB read, depth 32", _io("read", "4k", 32, luns=1024, warmup=1),
                     disk="many-luns", targets=DRIVERS, alone=True,
                     baseline=("one LUN", _io("read", "4k", 32, warmup=1), "one-lun", 0.7)),
    "hypervisor": Workload("Four hosts with 64 files each, mixed",
                           _io("mixed", "4k", 32, largest="1m", sessions=4, luns=64,
                               flush_after=32, unmap_after=64, warmup=1),
                           disk="machines", targets=ISCSI, alone=True, stretch=4),
    "slow-iblock": Workload("1 ms iblock, 4 KiB write, depth 32", _io("write", "4k", 32), 1,
                            disk="slow", targets=_STORING, rivals={NVMET: 1}),
    "two-cpus": Workload("Two CPUs, 4 KiB read, depth 32", _io("read", "4k", 32), 1, cpus=2,
                         targets=_STORING),
    # No goal hangs on this, so it runs only when named.
    "write128k-immediate": Workload("128 KiB write, all immediate, depth 8",
                                    _io("write", "128k", 8, first_burst=WHOLE_BURST),
                                    disk="burst", targets=(*DRIVERS, LIMIT)),
}
MAIN = [name for name in WORKLOADS if name != "write128k-immediate"]


def run(rig: Rig, workload: Workload, target: str, **more: object) -> Report:
    options: dict[str, object] = {"seconds": rig.settings.seconds * workload.stretch,
                                  "warmup": WARMUP, **workload.options, **more}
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
    goal = at_least(workload.rate, True, workload.judged) if workload.rate else None
    warm_up(rig, workload, workload.targets)
    for target in rig.settings.turns(workload.targets):
        report = run(rig, workload, target)
        results.figure(RATE, workload.title, goal).add(target, report["per_second"])
        if workload.baseline:
            title, options, disk, bound = workload.baseline
            base = run(rig, replace(workload, options=options, disk=disk), target)
            results.figure(RIVALS, f"{workload.title}: {title}", at_least(bound)).add(
                target, report["per_second"] / base["per_second"])
        if "largest" in workload.options:
            results.figure(TAIL, workload.title).add(target, report["latency_us"]["p99"] / 1000)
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
        for target in OURS, TCM_DISK:
            if (ours := rates.median(target)) and (theirs := rates.median(rival)):
                results.figure(RIVALS, f"{workload.title}: {rival}",
                               at_least(bound, target=TCM_DISK)).add(target, ours / theirs)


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
    goal = at_most(workload.cost, True, workload.judged) if workload.cost else None
    # A connection's first few hundred commands cost more, and at depth 1 they take a second.
    # Most of the cost there is the network's, which the responder shows.
    lone = workload.options.get("depth") == 1
    targets = (*DRIVERS, TCM_DISK, *workload.rivals, *[LIMIT] * lone)
    for target in rig.settings.turns(rig.settings.needed(workload.targets, targets)):
        results.figure(COST, workload.title, goal).add(
            target, instructions(rig, workload, target, rig.settings.seconds * (4 if lone else .5)))
