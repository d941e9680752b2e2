# SPDX-License-Identifier: GPL-2.0
"""What a Ceph administrator does every week, to gateways that Pacemaker does not manage."""

import json
import os
import subprocess
import time

import pytest

import cluster_file
from ceph_cluster import wait
from ceph_iscsi import SAMPLE
from ceph_node import OBJECT_SIZE, POOL, USER
from cluster_file import Image
from export import BLOCK, NEW, OLD, Export, read_patiently
from pdu import Status, cdb
from test_agent import SUCCESS, act
from vm.host import ROOT
from vm.lio import MIB

pytestmark = pytest.mark.usefixtures("stopped_afterwards")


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
    export, blocks = Export(machines), OBJECT_SIZE // 512
    data = os.urandom(3 * OBJECT_SIZE)
    with export.session() as session:
        for offset in range(0, len(data), MIB):
            session.write(offset // 512, data[offset:offset + MIB])
        capacity = session.command(cdb.read_capacity16(), read=32).good().data
        assert capacity[14] & 0xC0 == 0x80, "thin, and no promise of zeros"
        assert export.ceph.used(export.name) == len(data)
        for lba, count in (blocks - 3, 3), (blocks, blocks), (2 * blocks, 3):
            session.command(*cdb.unmap(lba, count)).good()
        assert export.ceph.used(export.name) == 2 * OBJECT_SIZE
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
        with export.ceph.frozen(*export.ceph.osds):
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


def test_import_reads_the_pool(machines, tmp_path):
    ceph, command = machines.ceph, ROOT / "build/gateway/tcm-iscsi-gateway"
    (tmp_path / "saved").write_text(json.dumps(SAMPLE))
    ceph.run("rados", "--pool", POOL, "put", "gateway.conf", tmp_path / "saved")
    pool, file = (subprocess.check_output([command, "import", source],
                                          env=os.environ | {"CEPH_CONF": ceph.conf})
                  for source in (POOL, tmp_path / "saved"))
    assert pool == file and b"[image vm]" in pool
