# SPDX-License-Identifier: GPL-2.0
"""What a Ceph administrator does every week, to gateways that Pacemaker does not manage."""

import itertools
import json
import os
import signal
import subprocess
import time

import pytest

import cluster_file
from ceph_cluster import on_each, wait
from ceph_iscsi import SAMPLE
from ceph_node import OBJECT_SIZE, POOL, USER
from cluster_file import CHAP, Image
from gateways import RUN
from pdu import Session, Status, cdb
from test_agent import SUCCESS, act
from vm.host import ROOT
from vm.lio import MIB, PORT, TARGET

BLOCK = 4096
OLD, NEW = (bytes([value]) * BLOCK for value in (1, 2))
NUMBERS = itertools.count()


class Export:
    """A new image, which the first gateway serves."""

    def __init__(self, machines, size=32 * MIB, *options):
        self.ceph, self.gateways = machines.ceph, machines.gateways
        self.gateway = self.gateways[0]
        self.image = Image(f"admin{next(NUMBERS)}", 0, "gw1", "5e71a1")
        self.name, self.spec = self.image.name, f"{POOL}/{self.image.name}"
        self.ceph.create_image(self.name, size, "--image-feature", "layering,exclusive-lock",
                               *options)
        for gateway in self.gateways:
            gateway.configure(cluster_file.text(self.gateways, [self.image]))
        self.gateway.command("apply")

    def session(self):
        self.gateway.command("promote", self.name)
        session = Session((self.gateway.address, PORT), TARGET, chap=CHAP, timeout=60).login()
        session.clear_attentions()
        return session

    def rbd(self, *arguments):
        return self.ceph.run("rbd", "--no-progress", *arguments)

    def fence(self):
        self.ceph.run("ceph", "osd", "blocklist", "add", self.gateway.ceph_address(self.image))


@pytest.fixture(autouse=True)
def stopped_afterwards(machines):
    yield
    on_each([gateway for gateway in machines.gateways
             if gateway.guest.exists(f"{RUN}/applied.conf")], lambda one: one.command("stop"))


