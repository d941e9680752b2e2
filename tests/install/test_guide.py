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
from vm import host, rootfs
from vm.guest import Guest
from vm.lio import MIB, TCM_DISK, Lio

GIB = 1024 * MIB
LIMITS = {"max_iops": 5000, "max_bandwidth": 200 * MIB, "lun_max_iops": "500,3:2000",
          "lun_max_bandwidth": None}


def blocks(page):
    text = (host.ROOT / f"Documentation/{page}.rst").read_text()
    return [textwrap.dedent(block) for block in
            re.findall(r"^\.\. code-block:: sh\n\n((?:(?:    .*)?\n)+)", text, re.MULTILINE)]


def prepare(guest, commands):
    """What installing the packages and choosing the modules has done on a user's machines."""
    admin_command.make(admin_command.PATH)
    Lio(guest).use_backend(TCM_DISK)
    guest.write("/run/bus.conf", BUS, create=True)
    guest.sh(f"""
        cp /src/{admin_command.PATH} /usr/sbin
        mkdir -p /srv
        {commands}
        ip address add 198.51.100.100/24 dev eth0
        dbus-daemon --config-file=/run/bus.conf --fork
        modprobe --all dm-multipath dm-service-time scsi_dh_alua""")
    guest.start("/usr/lib/systemd/systemd-udevd", "--resolve-names=never")
    OpenIscsi(guest, "iqn.2026-01.com.example:host1")


@pytest.mark.timeout(1200)
@pytest.mark.needs("qemu-utils", "qemu-block-extra", "libjson-c-dev", "libkmod-dev")
def test_the_guide_works_as_it_is_printed(rig, tmp_path):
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

    def sessions(field):
        return [session[field] for session in json.loads(run("tcm-iscsi --json sessions"))]

    disk = tmp_path / "srv.img"
    host.run("truncate", "-s", "32G", disk)
    machine = dataclasses.replace(rig.machine, cpus=1, disks=[disk],
                                  packages=(*rootfs.PACKAGES, "udev"),
                                  stock_modules=(*rootfs.MODULES, "scsi_dh_alua"))
    with Guest(machine) as guest:
        prepare(guest, "mkfs.xfs -q -K /dev/vda; mount -t xfs /dev/vda /srv")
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

        trim, sizes, *snapshot, export, rescan = blocks("thin-disks")
        run(trim)
        assert re.search(r" 10G .*\n\d+M\s", run(sizes))
        run("".join(snapshot) + "echo tuesday >/mnt/data/day\n" + export + rescan)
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

        restrict, add_secret, change, remove_secret = blocks("security")
        run(restrict + add_secret + change)
        await_disks(2, 1)
        assert sorted(sessions("chap_account")) == ["extra1", "main"]
        run(change.replace("192.0.2.100", "198.51.100.100"))
        await_disks(2, 1)
        run(restrict + remove_secret)
        assert sessions("chap_account") == ["main"] * 2

        run("".join(blocks("rate-limits")))
        assert sessions("limits") == [LIMITS] * 2

        drain, undo = blocks("upgrading")[0].strip().splitlines()
        run(f"umount /mnt/data\n{drain}")
        assert not sessions("session")
        run(undo)
        # A guest's root is in memory, so its files cross the reboot on the disk that is /srv.
        run("tar -C / -cf /srv/root.tar --exclude=alternatives etc var/lib; sync")
        guest.check()

    with Guest(machine) as guest:
        prepare(guest, "mount -t xfs /dev/vda /srv; tar -C / -xf /srv/root.tar")
        guest.start("multipathd", "-d")
        # This is what the units of rtslib and open-iscsi run at a boot.
        run("targetctl restore; iscsiadm -m node --loginall=automatic")
        await_disks(2, 1)
        assert run(f"mkdir -p /mnt/data\n{mount}cat /mnt/data/day").endswith("tuesday\n")
        assert sessions("limits") == [LIMITS] * 2
        guest.check()
