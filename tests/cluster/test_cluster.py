# SPDX-License-Identifier: GPL-2.0
"""Two gateways in front of Ceph, as Documentation/cluster.rst sets them up."""

import dataclasses
import datetime
import json
import os
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

import admin_command
import ceph_node
from gateways import CHAP, Gateway
from multipath_client import BLOCK, FIO_SIZE, PATIENCE, Client
from open_iscsi import CONNECTIONS
from pdu import Session, Status
from vm import rootfs
from vm.guest import Guest
from vm.lio import MIB, PORT, TARGET

pytestmark = [pytest.mark.needs(*ceph_node.PACKAGES, "gcc", "libc6-dev"), pytest.mark.timeout(600)]

PACKAGES = ("fio", "multipath-tools", "open-iscsi", "udev")
MODULES = (*rootfs.MODULES, "rbd", "dm-multipath", "dm-service-time", "scsi_dh_alua")
ACTIVE, STANDBY, FENCED, STOPPED = ("active", 8), ("standby", 0), ("fenced", 1), ("stopped", 7)


@dataclasses.dataclass
class Cluster:
    ceph: ceph_node.Ceph
    client: Client
    gateways: list

    def roles(self):
        """The active gateway and the standby, once the client sees them so."""
        active, standby = sorted(self.gateways, key=Gateway.status)
        assert (active.status(), standby.status()) == (ACTIVE, STANDBY)
        self.client.await_paths(active, standby)
        return active, standby

    def verifying(self, what):
        return self.client.verifying(self.ceph, what)


@pytest.fixture(scope="module")
def running(rig):
    admin_command.build()
    machine = dataclasses.replace(rig.machine, cpus=1, memory=1024, packages=PACKAGES,
                                  stock_modules=MODULES)
    machine.prepare()
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="tcm_iscsi-")))
        ceph = ceph_node.Ceph(folder, cleanup)
        ceph.create_image(FIO_SIZE + MIB)
        gateways = []
        for number in 1, 2:
            monitor = folder / f"monitor{number}"
            gateways.append(Gateway(dataclasses.replace(
                machine, index=number, qemu_arguments=("-monitor", f"unix:{monitor},server,nowait")
            ), monitor, ceph))
            cleanup.callback(gateways[-1].power_off)
            gateways[-1].boot()
        gateways[0].role("promote")
        guest = cleanup.enter_context(Guest(dataclasses.replace(machine, modules=())))
        yield Cluster(ceph, Client(guest, gateways), gateways)


@pytest.fixture
def cluster(running):
    yield running
    for guest in running.client.guest, *(gateway.guest for gateway in running.gateways):
        guest.check()


def test_the_gateways_are_two_ports_of_one_disk(cluster):
    client = cluster.client
    cluster.roles()
    for gateway in cluster.gateways:
        device, number = f"/sys/block/{client.disks()[gateway.address]}/device", gateway.number
        assert f"{gateway.portal},{number} {TARGET}" in client.iscsi.discover(gateway.portal)
        page = client.guest.read_bytes(f"{device}/vpd_pg83")
        assert bytes([0x94, 0, 4, 0, 0, 0, number]) in page, "the relative port"
        assert bytes([0x95, 0, 4, 0, 0, 0, number]) in page, "the ALUA group"


def test_planned_maintenance_swaps_the_roles_and_drains_the_old_gateway(cluster):
    old, new = cluster.roles()
    with cluster.verifying("Planned maintenance") as flows_through:
        flows_through(old)
        old.role("demote")
        new.role("promote")
        assert json.loads(old.admin("--json", "drain")) == {"drained": True, "closed": 0, "left": 0}
        flows_through(new)
        assert json.loads(old.admin("--json", "sessions")) == []
        old.admin("drain", "--undo")
        assert cluster.roles() == (new, old)
    assert old.ceph_address() not in cluster.ceph.blocklist()


