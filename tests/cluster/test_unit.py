# SPDX-License-Identifier: GPL-2.0
"""The daemon under a real systemd, which runs in a gateway as it would in a container."""

import json

import pytest

import cluster_file
from ceph_cluster import wait
from cluster_file import Image
from container_systemd import Systemd
from gateways import AGENT
from vm.lio import MIB

pytestmark = pytest.mark.needs("systemd")

IMAGE = Image("unit", 0, "gw2")
UNIT = "tcm-iscsi-gateway.service"
PREPARE = f"""
mkdir -p /etc/systemd/system
sed s,@PREFIX@,/usr, /src/tools/gateway/{UNIT} >/etc/systemd/system/{UNIT}
modprobe --all tcm_iscsi target_core_iblock rbd
"""


@pytest.fixture
def gateway(machines):
    gateway = machines.gateways[1]
    machines.ceph.create_image(IMAGE.name, 4 * MIB)
    gateway.configure(cluster_file.text(machines.gateways, [IMAGE]))
    yield gateway
    gateway.guest.check()
    gateway.power_off()
    gateway.boot()


def test_systemd_starts_and_restarts_the_daemon_which_can_repair_from_there(machines, gateway):
    gateway.guest.sh(PREPARE)
    inside = Systemd(gateway.guest).run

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
