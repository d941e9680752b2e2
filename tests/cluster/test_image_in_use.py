# SPDX-License-Identifier: GPL-2.0
"""Work on an image while a Linux host uses it through both gateways."""

import dataclasses
import os
import signal

import pytest

from ceph_cluster import on_each
from ceph_node import POOL
from export import BLOCK, FEATURES, NEW, OLD, Export
from multipath_client import FIO_SIZE, TIMEOUT, Client
from vm.guest import Guest
from vm.lio import MIB

SIZE = 4 << 30
INHERITED = os.urandom(BLOCK)


@pytest.fixture(scope="module")
def export(machines, tmp_path_factory):
    """A clone, whose parent has INHERITED just after fio's part."""
    ceph, contents = machines.ceph, tmp_path_factory.mktemp("parent") / "contents"
    contents.write_bytes(bytes(FIO_SIZE) + INHERITED)
    ceph.run("rbd", "import", "--no-progress", *FEATURES, contents, f"{POOL}/parent")
    ceph.resize_image("parent", SIZE)
    ceph.run("rbd", "snap", "create", "--no-progress", f"{POOL}/parent@base")
    ceph.run("rbd", "snap", "protect", f"{POOL}/parent@base")
    export = Export(machines, parent=f"{POOL}/parent@base")
    export.gateways[1].command("apply")
    export.gateway.command("promote", export.name)
    yield export
    on_each(export.gateways, lambda gateway: gateway.command("stop"))


@pytest.fixture(scope="module")
def host(machines, export):
    with Guest(dataclasses.replace(machines.machine, modules=())) as guest:
        client = Client(guest)
        client.log_in(export.gateways)
        client.wait(lambda: client.sees({export.image: export.gateway}, export.gateways), "paths")
        yield client
        guest.check()


def test_flatten_sparsify_resize_and_snapshots_end_under_a_writing_host(export, host):
    ceph, spec = export.ceph, export.spec
    for operations in (
            [("flatten", spec)],
            [("sparsify", spec)],
            [("resize", "--size", "64G", spec),
             ("resize", "--allow-shrink", "--size", f"{SIZE}B", spec)],
            [("snap", "create", f"{spec}@one"), ("snap", "rm", f"{spec}@one")]):
        with host.verifying(ceph, [export.image], f"rbd {operations[0][0]}"):
            for operation in operations:
                export.rbd(*operation)
    assert "parent" not in ceph.json("rbd", "info", spec)
    assert host.guest.read_bytes(host.device(export.image), FIO_SIZE, BLOCK) == INHERITED
    assert not export.problem()


def test_a_reading_host_sees_no_part_of_a_rollback(export, host):
    def seen():
        return host.guest.read("/tmp/seen").split()

    for offset in 0, SIZE - BLOCK:
        host.write(export.image, offset, OLD)
    export.rbd("snap", "create", f"{export.spec}@old")
    for offset in 0, SIZE - BLOCK:
        host.write(export.image, offset, NEW)
    # A rollback goes from the start to the end, so a half-done one reads as "on".
    host.guest.write("/tmp/seen", "", create=True)
    reader = host.guest.start("sh", "-c", f"""
        while sleep 0.1; do
            for block in 0 {SIZE // BLOCK - 1}; do
                dd if={host.device(export.image)} iflag=direct bs={BLOCK} skip=$block count=1 \\
                   status=none | head -c 1
            done
            echo
        done >>/tmp/seen""")
    host.wait(lambda: "nn" in seen(), "the first reads")
    export.gateway.command("rollback", export.name, "old")
    host.wait(lambda: "oo" in seen(), "the old data")
    reader.kill(signal.SIGKILL)
    assert set(seen()[:-1]) <= {"nn", "no", "oo"}
    export.rbd("snap", "rm", f"{export.spec}@old")


def test_fstrim_gives_space_back_to_ceph(export, host):
    guest, device = host.guest, host.device(export.image)
    guest.sh(f"""
        mkfs.ext4 -q -F -b 4096 -E nodiscard {device} 256M
        mount {device} /mnt
        head -c 1M /dev/urandom | tee /tmp/kept >/mnt/kept
        dd if=/dev/zero of=/mnt/large bs=1M count=48 oflag=direct
        rm /mnt/large
        sync""", timeout=TIMEOUT)
    before = export.ceph.used(export.name)
    guest.run("fstrim", "/mnt", timeout=TIMEOUT)
    after = export.ceph.used(export.name)
    print(f"\n  fstrim: rbd du falls from {before // MIB} to {after // MIB} MiB")
    assert before - after >= 40 * MIB
    guest.sh(f"""
        umount /mnt
        e2fsck -fn {device}
        mount -o ro {device} /mnt
        cmp /tmp/kept /mnt/kept
        umount /mnt""", timeout=TIMEOUT)
