# SPDX-License-Identifier: GPL-2.0
"""open-iscsi keeps its data through loss, delay, reordering and resets."""

import json
import time

import pytest

from effort import effort
from open_iscsi import OpenIscsi
from vm.lio import MIB, PORT

SIZE, RESETS = effort(3 * MIB, 16 * MIB), effort(1, 5)


@pytest.fixture
def netem(guest):
    """On loopback, which joins the two ends in the guest, with Ethernet's packet size."""
    guest.run("ip", "link", "set", "lo", "mtu", "1500")
    guest.run("tc", "qdisc", "add", "dev", "lo", "root", "netem", "delay", "4ms", "2ms",
              "loss", "1%", "duplicate", "1%", "reorder", "10%")
    yield
    if not guest.failure:
        guest.run("tc", "qdisc", "del", "dev", "lo", "root")
        guest.run("ip", "link", "set", "lo", "mtu", "65536")


@pytest.mark.timeout(300)
def test_fio_verifies_over_a_bad_network(guest, export, netem):
    initiator = OpenIscsi(guest)
    initiator.configure({"node.conn[0].iscsi.HeaderDigest": "CRC32C",
                         "node.conn[0].iscsi.DataDigest": "CRC32C"})
    initiator.discover()
    with initiator.session(export.name) as disk:
        fio = guest.start(
            "fio", "--name=verify", f"--filename={disk}", f"--size={SIZE}", "--rw=randwrite",
            "--bssplit=4k/50:64k/40:256k/10", "--ioengine=libaio", "--direct=1", "--iodepth=16",
            "--verify=crc32c", "--verify_fatal=1", "--verify_state_save=0", "--thread",
            "--output-format=json")
        statistics = f"{export.store.path}/statistics/scsi_lu/write_mbytes"
        for reset in range(RESETS):
            # Spread over the writing, so that each reset catches commands in flight.
            while int(guest.read(statistics)) <= reset * SIZE // MIB // RESETS // 2 + reset:
                assert fio.running, fio.output()
                time.sleep(0.05)
            guest.run("ss", "--kill", "--tcp", "state", "established", f"dport = :{PORT}")
        (job,) = json.loads(fio.wait(280).stdout)["jobs"]
    assert job["error"] == 0
    assert job["read"]["io_bytes"] == job["write"]["io_bytes"] >= SIZE * 0.9
    assert any("detected conn error" in line for line in guest.log())
