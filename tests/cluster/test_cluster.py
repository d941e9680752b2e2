# SPDX-License-Identifier: GPL-2.0
"""Two gateways under Pacemaker. After a fault, no test gives a command."""

import datetime
import os
from contextlib import suppress

import cluster_file
import manual
from ceph_cluster import on_each, wait
from cluster_file import CHAP, HOSTS, IMAGE_SIZE, IMAGES, Image
from multipath_client import BLOCK, FIO_SIZE, TIMEOUT
from open_iscsi import CONNECTIONS, SESSIONS
from pdu import Chap, Session, Status
from vm.lio import MIB, PORT, TARGET

A, B, C = IMAGES


def addresses(cluster, gateway):
    return {gateway.ceph_address(image) for image in cluster.images}


def all_on(cluster, gateway):
    return dict.fromkeys(cluster.images, gateway)


def test_the_gateways_are_two_ports_of_each_disk_and_share_the_load(cluster):
    client = cluster.client
    cluster.settle()
    for gateway in cluster.gateways:
        number = gateway.number
        for asked in cluster.gateways:
            assert f"{gateway.portal},{number} {TARGET}" in client.iscsi.discover(asked.portal)
        assert {name: image["role"] for name, image in gateway.status().items()} == {
            image.name: "active" if image.prefer == gateway.name else "standby" for image in IMAGES}
        for image in IMAGES:
            disk = client.disks(image)[gateway.address]
            page = client.guest.read_bytes(f"/sys/block/{disk}/device/vpd_pg83")
            assert bytes([0x94, 0, 4, 0, 0, 0, number]) in page, "the relative port"
            assert bytes([0x95, 0, 4, 0, 0, 0, number]) in page, "the ALUA group"
    assert len({client.device(image) for image in IMAGES}) == len(IMAGES)


def test_a_planned_move_of_one_image_fences_nobody(cluster):
    cluster.settle()
    first, second = cluster.gateways
    before = addresses(cluster, first) | addresses(cluster, second)
    with cluster.verifying("A planned move of a, and back") as flows:
        first.guest.sh(manual.block("Move one image"))
        cluster.await_roles({A: second, B: second, C: first}, cluster.gateways)
        count = second.writes(A)
        flows()
        assert second.writes(A) > count
        first.guest.sh(manual.block("Let it return"))
        cluster.settle()
    assert not before & set(cluster.ceph.blocklist())


def test_maintenance_empties_a_gateway_and_its_images_return(cluster):
    cluster.settle()
    old, new = cluster.gateways
    before = addresses(cluster, old)
    with cluster.verifying("Maintenance of gw1"):
        new.guest.sh(manual.block("Take a gateway out of service"))
        cluster.await_roles(all_on(cluster, new), [new])
        wait(lambda: not old.guest.listdir("/sys/bus/rbd/devices"), "its exports to go")
    with cluster.verifying("The end of that maintenance"):
        new.guest.sh(manual.block("Bring it back"))
        cluster.settle()
    assert not before & set(cluster.ceph.blocklist())


def test_a_killed_gateway_is_fenced_and_replaced_and_rejoins(cluster):
    cluster.settle()
    old, new = cluster.gateways
    active = [old.ceph_address(image) for image in (A, C)]
    with cluster.verifying("gw1 is killed"):
        old.guest.check()
        old.power_off()
        cluster.await_roles(all_on(cluster, new), [new])
    with cluster.verifying("It rejoins after a reboot"):
        old.boot()
        cluster.settle()
    blocklist = cluster.ceph.blocklist()
    assert all(blocklist[address] > datetime.date.today().year + 1 for address in active)


