# SPDX-License-Identifier: GPL-2.0
"""Runs the guide's "sh" blocks as they are printed, in a guest that is both server and host."""

import dataclasses
import json
import re
import textwrap

import pytest

import admin_command
from open_iscsi import OpenIscsi, until
from stock_cli import BUS
from vm import rootfs
from vm.guest import Guest
from vm.host import ROOT
from vm.lio import MIB, TCM_DISK, Lio

GIB = 1024 * MIB


def blocks(page):
    text = (ROOT / f"Documentation/{page}.rst").read_text()
    return [textwrap.dedent(block) for block in
            re.findall(r"^\.\. code-block:: sh\n\n((?:(?:    .*)?\n)+)", text, re.MULTILINE)]


def prepare(guest):
    """What installing the packages and choosing the modules has done on a user's machines."""
    admin_command.make(admin_command.PATH)
    lio = Lio(guest)
    lio.use_backend(TCM_DISK)
    disk = lio.null_blk(32 * GIB)
    guest.write("/run/bus.conf", BUS, create=True)
    guest.sh(f"""
        cp /src/{admin_command.PATH} /usr/sbin
        mkdir -p /srv
        mkfs.xfs -q -K {disk}
        mount -t xfs {disk} /srv
        ip address add 198.51.100.100/24 dev eth0
        dbus-daemon --config-file=/run/bus.conf --fork
        modprobe --all dm-multipath dm-service-time scsi_dh_alua""")
    guest.start("/usr/lib/systemd/systemd-udevd", "--resolve-names=never")
    OpenIscsi(guest, "iqn.2026-01.com.example:host1")


@pytest.mark.timeout(1200)
@pytest.mark.needs("qemu-utils", "qemu-block-extra", "libjson-c-dev", "libkmod-dev")
def test_the_guide_works_as_it_is_printed(rig):
    def run(script):
        return guest.sh(script, timeout=300).stdout

    def await_disks(paths, maps):
        def found():
            return [len(guest.find("/dev", pattern))
                    for pattern in ("disk/by-path/ip-*", "mapper/36001405*")]

        try:
            until(guest, lambda: found() == [paths, maps], "the disks")
        except AssertionError:
            pytest.fail(run("ls -l /dev/disk/by-path /dev/mapper; multipathd show paths"))
        run("udevadm settle")

    machine = dataclasses.replace(rig.machine, cpus=1, packages=(*rootfs.PACKAGES, "udev"),
                                  stock_modules=(*rootfs.MODULES, "scsi_dh_alua"))
    with Guest(machine) as guest:
        prepare(guest)
        export, save = blocks("first-disk")
        run(export + save)

        log_in, mount, qemu = blocks("connecting")
        run(log_in)
        await_disks(1, 0)
        run(mount + "echo monday >/mnt/data/day")
        assert "10 GiB" in run(qemu)

        portals, configure, log_in, mount = blocks("multipath")
        guest.start("multipathd", "-d")
        run(portals + configure + log_in)
        await_disks(2, 1)
        assert run(mount).count("active ready running") == 2

        trim, sizes, *snapshot, export = blocks("thin-disks")
        run(trim)
        assert re.search(r" 10G .*\n\d+M\s", run(sizes))
        run("".join(snapshot) + "echo tuesday >/mnt/data/day\n" + export)
        await_disks(4, 2)
        assert run("debugfs -R 'cat day' /srv/monday.img") == "monday\n"

        grow, resize, forget, remove = blocks("changing-luns")
        run(grow + resize)
        assert int(run("df -B1 --output=size /mnt/data").split()[1]) > 19 * GIB
        run(forget + remove)
        await_disks(2, 1)
        assert run("cat /mnt/data/day") == "tuesday\n"
        saved = json.loads(guest.read("/etc/rtslib-fb-target/saveconfig.json"))
        assert [store["size"] for store in saved["storage_objects"]] == [20 * GIB]
        guest.check()
