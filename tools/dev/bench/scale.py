# SPDX-License-Identifier: GPL-2.0
"""How the drivers bear many sessions, targets and ACLs."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from statistics import median

from vm import memory
from vm.guest import Batch
from vm.host import Error

from . import loadgen, workloads
from .loadgen import Loadgen
from .results import Goal, Results, at_least, at_most
from .rig import PORTS, PREFIX, Rig

FEW, MANY = 100, 1000
FEW_NAMES, MANY_NAMES = 10, 10_000
# What "flat" and "linear" may exceed their ideal by, given the noise of an emulator.
SLACK = 1.5


def login_times(rig: Rig, url: str, mode: str = "login", until: str = "latency_us",
                **options: object) -> list[float]:
    """Milliseconds; for each round, the median of a series of logins made one at a time."""
    rig.settle()
    reports = [loadgen.run(mode, url, count=15, seconds=rig.settings.seconds / 2, **options)
               for _ in range(1 + rig.settings.rounds)]
    return [report[until]["p50"] / 1000 for report in reports[1:]]  # the first warms up


def compare(results: Results, section: str, target: str, what: str, unit: str,
            cases: dict[str, Sequence[float]], goal: Goal | None) -> None:
    """Records two series, and the ratio of the second to the first."""
    for case, samples in cases.items():
        results.figure(section, f"{what}, {case}, {unit}").add(target, *samples)
    (first, before), (second, after) = cases.items()
    results.figure(section, f"{what}, {second} / {first}", goal).add(
        target, median(after) / median(before))


def _threads(rig: Rig) -> tuple[int, int]:
    """Those of their own, and those of the kernel's shared pools, which come and go."""
    names = rig.guest.sh("cat /proc/[0-9]*/comm", check=False).stdout.splitlines()
    workers = sum(name.startswith("kworker/") and "/R-" not in name for name in names)
    return len(names) - workers, workers


def _free_kib(rig: Rig) -> int:
    rig.settle()
    rig.guest.write("/proc/sys/vm/drop_caches", 2)
    time.sleep(0.5)
    return memory.free_bytes(rig.guest) // 1024


@contextmanager
def _idle(rig: Rig, target: str, count: int, teardown: list[float]) -> Iterator[None]:
    """Holds sessions from as many initiators, then adds the seconds to end them to a list."""
    with Loadgen("idle", rig.url(target), sessions=count, seconds=3600,
                 initiator=f"iqn.{PREFIX}:idle-{{}}") as program:
        program.read()
        yield
        start = time.monotonic()
        program.resume()
        program.wait()
        # A driver may answer a logout first and clean up afterwards.
        rig.settle()
        teardown.append(time.monotonic() - start - rig.QUIET)


def sessions(rig: Rig, results: Results, target: str) -> None:
    section, url, workload = "Idle sessions", rig.url(target), workloads.WORKLOADS["read4k"]

    def rates() -> list[float]:
        return [workloads.run(rig, workload, target)["per_second"]
                for _ in range(rig.settings.rounds)]

    few_teardown: list[float] = []
    many_teardown: list[float] = []
    workloads.warm_up(rig, workload, [target])
    with _idle(rig, target, FEW, few_teardown):
        few_logins = login_times(rig, url)
    alone = rates()
    free, threads = _free_kib(rig), _threads(rig)
    with _idle(rig, target, MANY, many_teardown):
        used, crowd = free - _free_kib(rig), _threads(rig)
        beside, many_logins = rates(), login_times(rig, url)
    alone += rates()

    results.figure(section, f"Threads added by {MANY}", at_most(0)).add(
        target, crowd[0] - threads[0])
    results.figure(section, "Shared workqueue threads added").add(target, crowd[1] - threads[1])
    results.figure(section, "KiB per session", at_most(0.5, relative=True)).add(target, used / MANY)
    compare(results, section, target, "4 KiB reads", "per second",
            {"alone": alone, f"beside {MANY}": beside}, at_least(0.95))
    compare(results, section, target, "Login", "ms",
            {f"{FEW}": few_logins, f"{MANY}": many_logins}, at_most(SLACK))
    compare(results, section, target, "Logout of all", "s",
            {f"{FEW}": few_teardown, f"{MANY}": many_teardown}, at_most(SLACK * MANY / FEW))