def read_patiently(session, lba=0):
    for _ in range(1200):
        if (read := session.start_read(lba, BLOCK // 512).wait()).status == Status.GOOD:
            return bytes(read.data)
        assert read.status == Status.BUSY or read.sense[0] == 6, read.sense
        time.sleep(0.1)
    raise AssertionError("the disk stays busy")


def test_another_image_of_the_same_name_is_refused_until_it_is_confirmed(machines):
    export = Export(machines)
    first, second = export.gateways
    with export.session() as session:
        session.write(0, OLD)
        export.ceph.run("rbd", "rename", export.spec, f"{export.spec}.old")
        export.ceph.create_image(export.name, 32 * MIB)
        for gateway in first, second:
            refusal = gateway.command("apply", check=False)
            assert refusal.status == 1 and "but hosts know the one with" in refusal.stderr
        assert second.role(export.image) is None and read_patiently(session) == OLD

        export.fence()
        wait(lambda: first.status()[export.name]["role"] == "fenced", "the fence to show")
        assert first.command("repair", check=False).status == 1
        assert first.command("promote", export.name, check=False).status == 1
        assert "confirm" in first.status()[export.name]["problem"]

        first.command("confirm", export.name)
        first.command("promote", export.name)
        assert read_patiently(session) == bytes(BLOCK)
    second.command("apply")
    assert second.role(export.image) == "standby"


def test_a_missing_image_is_named_and_starts_when_it_is_back(machines):
    export = Export(machines)
    gateway, missing = export.gateway, Image("missing", 1, "gw1")
    gateway.command("stop")
    gateway.configure(cluster_file.text(export.gateways, [export.image, missing]))
    assert [act(gateway, action) for action in ("start", "monitor")] == [SUCCESS] * 2
    assert act(gateway, "start", export.name) == SUCCESS != act(gateway, "start", missing.name)
    images = gateway.status()
    assert {name: (image["role"], image["problem"]) for name, image in images.items()} == {
        export.name: ("active", None), missing.name: ("stopped", "Ceph has no image rbd/missing")}
    export.ceph.create_image(missing.name, MIB)
    assert act(gateway, "start", missing.name) == SUCCESS
    assert gateway.command("status", check=False).status == 0


def test_status_tells_when_the_files_differ(machines):
    def files():
        result = first.command("--json", "status", check=False)
        return json.loads(result.stdout)["files"], result.status

    first, second = Export(machines).gateways
    assert files() == ({"gw2": "unknown"}, 0)
    second.configure("# Only the layout differs.\n" + first.file.replace(" = ", "="))
    second.command("apply")
    wait(lambda: files() == ({"gw2": "same"}, 0), "the other gateway's answer")
    second.configure(first.file + "max_iops = 5\n")
    second.command("apply")
    assert files() == ({"gw2": "different"}, 1)


def test_unmap_gives_space_back_and_no_edge_is_wrong(machines):
    def used():
        return json.loads(export.ceph.run("rbd", "du", "--format=json", export.spec))[
            "images"][0]["used_size"]

    export, blocks = Export(machines), OBJECT_SIZE // 512
    data = os.urandom(3 * OBJECT_SIZE)
    with export.session() as session:
        for offset in range(0, len(data), MIB):
            session.write(offset // 512, data[offset:offset + MIB])
        capacity = session.command(cdb.read_capacity16(), read=32).good().data
        assert capacity[14] & 0xC0 == 0x80, "thin, and no promise of zeros"
        assert used() == len(data)
        for lba, count in (blocks - 3, 3), (blocks, blocks), (2 * blocks, 3):
            session.command(*cdb.unmap(lba, count)).good()
        assert used() == 2 * OBJECT_SIZE
        zeroing = session.command(cdb.write_same16(5, 3, unmap=True), bytes(512))
        assert zeroing.status == Status.GOOD or zeroing.sense[0] == 5
    if zeroing.status == Status.GOOD:
        data = data[:5 * 512] + bytes(3 * 512) + data[8 * 512:]
    stored, start, end = export.ceph.image(export.name), (blocks - 3) * 512, (2 * blocks + 3) * 512
    intact = stored[:start] == data[:start] and stored[end:len(data)] == data[end:]
    assert intact


def test_a_data_pool_without_its_capability_is_named(machines):
    def allow(*pools):
        ceph.run("ceph", "auth", "caps", f"client.{USER}", "mon", "profile rbd", "osd",
                 ", ".join(f"profile rbd pool={pool}" for pool in pools))

    ceph = machines.ceph
    ceph.run("ceph", "osd", "pool", "create", "data", "4")
    export = Export(machines, 32 * MIB, "--data-pool", "data")
    refusal = export.gateway.command("promote", export.name, check=False)
    assert refusal.status == 1 and "'profile rbd pool=data'" in refusal.stderr
    allow(POOL, "data")
    export.gateway.command("stop")
    export.gateway.kill_daemon()
    export.gateway.command("apply")
    with export.session() as session:
        session.write(0, NEW)
    assert ceph.image(export.name)[:BLOCK] == NEW
    allow(POOL)


def test_a_silent_osd_moves_no_image(machines):
    export = Export(machines)
    with export.session() as session:
        with export.ceph.absent(monitor=False):
            write = session.start_write(0, NEW)
            for _ in range(3):
                assert act(export.gateway, "monitor", export.name, seconds=15) == SUCCESS
                session.nop()
        write.good()
    assert export.ceph.image(export.name)[:BLOCK] == NEW


def test_a_gateway_that_loses_ceph_lets_its_hosts_go(machines):
    export = Export(machines)
    gateway = export.gateway
    with export.session() as session:
        gateway.reach_ceph(False)
        try:
            write = session.start_write(0, NEW)
            assert act(gateway, "monitor", export.name, seconds=15) != SUCCESS
            demoted = time.monotonic()
            assert act(gateway, "stop", export.name) == SUCCESS
            with pytest.raises(ConnectionError):
                write.wait()
            print(f"\n  The session ended {time.monotonic() - demoted:.1f} s after the demotion")
        finally:
            gateway.reach_ceph(True)
    wait(lambda: not gateway.has_sent_write_at(0), "Ceph's answer")


def test_hosts_wait_for_a_rollback_and_see_no_part_of_it(machines):
    export = Export(machines, 100 << 30)
    last = (100 << 30) // 512 - BLOCK // 512
    with export.session() as session:
        for lba in 0, last:
            session.write(lba, OLD)
        export.rbd("snap", "create", f"{export.spec}@old")
        for lba in 0, last:
            session.write(lba, NEW)
        # The gateway has the lock, and a rollback does not ask for it.
        rollback = export.ceph.argv("rbd", "--no-progress", "snap", "rollback",
                                    f"{export.spec}@old")
        assert subprocess.run(rollback, capture_output=True).returncode
        assert read_patiently(session) == NEW

        # The snapshot leaves the lock free, and a daemon that stands still cannot take it back.
        with export.gateway.daemon_stopped():
            export.rbd("snap", "create", f"{export.spec}@new")
            process = subprocess.Popen(rollback)
            while not export.ceph.run("rbd", "lock", "ls", export.spec):
                assert process.poll() is None
            process.send_signal(signal.SIGSTOP)
        try:
            wait(lambda: "hosts wait" in export.gateway.guest.read(f"{RUN}/daemon.log"), "a pause")
            session.command(cdb.test_unit_ready()).good()
            assert session.start_read(last, 1).wait().status == Status.BUSY
            refusal = export.gateways[1].command("apply", check=False)
            assert "perhaps for a rollback" in refusal.stderr
        finally:
            process.send_signal(signal.SIGCONT)
        assert [read_patiently(session, lba) for lba in (last, 0)] == [OLD, OLD]
        assert process.wait() == 0


def test_the_manuals_rollback_and_other_maintenance_work(machines):
    export = Export(machines, 2 << 30)
    with export.session() as session:
        session.write(0, OLD)
        export.rbd("snap", "create", f"{export.spec}@old")
        session.write(0, NEW)
        export.gateway.command("demote", export.name)
        export.rbd("snap", "create", f"{export.spec}@before-rollback")
        export.rbd("snap", "rollback", f"{export.spec}@old")
        export.gateway.command("promote", export.name)
        assert read_patiently(session) == OLD
        export.rbd("resize", "--size", "20G", export.spec)
        export.rbd("sparsify", export.spec)
        assert read_patiently(session) == OLD


def test_import_reads_the_pool(machines, tmp_path):
    ceph, command = machines.ceph, ROOT / "build/gateway/tcm-iscsi-gateway"
    (tmp_path / "saved").write_text(json.dumps(SAMPLE))
    ceph.run("rados", "--pool", POOL, "put", "gateway.conf", tmp_path / "saved")
    pool, file = (subprocess.check_output([command, "import", source],
                                          env=os.environ | {"CEPH_CONF": ceph.conf})
                  for source in (POOL, tmp_path / "saved"))
    assert pool == file and b"[image vm]" in pool
