# SPDX-License-Identifier: GPL-2.0
"""What connections do to each other, how well limits hold, and what urgent framing costs."""

import re
from statistics import mean, median

from vm import network
from vm.guest import Batch

from . import loadgen, workloads
from .loadgen import Loadgen, Stalled
from .results import Results, at_least, at_most
from .rig import DRIVERS, LIMIT, OURS, Rig
from .scale import login_times
from .workloads import WORKLOADS

HELD = 500
_HOLDS = {"silent": "silent", "header": "in mid-header", "stage": "between stages"}
_STALL_SECONDS = 2
_TRACING = "/sys/kernel/tracing"


def latency(rig: Rig, results: Results) -> None:
    stream, reader = WORKLOADS["read128k"], WORKLOADS["read4k-1"]
    section, seconds = "A depth-1 reader beside a 128 KiB stream", 2 * rig.settings.seconds
    workloads.warm_up(rig, stream, DRIVERS)
    for target in rig.settings.turns(DRIVERS):
        with Loadgen("io", rig.url(target), seconds=seconds + 2 * workloads.WARMUP, pause=True,
                     **stream.options) as streaming, \
             Loadgen("io", rig.url(target), seconds=seconds, warmup=workloads.WARMUP, pause=True,
                     **reader.options) as reading:
            both = streaming, reading
            for step in Loadgen.read, Loadgen.resume:
                for program in both:
                    step(program)
            times, rate = reading.read()["latency_us"], streaming.read()["per_second"]
            for program in both:
                program.resume()
                program.wait()
        tail = results.figure(section, "99th percentile, ms", at_most(1, relative=True))
        if times:
            tail.add(target, times["p99"] / 1000)
            results.figure(section, "Median, ms", at_most(1, relative=True)).add(
                target, times["p50"] / 1000)
        else:
            tail.stalled.append(target)
        results.figure(section, "The stream's commands per second",
                       at_least(3, relative=True)).add(target, rate)


def limits(rig: Rig, results: Results) -> None:
    if OURS not in rig.settings.targets:
        return
    rig.url(OURS)
    tpg = rig.exports[OURS, "null"].tpg
    for name, limit, row, measure in (("max_iops", 50, "read4k", "per_second"),
                                      ("max_iops", 5000, "write4k", "per_second"),
                                      ("max_bandwidth", 50 << 20, "read128k", "bytes_per_second")):
        tpg[f"attrib/{name}"] = limit
        report = workloads.run(rig, WORKLOADS[row], OURS, sessions=4, names=1, seconds=10, warmup=0)
        tpg[f"attrib/{name}"] = "none"
        section, rates = "Four sessions of one initiator, 10 s", report["session_per_second"]
        results.figure(section, f"{name}={limit}: off by, %", at_most(5)).add(
            OURS, 100 * abs(report[measure] / limit - 1))
        results.figure(section, f"{name}={limit}: slowest / mean").add(
            OURS, min(rates) / mean(rates))


def held(rig: Rig, results: Results, target: str) -> None:
    section, url = f"Login beside {HELD} held connections", rig.url(target)
    loadgen.run("login", url, count=5)
    for hold_at, words in _HOLDS.items():
        alone = login_times(rig, url)
        results.figure(section, "Alone, ms").add(target, *alone)
        slowdown = results.figure(section, f"Held {words} / alone", at_most(2))
        with Loadgen("hold", url, sessions=HELD, hold_at=hold_at, seconds=600,
                     source=network.HOST_IPV4[1]) as holder:
            holder.read()
            try:
                beside = login_times(rig, url, timeout=_STALL_SECONDS)
                slowdown.add(target, *(time / median(alone) for time in beside))
            except Stalled:
                slowdown.stalled.append(target)
            holder.resume()
            results.figure(section, f"Held {words}, open at the end").add(
                target, holder.read()["open"])
        loadgen.run("login", url, count=1)


def urgent(rig: Rig, results: Results) -> None:
    able = rig.settings.needed((OURS, LIMIT), [OURS])
    if OURS in rig.settings.targets:
        rig.url(OURS)
        rig.exports[OURS, "null"].tpg["attrib/urgent_framing"] = 1
    for name in "read4k", "write4k", "read128k":
        workload = WORKLOADS[name]
        workloads.warm_up(rig, workload, able)
        for target in rig.settings.turns(able):
            plain = workloads.run(rig, workload, target)["per_second"]
            marked = workloads.run(rig, workload, target, urgent=True)["per_second"]
            results.figure("Urgent framing: rate with / without", workload.title).add(
                target, marked / plain)
    if OURS in rig.settings.targets:
        rig.exports[OURS, "null"].tpg["attrib/urgent_framing"] = 0


def _share_of_cpu1(rig: Rig, target: str) -> float:
    """Of the commands of eight sessions, the part that reaches the block layer on CPU 1."""
    event = f"{_TRACING}/events/block/block_bio_queue/enable"
    rig.url(target)
    rig.guest.apply(Batch().write(f"{_TRACING}/trace", "\n").write(event, 1))
    workloads.run(rig, WORKLOADS["read4k"], target, sessions=8, depth=4)
    rig.guest.write(event, 0)
    counts = [sum(map(int, re.findall(r"^(?:entries|overrun): (\d+)", stats, re.MULTILINE)))
              for stats in (rig.guest.read(f"{_TRACING}/per_cpu/cpu{n}/stats") for n in (0, 1))]
    return counts[1] / sum(counts)


def spread(rig: Rig, results: Results, target: str) -> None:
    section, fabric = "Eight sessions on two CPUs: share of the commands", rig.driver(target).fabric
    for _ in range(rig.settings.rounds):
        share = _share_of_cpu1(rig, target)
        results.figure(section, "On the less used CPU", at_least(0.25)).add(
            target, min(share, 1 - share))
    for cpu in 0, 1:
        fabric["cpus_allowed_list"] = cpu
        share = _share_of_cpu1(rig, target)
        results.figure(section, f"On CPU {cpu} with cpus_allowed_list={cpu}", at_least(1)).add(
            target, share if cpu else 1 - share)
    fabric["cpus_allowed_list"] = "0-1"
