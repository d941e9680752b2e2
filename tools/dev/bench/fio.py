# SPDX-License-Identifier: GPL-2.0
"""A check on our own load generator: open-iscsi and fio, in a second guest, against each driver."""

import json
import time

from vm.guest import Guest
from vm.host import Error

from .results import Results
from .rig import DRIVERS, PREFIX, Rig

_RAMP_SECONDS = 1
_JOBS = {"4 KiB read, depth 32": ("randread", "4k", 32),
         "4 KiB write, depth 32": ("randwrite", "4k", 32),
         "128 KiB read, depth 8": ("randread", "128k", 8)}


def _attach(initiator: Guest, rig: Rig, target: str) -> str:
    """Returns the new disk. Its session lives on in the kernel, with no daemon."""
    def disks() -> set[str]:
        return {name for name in initiator.listdir("/dev") if name.startswith("sd")}

    rig.url(target)
    export, known = rig.exports[target, "null"], disks()
    initiator.run("iscsistart", "-i", f"iqn.{PREFIX}:fio", "-t", export.name, "-g", "1",
                  "-a", export.address, "-p", str(export.port))
    for _ in range(300):
        if new := disks() - known:
            return new.pop()
        time.sleep(0.1)
    raise Error(f"open-iscsi found no disk on {target}")


def _completed(initiator: Guest, disk: str) -> int:
    fields = initiator.read(f"/sys/block/{disk}/stat").split()
    return int(fields[0]) + int(fields[4])


def _run(initiator: Guest, rig: Rig, disk: str, job: tuple[str, str, int]) -> tuple[float, float]:
    """Returns fio's rate, and the target's busy microseconds per command in mid-run."""
    (rw, size, depth), seconds = job, 3 * rig.settings.seconds
    idle = _completed(initiator, disk)
    process = initiator.start(
        "fio", "--name=bench", f"--filename=/dev/{disk}", "--direct=1", "--thread",
        "--ioengine=libaio", f"--rw={rw}", f"--bs={size}", f"--iodepth={depth}", "--time_based",
        f"--ramp_time={_RAMP_SECONDS}", f"--runtime={seconds * 1000:.0f}ms", "--output-format=json")
    for _ in range(600):
        if not process.running or _completed(initiator, disk) > idle:
            break
        time.sleep(0.2)
    time.sleep(_RAMP_SECONDS / 2)
    commands, busy = _completed(initiator, disk), rig.busy()
    time.sleep(seconds)
    commands, busy = _completed(initiator, disk) - commands, rig.busy() - busy
    report = json.loads(process.wait().stdout)["jobs"][0][rw.removeprefix("rand")]
    if not commands:
        raise Error("fio completed no command while it was watched; raise SECONDS")
    return report["iops"], busy / 1000 / commands


def fio(rig: Rig, results: Results) -> None:
    """An emulated initiator is slow enough to set the rate, so the target's time is shown too."""
    with Guest(rig.settings.machine(index=1)) as initiator:
        initiator.run("modprobe", "--all", "iscsi_tcp", "sd_mod")
        disks = {target: _attach(initiator, rig, target) for target in rig.settings.among(DRIVERS)}
        for title, job in _JOBS.items():
            for target, disk in disks.items():
                rate, busy = _run(initiator, rig, disk, job)
                results.figure("open-iscsi and fio: per second", title).add(target, rate)
                results.figure("open-iscsi and fio: target's CPU per command, us", title).add(
                    target, busy)
        initiator.check()
