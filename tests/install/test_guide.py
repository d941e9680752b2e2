# SPDX-License-Identifier: GPL-2.0
"""Runs the guide's "sh" blocks as they are printed, in a guest that is both server and host."""

import dataclasses
import http.client
import json
import re
import textwrap
import time
from contextlib import closing, suppress

import pytest

import admin_command
from container_systemd import Systemd
from open_iscsi import OpenIscsi, until
from stock_cli import BUS
from vm import host, rootfs
from vm.guest import Guest
from vm.lio import MIB, OURS, STOCK, TCM_DISK

pytestmark = [pytest.mark.timeout(1200), pytest.mark.needs(
    "qemu-utils", "qemu-block-extra", "libjson-c-dev", "libkmod-dev", "systemd")]

SAVED = "/etc/rtslib-fb-target/saveconfig.json"
GIB = 1024 * MIB
LIMITS = {"max_iops": 5000, "max_bandwidth": 200 * MIB, "lun_max_iops": "500,3:2000",
          "lun_max_bandwidth": None}


def blocks(page):
    text = (host.ROOT / f"Documentation/{page}.rst").read_text()
    return [textwrap.dedent(block) for block in
            re.findall(r"^\.\. code-block:: sh\n\n((?:(?:    .*)?\n)+)", text, re.MULTILINE)]


class Server:
    """A guest with the packages installed. Its root is in memory, and /srv is on a disk."""

    def __init__(self, machine):
        self.machine, self.guest = machine, None

    def run(self, script):
        return self.guest.sh(script, timeout=300).stdout

    def boot(self, commands):
        self.guest = guest = Guest(self.machine)
        admin_command.make("install-command", "PREFIX=/usr", f"DESTDIR={guest.share}/stage")
        guest.write("/run/bus.conf", BUS, create=True)
        self.run(f"""
            cp -r /share/stage/usr /
            mkdir -p /srv /mnt/data
            {commands}
            ip address add 198.51.100.100/24 dev eth0
            dbus-daemon --config-file=/run/bus.conf --fork
            modprobe --all dm-multipath dm-service-time scsi_dh_alua""")
        guest.start("/usr/lib/systemd/systemd-udevd", "--resolve-names=never")
        OpenIscsi(guest, "iqn.2026-01.com.example:host1")

    def reboot(self):
        self.run("tar -C / -cf /srv/root.tar --exclude=alternatives etc var/lib; sync")
        self.guest.check()
        self.guest.close()
        self.boot("mount -t xfs /dev/vda /srv; tar -C / -xf /srv/root.tar")

    def await_disks(self, paths, maps):
        def found():
            return [len(self.guest.find("/dev", pattern))
                    for pattern in ("disk/by-path/ip-*", "mapper/36001405*")]

        try:
            until(self.guest, lambda: found() == [paths, maps], "the disks")
        except AssertionError:
            pytest.fail(self.run("ls -l /dev/disk/by-path /dev/mapper; multipathd show paths"))
        self.run("udevadm settle")

    def sessions(self, field):
        return [session[field] for session in json.loads(self.run("tcm-iscsi --json sessions"))]

    def modules(self):
        status = json.loads(self.run("tcm-iscsi --json status"))
        return status["driver"], status["backstores"]


@pytest.fixture
def server(rig, tmp_path):
    disk = tmp_path / "srv.img"
    host.run("truncate", "-s", "32G", disk)
    server = Server(dataclasses.replace(
        rig.machine, cpus=1, disks=[disk],
        packages=(*rootfs.PACKAGES, "udev", "prometheus-node-exporter"),
        stock_modules=(*rootfs.MODULES, "scsi_dh_alua")))
    try:
        server.boot("mkfs.xfs -q -K /dev/vda; mount -t xfs /dev/vda /srv")
        yield server
        server.guest.check()
    finally:
        if server.guest:
            server.guest.close()


