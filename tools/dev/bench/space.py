# SPDX-License-Identifier: GPL-2.0
"""How long it takes to zero, discard and clone 1 GiB of a file on XFS, with the usual tools."""

import tempfile
import time
from collections.abc import Callable, Sequence

from vm.host import Error, run, say
from vm.lio import MIB

from .results import Results, at_least
from .rig import DRIVERS, TCM_DISK, Rig

SECTION = "GiB per second"
_GIB, _ROUNDS, _DISK = 1024 * MIB, 3, "xfs"
_TARGETS = (*DRIVERS, TCM_DISK)


def _timed(*argv: str) -> float:
    start = time.monotonic()
    run("timeout", "900", *argv)
    return time.monotonic() - start


def _zero(rig: Rig, target: str) -> float:
    with tempfile.NamedTemporaryFile() as image:
        image.truncate(_GIB)
        return _timed("qemu-img", "convert", "-n", "-f", "raw", "-O", "raw", "-t", "writeback",
                      image.name, rig.url(target, _DISK))


def _discard(rig: Rig, target: str) -> float:
    """This goes by qemu-io's own clock, since its start and login take longer than the discard."""
    report = run("timeout", "900", "qemu-io", "-f", "raw", "-d", "unmap", "-c",
                 f"discard -C 0 {_GIB}", rig.url(target, _DISK))
    return _GIB / float(report.split(",")[3])


def _clone(rig: Rig, target: str) -> float:
    """sg_xcopy needs a device, so the guest's own open-iscsi logs in. The flush is timed too."""
    guest, name = rig.guest, rig.exports[target, _DISK].name
    node = f"iscsiadm -m node -T {name} -p {rig.portal(target)}"
    guest.sh(f"{node} -o new; {node} --login; until sg_turs /dev/sda; do sleep 0.2; done")
    try:
        start = time.monotonic()
        guest.sh(f"sg_xcopy if=/dev/sda of=/dev/sda bs=512 seek={_GIB // 512} count={_GIB // 512} "
                 "bpt=65528 id_usage=disable; sg_sync /dev/sda", timeout=900)
        return time.monotonic() - start
    finally:
        guest.sh(f"{node} --logout")


# A title, what gives the seconds, and the offset and the value of a byte afterwards.
ROWS: dict[str, tuple[str, Callable[[Rig, str], float], int, bytes]] = {
    "zero": ("Zeroing with qemu-img", _zero, _GIB - 1, b"\0"),
    "discard": ("Discarding with qemu-io", _discard, _GIB - 1, b"\0"),
    "clone": ("Cloning with sg_xcopy", _clone, 2 * _GIB - 1, b"\x5a"),
}


def measure(rig: Rig, results: Results, rows: Sequence[str]) -> None:
    """Before each turn, the first half of the disk is made a clone of a file that has data."""
    guest, targets = rig.guest, rig.settings.among(_TARGETS)
    for target in targets:
        rig.url(target, _DISK)
    (path,) = rig.backing(targets[0], _DISK)
    guest.run("xfs_io", "-fd", "-c", f"pwrite -S 0x5a -b 4m 0 {_GIB}", f"{path}.data", timeout=900)
    guest.write("/etc/iscsi/initiatorname.iscsi", "InitiatorName=iqn.2026-01.invalid:clone\n",
                create=True)
    guest.run("modprobe", "--all", "iscsi_tcp", "sd_mod")
    # sg_xcopy opens the link that udev would make.
    guest.sh("mkdir -p /dev/block; ln -s ../sda /dev/block/8:0")
    guest.start("iscsid", "--foreground")
    for title, operation, offset, value in (ROWS[row] for row in rows):
        say(f"  {title}")
        for target in list(rig.settings.turns(_TARGETS))[:_ROUNDS * len(targets)]:
            guest.run("xfs_io", "-c", f"fpunch 0 {2 * _GIB}", "-c",
                      f"reflink {path}.data 0 0 {_GIB}", "-c", "fsync", path, timeout=900)
            seconds = operation(rig, target)
            if guest.read_bytes(path, offset, 1) != value:
                raise Error(f"{title} has left the wrong data with {target}")
            results.figure(SECTION, title, at_least(10, True, TCM_DISK)).add(target, 1 / seconds)
