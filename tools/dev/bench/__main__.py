# SPDX-License-Identifier: GPL-2.0
"""The command behind make bench, bench-scale and bench-profile."""

import argparse
import math
import sys
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from vm import kbuild, kernels
from vm.host import BUILD, Error, say

from . import chart, clients, fio, neighbours, profiler, scale, space, switch, table, workloads
from .results import Results
from .rig import BLOCK, DRIVERS, OURS, TARGETS, Rig, Settings, boot
from .workloads import WORKLOADS, Workload

Scenario = Callable[[Rig, Results], None]


def _each_driver(measure: Callable[[Rig, Results, str], None],
                 by_default: Sequence[str] = DRIVERS) -> Scenario:
    def scenario(rig: Rig, results: Results) -> None:
        for target in rig.settings.needed(DRIVERS, by_default):
            measure(rig, results, target)

    return scenario


# With the CPUs that each needs. Those that leave something behind come last in their guest.
SCENARIOS: dict[str, tuple[int, Scenario]] = {
    "latency": (1, neighbours.latency),
    "limits": (1, neighbours.limits),
    "urgent": (1, neighbours.urgent),
    "held": (1, _each_driver(neighbours.held)),
    "idle": (1, _each_driver(scale.sessions)),
    "targets": (1, _each_driver(scale.targets)),
    "fio": (1, fio.fio),
    "lookup": (1, _each_driver(scale.lookup, [OURS])),
    "switch": (1, switch.pause),
    "spread": (2, _each_driver(neighbours.spread)),
}
MAIN = [*workloads.MAIN, *clients.ROWS, *space.ROWS]
_LARGE_MEMORY = 5120
METRICS = ("rate", "instructions")


def _names(known: Collection[str]) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        names = text.replace(",", " ").split()
        if not names or not set(names) <= set(known):
            raise argparse.ArgumentTypeError(f"'{text}' is not among {', '.join(known)}")
        return [name for name in known if name in names]

    return parse


def _positive(kind: Callable[[str], float]) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not 0 < kind(text) < math.inf:
            raise argparse.ArgumentTypeError(f"{text} is not a positive number")
        return kind(text)

    return number


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="bench", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, text, known, rows, targets, seconds in (
            ("main", "rates and instructions", [*WORKLOADS, *clients.ROWS, *space.ROWS], MAIN,
             None, 0.8),
            ("scale", "many sessions, targets and ACLs", [*SCENARIOS], [*SCENARIOS], None, 0.8),
            ("profile", "where the instructions go", [*WORKLOADS], ["read4k"], [OURS], 8)):
        command = commands.add_parser(name, help=text)
        command.add_argument("--rows", type=_names(known), default=rows, help=", ".join(known))
        command.add_argument("--targets", type=_names(TARGETS), default=targets,
                             help=", ".join(TARGETS))
        command.add_argument("--metrics", type=_names(METRICS), default=METRICS,
                             help=", ".join(METRICS))
        command.add_argument("--rounds", type=_positive(int), default=5)
        command.add_argument("--seconds", type=_positive(float), default=seconds,
                             help="of each turn")
        command.add_argument("--kernel", choices=kernels.NAMES, default=kernels.DEFAULT)
        command.add_argument("--out", type=Path, default=BUILD / "bench" / name,
                             help="the results' path, less its suffix")
    commands.add_parser("show", help="print and draw saved results").add_argument("json", type=Path)
    return parser.parse_args()


def _rates(settings: Settings, results: Results, rows: list[Workload], others: list[str]) -> None:
    if others:
        clients.prepare()
    together = [workload for workload in rows if workload.cpus == 1 and not workload.alone]
    if others or together:
        with boot(settings) as rig:
            for workload in together:
                workloads.measure_rate(rig, results, workload)
            for name in others:
                clients.measure(rig, results, name)
    for workload in (workload for workload in rows if workload.alone):
        with boot(settings, memory=_LARGE_MEMORY) as rig:
            workloads.measure_rate(rig, results, workload)
    for workload in (workload for workload in rows if workload.cpus > 1):
        with boot(settings, workload.cpus, parallel=True) as rig:
            workloads.warm_up(rig, workload, workload.targets)
            rig.add_cpu()
            workloads.measure_rate(rig, results, workload)


def _main_table(settings: Settings, results: Results, arguments: argparse.Namespace) -> None:
    rows = [WORKLOADS[name] for name in arguments.rows if name in WORKLOADS]
    if "rate" in arguments.metrics:
        _rates(settings, results, rows, [name for name in arguments.rows if name in clients.ROWS])
        if names := [name for name in arguments.rows if name in space.ROWS]:
            clients.prepare()
            with boot(settings, memory=_LARGE_MEMORY) as rig:
                space.measure(rig, results, names)
    # Counting is slow, so it covers only what a goal needs unless more was asked for by name.
    rows = [workload for workload in rows
            if workload.cpus == 1 and (workload.cost or BLOCK in workload.targets
                                       or arguments.rows is not MAIN)]
    if "instructions" in arguments.metrics and rows:
        with boot(settings, icount=True) as rig:
            for workload in rows:
                workloads.measure_cost(rig, results, workload)


def _scale(settings: Settings, results: Results, arguments: argparse.Namespace) -> None:
    # A switch needs a guest in which the drivers do not run side by side.
    guests: dict[tuple[int, bool], list[str]] = {}
    for name in arguments.rows:
        guests.setdefault((SCENARIOS[name][0], name == "switch"), []).append(name)
    for (cpus, _), names in sorted(guests.items()):
        with boot(settings, cpus) as rig:
            for name in names:
                say(f"  {name}")
                SCENARIOS[name][1](rig, results)


def _profile(settings: Settings, arguments: argparse.Namespace) -> None:
    with boot(settings, icount=True) as rig:
        for name in arguments.rows:
            for target in settings.among(WORKLOADS[name].targets):
                folded = Path(f"{arguments.out}-{name}-{target}.folded")
                print(profiler.profile(rig, WORKLOADS[name], target, folded))
                say(f"Wrote {folded}")


def _show(path: Path) -> None:
    results = Results.load(path)
    print(f"\n{table.render(results)}\n", flush=True)
    picture = path.with_suffix(".svg")
    if svg := chart.draw(results):
        picture.write_text(svg)
        say(f"Wrote {picture}")
    else:
        picture.unlink(missing_ok=True)


def _run(arguments: argparse.Namespace) -> None:
    targets = arguments.targets
    settings = Settings(arguments.kernel, kbuild.modules(arguments.kernel), targets,
                        arguments.rounds, arguments.seconds)
    arguments.out.parent.mkdir(parents=True, exist_ok=True)
    if arguments.command == "profile":
        _profile(settings, arguments)
        return
    machine = settings.machine()
    results = Results(f"Linux {machine.prepare()[0].release} under QEMU "
                      f"{'with KVM' if machine.kvm else 'emulation'}; "
                      f"rounds: {settings.rounds} of {settings.seconds:g} s")
    try:
        (_main_table if arguments.command == "main" else _scale)(settings, results, arguments)
    except BaseException:
        results.conditions += "; INCOMPLETE"
        raise
    finally:
        if results.figures:
            path = Path(f"{arguments.out}.json")
            results.save(path)
            _show(path)
            say(f"Wrote {path}")


def main() -> None:
    arguments = _parse()
    try:
        if arguments.command == "show":
            _show(arguments.json)
        else:
            _run(arguments)
    except (Error, OSError) as error:
        sys.exit(f"bench: {error}")
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
