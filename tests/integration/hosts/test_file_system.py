# SPDX-License-Identifier: GPL-2.0
"""The main job, with stock tools only: targetcli exports a disk, open-iscsi keeps ext4 on it."""

import json

import pytest

from open_iscsi import INITIATOR, PORTAL, OpenIscsi
from stock_cli import targetcli
from vm.lio import MIB, TARGET

pytestmark = pytest.mark.long

DATA = 8 * MIB  # for each run of fio


def fio_verifies(guest, path):
    result = guest.run(
        "fio", "--name=verify", f"--filename={path}", f"--size={DATA}", "--rw=randwrite",
        "--bssplit=512/10:4k/35:12k/15:64k/25:256k/10:1m/5", "--ioengine=libaio", "--direct=1",
        "--iodepth=32", "--verify=crc32c", "--verify_fatal=1", "--verify_state_save=0",
        "--thread", "--output-format=json", timeout=120)
    (job,) = json.loads(result.stdout)["jobs"]
    assert job["error"] == 0
    assert job["read"]["io_bytes"] == job["write"]["io_bytes"] >= DATA * 0.9
    assert job["iodepth_level"]["32"] > 0


@pytest.mark.timeout(300)
def test_ext4_over_open_iscsi_stays_intact(guest, lio):
    backing = lio.file(64 * MIB)
    tpg = f"/iscsi/{TARGET}/tpg1"
    output = targetcli(
        guest,
        f"/backstores/fileio create disk {backing}",
        f"/iscsi create {TARGET}",
        f"{tpg}/luns create /backstores/fileio/disk",
        f"{tpg}/acls create {INITIATOR}")
    assert "Created mapped LUN 0" in output, output

    initiator = OpenIscsi(guest)
    for digest in ("None", "CRC32C"):
        initiator.configure({"node.conn[0].iscsi.HeaderDigest": digest,
                             "node.conn[0].iscsi.DataDigest": digest})
        assert initiator.discover() == [f"{PORTAL},1 {TARGET}"]
        with initiator.session(TARGET) as disk:
            for name in ("header_digest", "data_digest"):
                assert initiator.negotiated(name) == str(int(digest != "None"))
            if digest == "None":
                guest.run("mkfs.ext4", "-q", "-b", "1024", disk)
            guest.run("mount", "-t", "ext4", disk, "/mnt")
            try:
                fio_verifies(guest, f"/mnt/{digest}")
            finally:
                guest.run("umount", "/mnt")

    # open-iscsi would hide a broken connection by making a new one.
    assert not [line for line in guest.log() if "detected conn error" in line]
    guest.run("e2fsck", "-f", "-n", backing)
    listing = guest.run("debugfs", "-R", "ls -p", backing).stdout
    assert f"/None/{DATA}/" in listing and f"/CRC32C/{DATA}/" in listing

    module = f"/sys/module/{lio.driver}"
    lio.unload()
    assert not guest.exists(module)