def test_the_guide_works_as_it_is_printed(server):
    guest, run, await_disks, sessions = (server.guest, server.run, server.await_disks,
                                         server.sessions)
    run("".join(blocks("first-disk")))
    assert server.modules() == (OURS, TCM_DISK)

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
    saved = json.loads(guest.read(SAVED))
    assert [store["size"] for store in saved["storage_objects"]] == [20 * GIB]

    restrict, add_secret, change, remove_secret = blocks("security")
    run(restrict)
    run(add_secret + change)
    await_disks(2, 1)
    assert sorted(sessions("chap_account")) == ["extra1", "main"]
    run(change.replace("192.0.2.100", "198.51.100.100"))
    await_disks(2, 1)
    run(restrict + remove_secret)
    assert sessions("chap_account") == ["main"] * 2

    run("".join(blocks("rate-limits")))
    assert sessions("limits") == [LIMITS] * 2

    drain, undo = blocks("upgrading")
    run(f"umount /mnt/data\n{drain}")
    assert not sessions("session")
    run(undo)

    server.reboot()
    server.guest.start("multipathd", "-d")
    # This is what the units of rtslib and open-iscsi run at a boot.
    run("targetctl restore; iscsiadm -m node --loginall=automatic")
    await_disks(2, 1)
    assert run(f"{mount}cat /mnt/data/day").endswith("tuesday\n")
    assert sessions("limits") == [LIMITS] * 2


def test_a_server_moves_from_the_in_tree_driver_under_a_mounted_disk(server):
    run = server.run
    _, export, save = blocks("first-disk")
    log_in, mount, _ = blocks("connecting")
    run(export + save + log_in)
    server.await_disks(1, 0)
    run(mount + "echo in-tree >/mnt/data/log; sync")
    assert server.modules() == ("in-tree", STOCK)

    run("".join(blocks("migration")) + "echo switched >>/mnt/data/log; umount /mnt/data")
    assert server.modules() == (OURS, STOCK), "the backstores change at the next boot"

    server.reboot()
    Systemd(server.guest).run("systemctl", "start", "rtslib-fb-targetctl.service")
    assert server.modules() == (OURS, TCM_DISK)
    run("iscsiadm -m node --loginall=automatic")
    server.await_disks(1, 0)
    run("mount LABEL=data /mnt/data; tcm-iscsi reload; echo reloaded >>/mnt/data/log; sync")

    run("tcm-iscsi switch in-tree; echo back >>/mnt/data/log; umount /mnt/data")
    assert server.modules() == ("in-tree", TCM_DISK)
    assert run("debugfs -R 'cat log' /srv/disk.img").split() == [
        "in-tree", "switched", "reloaded", "back"]


def test_a_boot_without_the_module_is_mended_as_printed(server):
    """The in-tree driver must not step in, since it would ignore allowed_sources."""
    run = server.run
    run("".join(blocks("first-disk")) + blocks("security")[0])
    before = server.guest.read(SAVED)

    server.reboot()
    module = run(f"modinfo -n {OURS}").strip()
    run(f"mv {module} /tmp/module; targetctl restore || :")
    assert not server.guest.exists("/sys/kernel/config/target/iscsi")

    run(f"mv /tmp/module {module}\n" + "".join(blocks("troubleshooting")))
    run(blocks("connecting")[0])
    server.await_disks(1, 0)
    run("targetcli saveconfig")
    assert json.loads(server.guest.read(SAVED)) == json.loads(before)


def test_the_timer_keeps_node_exporter_up_to_date(server):
    def scrape():
        with closing(http.client.HTTPConnection(server.guest.address, 9100)) as connection:
            connection.request("GET", "/metrics")
            return connection.getresponse().read().decode().splitlines()

    def await_line(line):
        def found():
            time.sleep(2)
            with suppress(ConnectionRefusedError):
                return line in scrape()

        until(server.guest, found, line, 180)

    # The package's folder and user, which unpacking it has not made.
    server.run("".join(blocks("first-disk")) + """
        mkdir -p /var/lib/prometheus/node-exporter
        echo prometheus:x:100:100::/var/lib/prometheus:/usr/sbin/nologin >>/etc/passwd
        echo prometheus:x:100: >>/etc/group""")
    systemd = Systemd(server.guest)
    systemd.run("systemctl", "start", "prometheus-node-exporter")
    systemd.run("sh", "-ec", "".join(blocks("metrics")))
    await_line("tcm_iscsi_sessions 0")
    server.run(blocks("connecting")[0])
    await_line("tcm_iscsi_sessions 1")
    assert "node_textfile_scrape_error 0" in scrape()
