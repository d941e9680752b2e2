# SPDX-License-Identifier: GPL-2.0
"""Trouble in Ceph, or on the way to it, under Pacemaker and a writing host."""

import time
from contextlib import contextmanager

from ceph_cluster import wait
from ceph_node import OSDS
from cluster_file import CHAP, IMAGES
from cluster_stack import LOG
from gateways import RUN
from pdu import Session, Status, cdb
from vm.lio import PORT, TARGET

A, B, C = IMAGES
#: Longer than a Linux host tries to abort a command and to reset its LUN, target and session.
FULL_SECONDS = 130


@contextmanager
def nothing_moves(cluster):
    def history():
        return [(gateway.guest.read(f"{RUN}/daemon.log").count(": standby"),
                 gateway.guest.sh(f"grep -c 'Result of st' {LOG}").stdout,
                 [gateway.ceph_address(image) for image in IMAGES]) for gateway in cluster.gateways]

    cluster.settle()
    before, devices = history(), [cluster.client.device(image) for image in IMAGES]
    yield
    cluster.settle()
    assert history() == before
    assert [cluster.client.device(image) for image in IMAGES] == devices


def test_a_host_leaves_a_gateway_that_alone_loses_ceph(cluster):
    cluster.settle()
    old, new = cluster.gateways
    with cluster.verifying("gw1 alone loses Ceph"):
        counts = {image: new.writes(image) for image in (A, C)}
        old.reach_ceph(False)
        try:
            wait(lambda: "standby" in (old.role(A), old.role(C)), "the demotion")
            demoted = time.monotonic()
            wait(lambda: all(new.writes(image) > count for image, count in counts.items()),
                 "writes through the other gateway")
            delay = time.monotonic() - demoted
        finally:
            old.reach_ceph(True)
        print(f"\n  The host wrote through gw2 {delay:.1f} s after the demotion")
        cluster.settle()
    assert delay < 10


def test_a_frozen_osd_moves_no_image(cluster):
    ceph = cluster.ceph
    number = ceph.primary_of(f"tcm_iscsi.writers.{A.name}")
    with nothing_moves(cluster), cluster.verifying("An OSD freezes, and returns") as flows:
        with ceph.frozen(ceph.osds[number]):
            wait(lambda: number not in ceph.osds_up(), "Ceph to give the OSD up")
            flows()
        wait(lambda: ceph.osds_up() == set(OSDS), "the OSD to return")


def test_a_full_pool_loses_no_write_and_moves_no_image(cluster):
    ceph = cluster.ceph
    with nothing_moves(cluster), cluster.verifying("The pool is full for a while"):
        with ceph.quota(1):
            wait(ceph.is_full, "the pool to be full")
            time.sleep(10)
            counts = [cluster.preferred(image).writes(image) for image in IMAGES]
            time.sleep(FULL_SECONDS - 10)
            assert [cluster.preferred(image).writes(image) for image in IMAGES] == counts


def test_no_host_is_told_that_its_disk_is_gone_during_a_repair(cluster):
    cluster.settle()
    gateway, answers = cluster.preferred(B), set()
    address = gateway.ceph_address(B)
    cluster.client.guest.mark_log()
    with cluster.verifying("The active mapping of b is blocklisted"):
        with Session((gateway.address, PORT), TARGET, chap=CHAP, timeout=60).login() as session:
            def is_repaired():
                for _ in range(20):
                    answer = session.command(cdb.test_unit_ready(), lun=B.lun)
                    answers.add(tuple(answer.sense) if answer.status == Status.CHECK_CONDITION
                                else answer.status)
                    time.sleep(0.02)
                return address not in gateway.ceph_addresses() and gateway.role(B)

            cluster.ceph.run("ceph", "osd", "blocklist", "add", address)
            deadline = time.monotonic() + 120
            while not is_repaired():
                assert time.monotonic() < deadline
        cluster.settle()
    assert Status.BUSY in answers and (5, 0x25, 0) not in answers
    assert not [line for line in cluster.client.guest.log() if "unit not supported" in line]
