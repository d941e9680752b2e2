# SPDX-License-Identifier: GPL-2.0
"""With stock tools only: each write that fio sees succeed on a failing disk is on its medium."""

import json
import os
import random

import pytest

from failing_disks import PAGE, Device, FileSystem
from open_iscsi import INITIATOR, OpenIscsi
from stock_cli import targetcli
from vm.lio import MIB, TARGET

SIZE = MIB
PAGES = range(0, SIZE, PAGE)
#: The host reads the first pages when it looks for partitions.
BAD = sorted(random.Random(0).sample(PAGES[8:], 24))


def fio(guest, devices):
    """Writes each page once with its offset, and reads back. Returns the writes that succeeded."""
    result = guest.run(
        "fio", f"--size={SIZE}", "--rw=randwrite", f"--bs={PAGE}", "--ioengine=libaio",
        "--direct=1", "--sync=1", "--iodepth=32", "--verify=pattern", "--verify_pattern=%o",
        "--verify_state_save=0", "--continue_on_error=write", "--log_offset=1",
        "--write_lat_log=/tmp/fio", "--thread", "--output-format=json", "--output=/tmp/fio.json",
        *(word for device in devices for word in (f"--name={device}", f"--filename={device}")),
        timeout=120, check=False)
    assert "verify" not in result.stderr, result.stderr
    jobs = json.loads(guest.read("/tmp/fio.json"))["jobs"]
    assert len(jobs) == len(devices)
    for number, job in enumerate(jobs, 1):
        # The log has a row for each success: time, latency, direction, size and offset.
        rows = [[int(field) for field in row.split(",")[:5]]
                for row in guest.read(f"/tmp/fio_clat.{number}.log").splitlines()]
        guest.unlink(f"/tmp/fio_clat.{number}.log")
        verified, written = ({offset for _, _, way, _, offset in rows if way == direction}
                             for direction in (0, 1))
        assert verified == written and len(written) + job["total_err"] == len(PAGES)
        yield written


@pytest.mark.kernels("6.1", "6.12", "new")
@pytest.mark.timeout(300)
def test_every_write_that_fio_saw_succeed_is_on_the_medium(guest, lio):
    disks = {"fileio create through {} write_back=false": Device(lio, SIZE, cache=True),
             "fileio create back {} write_back=true": FileSystem(lio, "ext4", SIZE),
             "block create block {}": Device(lio, SIZE, cache=True)}
    tpg = f"/iscsi/{TARGET}/tpg1"
    output = targetcli(
        guest, *(f"/backstores/{command.format(disk.path)}" for command, disk in disks.items()),
        f"/iscsi create {TARGET}",
        *(f"{tpg}/luns create /backstores/{'/'.join(command.split()[:3:2])}" for command in disks),
        f"{tpg}/acls create {INITIATOR}")
    assert output.count("Created mapped LUN") == len(disks), output

    initiator = OpenIscsi(guest)
    initiator.discover()
    with initiator.logged_in(TARGET):
        devices = [initiator.disk(lun) for lun in range(len(disks))]
        for disk, device in zip(disks.values(), devices):
            # A write to a sound page would fail with the one that the host merged it into.
            guest.write(f"/sys/block/{os.path.basename(device)}/queue/nomerges", 2)
            disk.spoil_pages(offset // PAGE for offset in BAD)
        results = list(fio(guest, devices))
        for disk in disks.values():
            disk.cut_power()

    for (command, disk), written in zip(disks.items(), results):
        medium = disk.read(0, SIZE)
        assert [offset for offset in sorted(written) if medium[offset:offset + PAGE]
                != offset.to_bytes(8, "little") * (PAGE // 8)] == [], command
        assert sorted(set(PAGES) - written) == BAD, command
