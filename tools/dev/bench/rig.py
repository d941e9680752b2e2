# SPDX-License-Identifier: GPL-2.0
"""A guest in which all the targets are served at once, each on a port of its own."""

import re
import shlex
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from vm import lio, rootfs
from vm.guest import Batch, Guest, Process
from vm.host import Error, say
from vm.qemu import Machine

from .disks import DISKS

OURS, IN_TREE, TGT, NVMET, LIMIT = "tcm_iscsi", "in-tree", "tgt", "nvmet-tcp", "limit"
# Our fabric on our own backend, and on its block backstore in place of a row's fileio.
TCM_DISK, BLOCK = "tcm_disk", "block"
PORTS = {IN_TREE: 3260, OURS: 3261, TCM_DISK: 3261, BLOCK: 3261, TGT: 3263, NVMET: 4420,
         LIMIT: 3262}
TARGETS = tuple(PORTS)
DRIVERS = (IN_TREE, OURS)
ISCSI = (*DRIVERS, TCM_DISK, TGT)  # the iSCSI targets that have storage

PROGRAMS = "/src/build/bench"  # in the guest
PREFIX = "2026-01.invalid.bench"
WHOLE_BURST = 262144
_FLAT = 0x4000
_NVMET = "/sys/kernel/config/nvmet"


@dataclass(frozen=True)
class Settings:
    kernel: str
    modules: Sequence[Path]
    named: Sequence[str] | None  # the targets that the user chose
    rounds: int
    seconds: float

    @property
    def targets(self) -> Sequence[str]:
        return self.named or TARGETS

    def machine(self, cpus: int = 1, icount: bool = False, index: int = 0,
                parallel: bool = False, memory: int = Machine.memory) -> Machine:
        """If its CPUs run in `parallel`, it starts with one: see Rig.add_cpu()."""
        # A line on the serial console costs more than a login.
        return Machine(self.kernel, self.modules, cpus=cpus, icount=icount, index=index,
                       parallel=parallel, memory=memory, packages=(*rootfs.PACKAGES, "tgt"),
                       kernel_arguments=("loglevel=1", *["maxcpus=1"] * parallel))

    def among(self, targets: Sequence[str]) -> list[str]:
        return [target for target in self.targets if target in targets]

    def needed(self, targets: Sequence[str], by_goal: Sequence[str]) -> list[str]:
        """For what is slow to measure: only those that a goal needs, unless others are named."""
        return [target for target in self.named or by_goal if target in targets]

    def turns(self, targets: Sequence[str]) -> Iterator[str]:
        """Each round goes the other way, so that a drift in speed favours nobody."""
        for number in range(self.rounds):
            yield from self.among(targets)[::-1 if number % 2 else 1]