def test_no_write_of_a_frozen_gateway_lands_and_it_rejoins(cluster):
    cluster.settle()
    new, old = cluster.gateways
    stale, fresh, address = os.urandom(BLOCK), os.urandom(BLOCK), old.ceph_address(B)
    with Session((old.address, PORT), TARGET, chap=CHAP, timeout=TIMEOUT).login() as session:
        session.clear_attentions(lun=B.lun)
        # So that the next needs no new object.
        session.write(FIO_SIZE // 512, bytes(BLOCK), lun=B.lun)
        with cluster.verifying("gw2 is frozen"):
            # This write is past every check of the gateway, and only Ceph can stop it.
            old.reach_ceph(False)
            session.start_write(FIO_SIZE // 512, stale, lun=B.lun)
            cluster.client.wait(lambda: old.has_sent_write_at(FIO_SIZE), "the write to be held")
            old.freeze()
            cluster.await_roles(all_on(cluster, new), [new])
        cluster.client.write(B, FIO_SIZE, fresh)
        with cluster.verifying("It thaws and rejoins"):
            old.thaw()
            old.reach_ceph(True)
            wait(lambda: not old.has_sent_write_at(FIO_SIZE), "Ceph's answer to the held write")
            cluster.settle()
    assert any(f"write at objno {FIO_SIZE >> 22} " in line and "result -108" in line
               for line in old.guest.log()), "Ceph has not refused the held write"
    assert cluster.ceph.image(B.name)[FIO_SIZE:][:BLOCK] == fresh
    assert address in cluster.ceph.blocklist() and old.ceph_address(B) != address


def test_gateways_that_lose_sight_of_each_other_do_not_fence_each_other(cluster):
    cluster.settle()
    before = {gateway: addresses(cluster, gateway) for gateway in cluster.gateways}

    def only_one_exports():
        left = [gateway for gateway in cluster.gateways
                if any(gateway.role(image) for image in IMAGES)]
        return len(left) == 1 and left[0]

    with cluster.partitioned(), cluster.verifying("A partition between the gateways") as flows:
        winner = wait(only_one_exports, "the side without a quorum to stop")
        cluster.await_roles(all_on(cluster, winner), [winner])
        for _ in range(10):  # as long as Pacemaker waits before it tries again
            flows()
            assert only_one_exports() == winner
            assert [winner.role(image) for image in IMAGES] == ["active"] * len(IMAGES)
    with cluster.verifying("The end of the partition"):
        cluster.settle()
    assert addresses(cluster, winner) == before[winner]
    assert not before[winner] & set(cluster.ceph.blocklist())


def test_the_death_of_a_daemon_is_noticed_and_healed(cluster):
    cluster.settle()
    old, new = cluster.gateways
    pid = old.daemon_pid()
    with cluster.verifying("The daemon of gw1 dies, until all is as before"):
        old.kill_daemon()
        cluster.await_roles(all_on(cluster, new), [new])
        cluster.settle()
    assert old.daemon_pid() != pid and old.status()[A.name]["role"] == "active"


def test_adding_an_image_and_a_host_and_growing_an_image_disturb_no_io(cluster):
    cluster.settle()
    client, added = cluster.client, Image("d", 3, "gw2")
    host, chap = "iqn.2026-01.org.example:newcomer", Chap("newcomer", "p$Q`7#xWv2 Lr9Ks")
    before = [addresses(cluster, gateway) for gateway in cluster.gateways]
    # After a login, udev reads each standby path, which the kernel logs as an error.
    client.guest.run("udevadm", "settle", timeout=TIMEOUT)
    client.guest.mark_log()
    with cluster.verifying("An image and a host are added, and a grows"):
        cluster.ceph.create_image(added.name, MIB)
        for gateway in cluster.gateways:
            gateway.configure(cluster_file.text(cluster.gateways, (*IMAGES, added),
                                                HOSTS | {host: chap}))
        on_each(cluster.gateways, lambda gateway: gateway.command("apply"))
        cluster.administer("then tell Pacemaker, on one of them")
        cluster.await_roles({added: cluster.preferred(added)}, cluster.gateways)
        cluster.ceph.resize_image(A.name, IMAGE_SIZE + 4 * MIB)

        data, end = os.urandom(BLOCK), IMAGE_SIZE + 4 * MIB - BLOCK
        for image, offset in (added, 0), (A, end):
            with Session((cluster.active(image).address, PORT), TARGET, host,
                         chap=chap).login() as session:
                def lands():
                    session.clear_attentions(lun=image.lun)
                    write = session.start_write(offset // 512, data, lun=image.lun)
                    return write.wait().status == Status.GOOD

                wait(lands, f"a write to {image.name}")
            assert cluster.ceph.image(image.name)[offset:][:BLOCK] == data
    assert [addresses(cluster, gateway) for gateway in cluster.gateways] == before
    # The host may find the new LUN by itself, and then looks for partitions on a standby path.
    new = tuple(f"dev {disk}," for disk in client.disks(added).values())
    assert not [line for line in client.guest.log() if "conn error" in line
                or "I/O error" in line and not any(disk in line for disk in new)]

    with cluster.verifying("They are removed again"):
        cluster.administer("take it from Pacemaker")
        assert [gateway.role(added) for gateway in cluster.gateways] == ["standby"] * 2
        for gateway in cluster.gateways:
            gateway.configure(cluster_file.text(cluster.gateways))
        on_each(cluster.gateways, lambda gateway: gateway.command("apply"))
        assert [gateway.role(added) for gateway in cluster.gateways] == [None, None]
        cluster.settle()

    # Until the host has taken the new size, multipathd would refuse any further path.
    folder = client.device(A).replace("/dev/", "/sys/block/")
    client.guest.run("iscsiadm", "-m", "session", "--rescan", timeout=TIMEOUT)
    client.guest.run("multipathd", "resize", "map", client.guest.read(f"{folder}/dm/name").strip())
    assert int(client.guest.read(f"{folder}/size")) * 512 == IMAGE_SIZE + 4 * MIB
    cluster.settle()


def test_a_front_portal_redirects_open_iscsi_to_a_gateway(cluster):
    cluster.settle()
    active, standby = cluster.gateways
    guest, front = cluster.client.guest, f"{standby.address}:{PORT + 1}"
    data = os.urandom(BLOCK)
    cluster.client.write(A, FIO_SIZE, data)
    tpg = standby.target.tpg(9)
    tpg["attrib/redirect_address"] = active.portal
    tpg.portal(standby.address, PORT + 1)
    tpg.enable()

    before = set(guest.listdir(CONNECTIONS))
    guest.run("iscsiadm", "-m", "node", "-o", "new", "-T", TARGET, "-p", front)
    with cluster.client.iscsi.logged_in(TARGET, front):
        (name,) = set(guest.listdir(CONNECTIONS)) - before
        assert guest.read(f"{CONNECTIONS}/{name}/address") == active.address
        session = f"{SESSIONS}/{name.replace('connection', 'session').removesuffix(':0')}"

        def read():
            for path in guest.find(f"{session}/device", "target*/*/block/*"):
                # The node appears a moment before the disk can be opened.
                with suppress(OSError):
                    if path.split("/")[-3].endswith(f":{A.lun}"):
                        return guest.read_bytes(f"/dev/{path.rpartition('/')[2]}", FIO_SIZE, BLOCK)

        assert cluster.client.wait(read, "the disk") == data
    tpg.remove()