def test_a_killed_gateway_is_fenced_and_replaced_and_comes_back_as_standby(cluster):
    old, new = cluster.roles()
    address = old.ceph_address()
    with cluster.verifying("A killed gateway") as flows_through:
        flows_through(old)
        old.guest.check()
        old.power_off()
        new.role("promote")
        flows_through(new)
    assert cluster.ceph.blocklist()[address] > datetime.date.today().year + 1
    with cluster.verifying("Its return after a reboot") as flows_through:
        flows_through(new)
        old.boot()
        assert cluster.roles() == (new, old)
        flows_through(new)


def test_no_write_of_a_frozen_gateway_lands_and_it_rejoins(cluster):
    old, new = cluster.roles()
    stale, fresh = os.urandom(BLOCK), os.urandom(BLOCK)
    with Session((old.address, PORT), TARGET, chap=CHAP, timeout=PATIENCE).login() as session:
        session.clear_attentions()
        session.write(FIO_SIZE // 512, bytes(BLOCK))  # so that the next needs no new object
        with cluster.verifying("A frozen gateway") as flows_through:
            flows_through(old)
            # This write is past every check of the gateway, and only Ceph can stop it.
            old.reach_ceph(False)
            write = session.start_write(FIO_SIZE // 512, stale)
            cluster.client.wait(lambda: old.has_sent_write_at(FIO_SIZE), "the write to be held")
            old.freeze()
            new.role("promote")
            flows_through(new)
            cluster.client.write(FIO_SIZE, fresh)

            old.thaw()
            old.reach_ceph(True)
            assert write.wait().status == Status.CHECK_CONDITION
            # It still calls itself active, so the client tries it again.
            cluster.client.wait(lambda: cluster.client.paths()[old.address][2] == "ready",
                                "the client to find the thawed gateway")
            flows_through(new)
    assert cluster.ceph.image()[FIO_SIZE:][:BLOCK] == fresh
    assert old.status() == FENCED
    assert "fenced" in old.role("promote", check=False).stderr and new.status() == ACTIVE

    with cluster.verifying("Its rejoining") as flows_through:
        flows_through(new)
        old.setup("stop")
        old.setup("start")
        assert cluster.roles() == (new, old)
        flows_through(new)
    with cluster.verifying("The way back to it") as flows_through:
        flows_through(new)
        new.role("demote")
        old.role("promote")
        flows_through(old)


def test_a_front_portal_redirects_open_iscsi_to_a_gateway(cluster):
    active, standby = cluster.roles()
    guest, front = cluster.client.guest, f"{standby.address}:{PORT + 1}"
    data = os.urandom(BLOCK)
    cluster.client.write(FIO_SIZE, data)
    tpg = standby.target.tpg(9)
    tpg["attrib/redirect_address"] = active.portal
    tpg.portal(standby.address, PORT + 1)
    tpg.enable()

    before = set(guest.listdir(CONNECTIONS))
    guest.run("iscsiadm", "-m", "node", "-o", "new", "-T", TARGET, "-p", front)
    with cluster.client.iscsi.session(TARGET, front) as disk:
        (name,) = set(guest.listdir(CONNECTIONS)) - before
        assert guest.read(f"{CONNECTIONS}/{name}/address") == active.address
        assert guest.read_bytes(disk, FIO_SIZE, BLOCK) == data
    tpg.remove()


def test_a_bad_setting_is_reported_and_leaves_nothing_behind(cluster):
    _, standby = cluster.roles()
    assert "already" in standby.setup("start", check=False).stderr
    assert standby.status() == STANDBY
    standby.setup("stop")
    standby.configure(PORTAL="nowhere")
    result = standby.setup("start", check=False)
    assert result.status == 1 and "nowhere" in result.stderr
    assert standby.status() == STOPPED and not standby.guest.listdir("/sys/bus/rbd/devices")
    assert not standby.guest.exists(standby.target.path)
    standby.configure()
    standby.setup("start")
    cluster.roles()