class Rig:
    """Sets a target up when its URL is first asked for."""

    QUIET = 0.1  # seconds with little to do, after which a guest has settled

    def __init__(self, guest: Guest, settings: Settings) -> None:
        self.guest, self.settings = guest, settings
        self.exports: dict[tuple[str, str], lio.Export] = {}
        self._drivers: dict[str, lio.Lio] = {}
        self._urls: dict[tuple[str, str], str] = {}
        self._files: dict[str, list[str]] = {}
        self._tgt_targets = 0

    def driver(self, target: str) -> lio.Lio:
        if target in (TCM_DISK, BLOCK):
            driver = self.driver(OURS)
            self.guest.run("modprobe", "tcm_disk", "prefix=x")
            return driver
        if target not in self._drivers:
            self._drivers[target] = (lio.Lio(self.guest, lio.OURS, fabric="bench") if target == OURS
                                     else lio.Lio(self.guest, lio.IN_TREE))
        return self._drivers[target]

    def portal(self, target: str) -> str:
        return f"{self.guest.address}:{PORTS[target]}"

    def url(self, target: str, disk: str = "null") -> str:
        key = target, "null" if target == LIMIT else disk
        if key not in self._urls:
            serve = {TGT: self._serve_tgt, NVMET: self._serve_nvmet,
                     LIMIT: self._serve_limit}.get(target, self._serve)
            self._urls[key] = serve(*key)
        return self._urls[key]

    def backing(self, target: str, disk: str) -> list[str]:
        """The targets take turns, so they share a file. iblock wants a device for itself."""
        if target == BLOCK:
            return DISKS[disk].make(self.driver(target))
        if disk not in self._files or not DISKS[disk].fileio:
            self._files[disk] = DISKS[disk].make(self.driver(target))
        return self._files[disk]

    def _serve(self, target: str, disk: str) -> str:
        driver, kind = self.driver(target), DISKS[disk]
        prefix = "x" * (target in (TCM_DISK, BLOCK))
        thin = {"emulate_tpu": 1, "emulate_tpws": 1} if kind.thin else {}

        def make(path: str) -> lio.Backstore:
            if kind.ramdisk:
                return driver.ramdisk(kind.size, discard_data=True)
            if kind.fileio and target != BLOCK:
                return driver.fileio(kind.size, path, kind.cached, False, prefix, **thin)
            return driver.iblock(path, prefix=prefix)

        first, *others = map(make, self.backing(target, disk))
        export = driver.export(first, f"iqn.{PREFIX}:{target.replace('_', '-')}-{disk}",
                               port=PORTS[target],
                               param={"FirstBurstLength": WHOLE_BURST} if disk == "burst" else {})
        for number, store in enumerate(others, 1):
            # The core takes a flat address, which the load generator sends, for the LUN's number.
            export.tpg.lun(store, number | _FLAT * (number > 255))
        self.exports[target, disk] = export
        return export.url

    def _serve_tgt(self, target: str, disk: str) -> str:
        name, kind = f"iqn.{PREFIX}:tgt-{disk}", DISKS[disk]
        if not self._tgt_targets:
            self.start("sh", "-c", f"exec tgtd -f --iscsi portal={self.portal(target)} 2>&1")
            self.guest.sh("until tgtadm --mode system --op show; do sleep 0.2; done")
        self._tgt_targets += 1
        admin = "tgtadm", "--lld", "iscsi", "--tid", str(self._tgt_targets), "--mode"
        flags = () if kind.cached else ("--bsoflags", "sync" if kind.fileio else "direct")
        self.guest.run(*admin, "target", "--op", "new", "--targetname", name)
        script = ""
        for number, path in enumerate(self.backing(IN_TREE, disk), 1):
            unit = f"{shlex.join(admin)} logicalunit --lun {number} --op"
            script += f"{unit} new {shlex.join(flags)} --backing-store {path}\n"
            script += f"{unit} update --params thin_provisioning=1\n" * kind.thin
        self.guest.sh(script, timeout=600)
        for key in "HeaderDigest", "DataDigest":
            self.guest.run(*admin, "target", "--op", "update", "-n", key, "-v", "CRC32C,None")
        self.guest.run(*admin, "target", "--op", "bind", "--initiator-address", "ALL")
        return f"iscsi://{self.portal(target)}/{name}/1"

    def _serve_nvmet(self, target: str, disk: str) -> str:
        name, port = f"nqn.{PREFIX}:{disk}", f"{_NVMET}/ports/1"
        subsystem = f"{_NVMET}/subsystems/{name}"
        namespace = f"{subsystem}/namespaces/1"
        self.guest.run("modprobe", "nvmet-tcp")
        batch = Batch().mkdir(subsystem).write(f"{subsystem}/attr_allow_any_host", 1)
        batch.mkdir(namespace).write(f"{namespace}/buffered_io", int(DISKS[disk].fileio))
        batch.write(f"{namespace}/device_path", self.backing(IN_TREE, disk)[0])
        batch.write(f"{namespace}/enable", 1)
        if not self.guest.exists(port):
            batch.mkdir(port)
            for field, value in (("trtype", "tcp"), ("adrfam", "ipv4"),
                                 ("traddr", self.guest.address), ("trsvcid", str(PORTS[target]))):
                batch.write(f"{port}/addr_{field}", value)
        self.guest.apply(batch.symlink(subsystem, f"{port}/subsystems/{name}"))
        return f"nvme://{self.portal(target)}/{name}/1"

    def _serve_limit(self, target: str, disk: str) -> str:
        self.start(f"{PROGRAMS}/limit", self.guest.address, str(PORTS[target]))
        return f"iscsi://{self.portal(target)}/iqn.{PREFIX}:limit/0"

    def start(self, *argv: str) -> Process:
        """Starts a program in the guest and waits for its first words."""
        process, deadline = self.guest.start(*argv), time.monotonic() + 60
        while not process.output() and process.running:
            if time.monotonic() > deadline:
                raise Error(f"in the guest, {argv[0]} does not start")
            time.sleep(0.05)
        if not process.running:
            process.wait()
        return process

    def add_cpu(self) -> None:
        """Only after setting up, when the kernel has patched its code, is that safe."""
        self.guest.write("/sys/devices/system/cpu/cpu1/online", 1)

    def cool(self, disk: str) -> None:
        if DISKS[disk].cold:
            self.guest.run("sync")
            self.guest.write("/proc/sys/vm/drop_caches", 1)

    def busy(self) -> int:
        """The nanoseconds that a guest with one CPU has not been idle, interrupts included."""
        text = self.guest.read("/proc/timer_list")
        times = re.findall(r"(?:^now at|\.(?:idle|iowait)_sleeptime *:) (\d+)", text, re.MULTILINE)
        if len(times) < 3:
            raise Error("this kernel does not show its exact idle time, so instructions cannot "
                        "be counted; use METRICS=rate")
        return int(times[0]) - int(times[1]) - int(times[2])

    def settle(self) -> None:
        """Gives the guest some seconds to finish what the last turn left behind."""
        before = self.busy()
        for _ in range(300):
            time.sleep(self.QUIET)
            after = self.busy()
            if after - before < self.QUIET * 1e9 / 5:
                return
            before = after


@contextmanager
def boot(settings: Settings, cpus: int = 1, icount: bool = False,
         parallel: bool = False, memory: int = Machine.memory) -> Iterator[Rig]:
    say(f"Booting a guest with {cpus} CPU{'s' * (cpus > 1)}{', counting instructions' * icount}")
    with Guest(settings.machine(cpus, icount, parallel=parallel, memory=memory)) as guest:
        try:
            yield Rig(guest, settings)
        except Error as error:
            if guest.failure:
                raise
            log = "\n".join(guest.log()[-40:])
            raise Error(f"{error}\nThe end of the guest's log:\n{log}") from None
        guest.check()
