# SPDX-License-Identifier: GPL-2.0
"""A Linux host with two paths to one portal group, and the tools that its cluster would use."""

import re
from contextlib import contextmanager

import pytest

from open_iscsi import INITIATOR, OpenIscsi, until
from paths import register
from pdu import Status, cdb
from task_set import BLANK, OTHER, connect, outcome
from vm.lio import MIB, TARGET

pytestmark = pytest.mark.long

MAP = "/dev/mapper/shared"
KEY, FENCER_KEY = 0xA1, 0xB2
# The ALUA handler would stay loaded, and talk to the disks of later tests.
MULTIPATH_CONF = f"""
defaults {{
    reservation_key {KEY:#x}
    find_multipaths no
}}
devices {{
    device {{
        vendor LIO-ORG
        product .*
        hardware_handler 0
    }}
}}
"""


def disks(guest):
    return sorted(name for name in guest.listdir("/sys/block") if name.startswith("sd"))


def usable(guest, count):
    """The disks, once there are so many and all can be opened."""
    def opened():
        try:
            return len(found := disks(guest)) == count and all(
                guest.read_bytes(f"/dev/{name}", 0, 1) for name in found) and found
        except OSError:
            return False

    return until(guest, opened, f"{count} disks")


@contextmanager
def two_sessions(guest):
    initiator = OpenIscsi(guest)
    initiator.configure({"node.session.nr_sessions": 2})
    initiator.discover()
    with initiator.logged_in(TARGET):
        yield


@contextmanager
def multipath(guest, names):
    """There is no udev, so this leaves what it would have found out."""
    guest.run("modprobe", "--all", "dm-multipath", "dm-service-time")
    guest.run("mkdir", "-p", "/run/udev/data", "/etc/multipath")
    for name in names:
        guest.write(f"/run/udev/data/b{guest.read(f'/sys/block/{name}/dev')}",
                    "I:1\nE:ID_SERIAL=shared\nE:ID_WWN=shared\n", create=True)
    guest.write("/etc/multipath.conf", MULTIPATH_CONF, create=True)
    guest.run("env", "DM_DISABLE_UDEV=1", "multipath", f"/dev/{names[0]}")
    try:
        yield
    finally:
        guest.run("dmsetup", "remove", "--retry", "shared")
        guest.run("rm", "-r", "/run/udev", "/etc/multipath", "/etc/multipath.conf")


def may_write(guest, names):
    """By SG_IO, so that the block layer neither retries nor takes another path."""
    script = "for name; do sg_turs /dev/$name; sg_write_same --lba=0 /dev/$name; echo $?; done"
    statuses = re.findall(r"(?m)^\d+$", guest.run("sh", "-c", script, "-", *names).stdout)
    assert set(statuses) <= {"0", "24"}  # 24 is a reservation conflict
    return [status == "0" for status in statuses]


def keys(session):
    data = session.command(cdb.persistent_reserve_in(0), read=4096).good().data
    return [int.from_bytes(data[start:start + 8], "big") for start in range(8, len(data), 8)]


@pytest.mark.timeout(300)
def test_mpathpersist_and_fence_scsi_cover_both_paths(guest, export):
    other = connect(export, OTHER)
    with two_sessions(guest), multipath(guest, names := usable(guest, 2)):
        guest.run("mpathpersist", "--out", "--register", f"--param-sark={KEY:#x}", MAP)
        guest.run("mpathpersist", "--out", "--reserve", f"--param-rk={KEY:#x}", "--prout-type=5",
                  MAP)
        assert keys(other) == [KEY, KEY]
        assert may_write(guest, names) == [True, True]
        assert outcome(other.start_write(0, BLANK)) == Status.RESERVATION_CONFLICT
        guest.run("mpathpersist", "--out", "--clear", f"--param-rk={KEY:#x}", MAP)
        assert keys(other) == []

        # The host joins a cluster, and fences the other node.
        (holder,) = guest.listdir(f"/sys/block/{names[0]}/holders")
        fence_scsi = ("fence_scsi", f"--devices=/dev/{holder}")
        guest.run(*fence_scsi, "--action=on", f"--key={KEY:x}", timeout=120)
        register([other], FENCER_KEY)
        other.write(0, BLANK)
        guest.run(*fence_scsi, "--action=off", f"--key={FENCER_KEY:x}", timeout=120)
        other.clear_attentions()
        assert outcome(other.start_write(0, BLANK)) == Status.RESERVATION_CONFLICT
        assert keys(other) == [KEY, KEY]
        assert may_write(guest, names) == [True, True]

        # One path loses its key, and with it its access.
        guest.run("sg_persist", "--out", "--register", f"--param-rk={KEY:x}", f"/dev/{names[1]}")
        assert may_write(guest, names) == [True, False]


def size_of(guest, name):
    return int(guest.read(f"/sys/block/{name}/size")) * 512


@pytest.mark.timeout(300)
def test_luns_are_added_and_grown_under_a_mounted_file_system(guest, lio):
    """As Documentation/changing-luns.rst says. The host has no LUN when it logs in."""
    lower = lio.null_blk(32 * MIB)
    volume, file = lio.dm(f"0 {16 * MIB // 512} linear {lower} 0"), lio.file(16 * MIB)
    block, fileio = lio.iblock(volume), lio.fileio(16 * MIB, file)
    export = lio.export(block)
    acl = export.tpg.acl(INITIATOR, map_luns=False)

    def grow_volume():
        guest.run("dmsetup", "reload", volume, stdin=f"0 {32 * MIB // 512} linear {lower} 0")
        guest.run("dmsetup", "resume", volume)

    def grow_file():
        guest.run("truncate", "--size=32M", file)
        fileio["control"] = f"fd_dev_size={32 * MIB}"

    known = []
    with two_sessions(guest):
        for number, (lun, grow) in enumerate([(export.lun, grow_volume),
                                              (export.tpg.lun(fileio, 1), grow_file)]):
            acl.map(lun, number)
            # Nobody asks iscsid to scan: it has the message.
            names = sorted(set(usable(guest, len(known) + 2)) - set(known))
            known += names
            disk = f"/dev/{names[0]}"
            guest.run("mkfs.ext4", "-q", "-b", "1024", disk)
            guest.run("mount", "-t", "ext4", disk, "/mnt")
            try:
                guest.write("/mnt/before", b"kept", create=True)
                guest.mark_log()
                grow()
                guest.run("sh", "-c", "sync /mnt; dd if=$0 of=/dev/null count=1 iflag=direct",
                          f"/dev/{names[1]}")
                assert sum("Capacity data has changed" in line for line in guest.log()) == 2
                for name in names:
                    guest.write(f"/sys/block/{name}/device/rescan", 1)
                assert [size_of(guest, name) for name in names] == [32 * MIB] * 2
                guest.run("resize2fs", disk)
                guest.run("fallocate", "--length=20M", "/mnt/after")
                assert guest.read("/mnt/before") == "kept"
            finally:
                guest.run("umount", "/mnt")
    for store in block, fileio:
        guest.run("e2fsck", "-f", "-n", store.backing)
