# SPDX-License-Identifier: GPL-2.0
"""The daemon and Pacemaker under a real systemd, which runs in a gateway as in a container."""

import json
import re

import pytest

import cluster_file
import manual
from ceph_cluster import on_each, wait
from cluster_file import Image
from container_systemd import Systemd
from gateways import AGENT
from vm.lio import MIB

pytestmark = pytest.mark.needs("systemd")

IMAGE = Image("unit", 0, "gw2")
FIRST_IMAGES = (Image("first-a", 0, "gw1"), Image("first-b", 1, "gw2"))
COROSYNC_CONF, AUTHKEY = "/etc/corosync/corosync.conf", "/etc/corosync/authkey"
UNIT = "tcm-iscsi-gateway.service"
PREPARE = f"""
mkdir -p /etc/systemd/system
sed s,@PREFIX@,/usr, /src/tools/gateway/{UNIT} >/etc/systemd/system/{UNIT}
modprobe --all tcm_iscsi target_core_iblock rbd
"""


@pytest.fixture
def start_systemd(machines):
    """Gives the function that runs a program under it. The gateway is rebooted afterwards."""
    started = []

    def start(gateway, images):
        started.append(gateway)
        gateway.configure(cluster_file.text(machines.gateways, images))
        gateway.guest.sh(PREPARE)
        return Systemd(gateway.guest).run

    yield start
    for gateway in started:
        gateway.guest.check()
        gateway.power_off()
        gateway.boot()


def test_systemd_starts_and_restarts_the_daemon_which_can_repair_from_there(machines,
                                                                            start_systemd):
    machines.ceph.create_image(IMAGE.name, 4 * MIB)
    inside = start_systemd(machines.gateways[1], [IMAGE])

    def pid():
        return int(inside("systemctl", "show", "--value", "--property=MainPID", UNIT))

    def state():
        report = inside("tcm-iscsi-gateway", "--json", "status", check=False)
        return json.loads(report)["images"][0]

    inside("tcm-iscsi-gateway", "apply")
    inside("tcm-iscsi-gateway", "promote", IMAGE.name)
    first = pid()
    assert first
    inside("systemctl", "kill", "--signal=KILL", UNIT)
    wait(lambda: state()["keys"] == [], "the next daemon")
    inside(AGENT, "monitor")
    assert pid() not in (0, first) and state()["role"] == "active"

    address = state()["address"]
    machines.ceph.run("ceph", "osd", "blocklist", "add", address)
    wait(lambda: state()["address"] not in (None, address), "a new mapping")
    wait(lambda: state()["role"] == "standby" and state()["keys"] == [], "a standby")


@pytest.mark.timeout(900)
def test_the_guide_makes_a_cluster_of_newly_installed_machines(machines, start_systemd):
    """Debian's packages have already started a cluster of one on each, with the node "node1"."""
    first, second = gateways = machines.gateways
    _, packages, _ = machines.machine.prepare()
    for image in FIRST_IMAGES:
        machines.ceph.create_image(image.name, 4 * MIB)
    inside = {gateway: start_systemd(gateway, FIRST_IMAGES) for gateway in gateways}

    def sh(gateway, script):
        return inside[gateway]("sh", "-ec", script)

    def nodes(gateway):
        cib = inside[gateway]("cibadmin", "--query", "--scope=nodes", check=False)
        return sorted(re.findall(r'uname="(\w+)"', cib))

    def as_installed(gateway):
        gateway.guest.write(COROSYNC_CONF, (packages / COROSYNC_CONF[1:]).read_text())
        sh(gateway, f"rm {AUTHKEY}; systemctl start corosync pacemaker")
        wait(lambda: nodes(gateway) == ["node1"], "the default node")
        sh(gateway, "tcm-iscsi-gateway check")

    def await_roles(active, serving):
        machines.await_roles(dict(zip(FIRST_IMAGES, active)), serving)

    on_each(gateways, as_installed)
    sh(first, f"corosync-keygen; cp {AUTHKEY} /share")
    second.write_secret(AUTHKEY, (first.guest.share / "authkey").read_bytes())
    for gateway in gateways:
        gateway.guest.write(COROSYNC_CONF, manual.block(f"``{COROSYNC_CONF}``"))
    on_each(gateways, lambda gateway: sh(gateway, manual.block("Then run this on both")))
    wait(lambda: re.search(r"Total votes: +3", sh(first, "corosync-quorumtool || :")), "the votes")
    wait(lambda: "Online: [ gw1 gw2 ]" in sh(first, "crm_mon -1 || :"), "both gateways")

    sh(first, manual.block("hand the gateways to Pacemaker"))
    await_roles([first, second], gateways)
    sh(first, manual.block("Remove Debian's default node"))
    assert nodes(first) == ["gw1", "gw2"]
    for gateway in gateways:
        assert int(sh(gateway, f"systemctl show --value --property=MainPID {UNIT}"))

    # As at a shutdown, only its unit's ordering keeps the daemon until the image has moved.
    addresses = first.ceph_addresses()
    sh(first, f"systemctl stop pacemaker {UNIT} corosync-qdevice corosync")
    await_roles([second, second], [second])
    assert addresses and addresses.isdisjoint(machines.ceph.blocklist())
    sh(first, "systemctl start corosync corosync-qdevice pacemaker")
    await_roles([first, second], gateways)