def _timed(rig: Rig, batch: Batch) -> float:
    start = time.monotonic()
    rig.guest.apply(batch, timeout=600)
    return time.monotonic() - start


def targets(rig: Rig, results: Results, target: str) -> None:
    """The targets share one portal. They have no LUNs, whose removal is the core's work."""
    fabric, portal = rig.driver(target).fabric.path, rig.portal(target)
    logins: dict[str, Sequence[float]] = {}
    discoveries: dict[str, Sequence[float]] = {}
    removals: dict[str, Sequence[float]] = {}
    rig.url(target)  # keeps the portal open throughout
    for count in FEW, MANY:
        names = [f"iqn.{PREFIX}:many-{number}" for number in range(count)]
        making, removal = Batch(), Batch()
        for name in names:
            tpg = f"{fabric}/{name}/tpgt_1"
            folders = f"{fabric}/{name}", tpg, f"{tpg}/np/0.0.0.0:{PORTS[target]}"
            for folder in folders:
                making.mkdir(folder)
            making.write(f"{tpg}/attrib/authentication", 0)
            making.write(f"{tpg}/attrib/generate_node_acls", 1).write(f"{tpg}/enable", 1)
            for folder in reversed(folders):
                removal.rmdir(folder)
        _timed(rig, making)
        if (found := loadgen.run("discover", f"iscsi://{portal}", count=1)["targets"]) < count:
            raise Error(f"{target} lists {found} of {count} targets")
        logins[f"{count}"] = login_times(rig, f"iscsi://{portal}/{names[-1]}/0")
        discoveries[f"{count}"] = login_times(rig, f"iscsi://{portal}", "discover")
        removals[f"{count}"] = [_timed(rig, removal)]
    linear = at_most(SLACK * MANY / FEW)
    compare(results, "Targets", target, "Login", "ms", logins, at_most(SLACK))
    compare(results, "Targets", target, "Discovery", "ms", discoveries, linear)
    compare(results, "Targets", target, "Removal of all", "s", removals, linear)


def _names(first: int, count: int) -> list[str]:
    """Each mkdir makes configfs compare the name with all others, so these differ early."""
    return [f"eui.{f'{number:016d}'[::-1]}" for number in range(first, count)]


def lookup(rig: Rig, results: Results, target: str) -> None:
    """Adds targets, then ACLs, and leaves them.

    The driver has found the target and the ACL when it sends its first Login Response. Only the
    last one waits for the core, whose list yields the oldest ACL last.
    """
    driver, name = rig.driver(target), f"iqn.{PREFIX}:lookup"
    url = f"iscsi://{rig.portal(target)}/{name}/0"
    tpg = driver.target(name).tpg()
    tpg["attrib/authentication"] = 0
    tpg.portal(port=PORTS[target])
    tpg.enable()
    initiator = f"iqn.{PREFIX}:first"
    tpg.acl(initiator)
    for what, folder in ("targets", driver.fabric.path), ("ACLs", f"{tpg.path}/acls"):
        answers: dict[str, Sequence[float]] = {}
        logins: dict[str, Sequence[float]] = {}
        for first, count in (1, FEW_NAMES), (FEW_NAMES, MANY_NAMES):
            batch = Batch()
            for made in _names(first, count):
                batch.mkdir(f"{folder}/{made}")
            _timed(rig, batch)
            answers[f"{count}"] = login_times(rig, url, until="first_answer_us",
                                              initiator=initiator)
            logins[f"{count}"] = login_times(rig, url, initiator=initiator)
        section = f"Lookup among {what}"
        compare(results, section, target, "First response", "ms", answers, at_most(SLACK))
        compare(results, section, target, "Whole login", "ms", logins, None)
