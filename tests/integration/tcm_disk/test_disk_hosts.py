# SPDX-License-Identifier: GPL-2.0
"""Thin disks as a user has them: stock targetcli for the set-up, and real hosts and fabrics."""

import json
import random
import subprocess
from contextlib import contextmanager, suppress

import pytest

from boot_sector import assemble
from clients import pattern
from failing_disks import PAGE, FileSystem, ThinVolume
from open_iscsi import OpenIscsi, until
from own_backend import NO_SPACE, SIZE, allocated_bytes, extents, make
from pdu import Status, cdb
from stock_cli import targetcli
from task_set import OTHER, block, connect, outcome
from vm.lio import IN_TREE, MIB, ROOT, TARGET, Tpg

pytestmark = [pytest.mark.backend("tcm_disk"), pytest.mark.kernels("6.1", "6.12", "new"),
              pytest.mark.needs("qemu-utils", "qemu-block-extra", "binutils"), pytest.mark.long]

LARGE = 256 * MIB


def serve(guest, *backstores):
    """Exports them to anyone, as LUN 0 and up, and returns their URLs."""
    tpg, commands = f"/iscsi/{TARGET}/tpg1", [f"/iscsi create {TARGET}"]
    for number, (kind, arguments) in enumerate(backstores):
        commands += [f"/backstores/{kind} create disk{number} {arguments}",
                     f"{tpg}/luns create /backstores/{kind}/disk{number}"]
    output = targetcli(guest, *commands,
                       f"{tpg} set attribute generate_node_acls=1 demo_mode_write_protect=0")
    assert output.count("Created LUN") == len(backstores), output
    return [f"iscsi://{guest.address}/{TARGET}/{number}" for number in range(len(backstores))]


def qemu_img(*arguments):
    result = subprocess.run(["qemu-img", *arguments], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.timeout(300)
def test_qemu_img_keeps_an_image_sparse(guest, lio, tmp_path):
    image, rng = tmp_path / "image", random.Random(1)
    places = [number * 16 * MIB + PAGE * number for number in range(16)]
    with open(image, "wb") as file:
        file.truncate(LARGE)
        for place in places:
            file.seek(place)
            file.write(rng.randbytes(MIB))
    folder = FileSystem(lio, "xfs", LARGE, allocated=0).folder
    volume = ThinVolume(lio, LARGE, delay=0)
    urls = serve(guest, ("fileio", f"{folder}/large.img {LARGE}"), ("block", volume.path))
    for url, path in zip(urls, (f"{folder}/large.img", volume.volume)):
        # Old data, also in the chunks that the image uses only in part.
        subprocess.run(["qemu-io", "-f", "raw", "-c", "write -P 7 15M 4M", url], check=True)
        qemu_img("convert", "-n", "-f", "raw", "-O", "raw", image, url)
        assert "identical" in qemu_img("compare", "-f", "raw", "-F", "raw", image, url)
        assert 16 * MIB <= allocated_bytes(guest, path) <= 18 * MIB
    maps = [[(row["start"], row["length"]) for row in json.loads(
        qemu_img("map", "--output=json", "-f", "raw", url)) if row["data"]] for url in urls]
    assert maps == [[(place, MIB) for place in places], [(0, LARGE)]]


@pytest.mark.timeout(300)
@pytest.mark.parametrize("kind", ["fileio", "block"])
def test_fstrim_gives_space_back(guest, lio, kind):
    if kind == "block":
        volume = ThinVolume(lio, 64 * MIB, delay=0)
        path, arguments = volume.volume, volume.path
    else:
        path = f"{FileSystem(lio, 'xfs', allocated=0).folder}/thin.img"
        arguments = f"{path} 64M"
    serve(guest, (kind, arguments))
    initiator = OpenIscsi(guest)
    initiator.discover()
    with initiator.session(TARGET) as disk:
        guest.run("mkfs.ext4", "-q", "-b", "4096", disk)
        guest.run("mount", disk, "/mnt")
        try:
            guest.write("/mnt/kept", pattern(MIB), create=True)
            guest.run("dd", "if=/dev/zero", "of=/mnt/large", "bs=1M", "count=24", "conv=fsync")
            full = allocated_bytes(guest, path)
            guest.sh("rm /mnt/large; sync /mnt; sync -f /mnt; fstrim /mnt")
            assert allocated_bytes(guest, path) <= full - 23 * MIB
            guest.write("/proc/sys/vm/drop_caches", 1)
            intact = guest.read_bytes("/mnt/kept") == pattern(MIB)
            assert intact
        finally:
            guest.run("umount", "/mnt")
        guest.run("e2fsck", "-f", "-n", disk)


def test_a_virtual_machine_pauses_on_a_full_pool_and_goes_on_without_loss(guest, lio, tmp_path):
    """The machine's boot sector and the next one end a chunk. It copies that to the third."""
    volume = ThinVolume(lio, allocated=ThinVolume.CHUNK)
    start = ThinVolume.CHUNK - 1024
    guest.write(volume.path, assemble(tmp_path) + pattern(512), start)
    (url,) = serve(guest, ("block", volume.path))
    volume.fill()
    with subprocess.Popen(
            ["qemu-system-x86_64", "-nodefaults", "-no-user-config", "-no-reboot", "-m", "16",
             "-boot", "reboot-timeout=0", "-display", "none", "-qmp", "stdio", "-S",
             "-drive", f"file={url},format=raw,offset={start},size={MIB},werror=enospc"],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as machine:
        def go_on_until(event):
            print('{"execute": "qmp_capabilities"}{"execute": "cont"}', file=machine.stdin,
                  flush=True)
            events = (each for each in map(json.loads, machine.stdout) if each.get("event") in (
                "BLOCK_IO_ERROR", "SHUTDOWN"))
            found = next(events)
            assert found["event"] == event
            return found["data"]

        try:
            error = go_on_until("BLOCK_IO_ERROR")
            assert (error["nospace"], error["action"]) == (True, "stop")
            volume.make_room()
            go_on_until("SHUTDOWN")
        finally:
            machine.kill()
    assert volume.read(ThinVolume.CHUNK, 512) == pattern(512)


def test_the_in_tree_driver_serves_it_too(lio):
    lio.load(IN_TREE)
    disk, store = make(lio, "through ext4", allocated=2 * MIB)
    export = lio.export(store)
    sessions = [connect(export, f"{OTHER}{number}", keys={"MaxConnections": 1})
                for number in range(4)]
    disk.spoil(MIB, MIB // 2)
    offsets = [half * MIB + number * 2 * PAGE for number in range(16) for half in (0, 1)]
    writes = [sessions[number // 2 % 4].start_write(offset // 512, pattern(PAGE, offset))
              for number, offset in enumerate(offsets)]
    assert list(map(outcome, writes)) == [Status.GOOD, (3, 0x0C, 0)] * 16
    disk.mend()
    assert all(disk.read(offset, PAGE) == pattern(PAGE, offset) for offset in offsets[::2])
    session = sessions[0]
    session.command(cdb.compare_and_write(4096, 1), bytes(512) + block("c")).good()
    assert extents(session, 4096)[:2] == [(4096, 8, True), (4104, SIZE // 512 - 4104, False)]
    disk.fill()
    assert outcome(session.start_write(8192, block("w", 64))) == NO_SPACE
    for session in sessions:
        session.logout()


@contextmanager
def local_disk(guest, store):
    """Gives the backstore to the guest itself, through tcm_loop."""
    guest.run("modprobe", "--all", "tcm_loop", "sd_mod")
    loop = Tpg(guest, f"{ROOT}/loopback/naa.5001405000000001/tpgt_1")
    guest.run("mkdir", "-p", loop.path)
    loop["nexus"] = "naa.5001405000000002"
    loop.lun(store)

    def find():
        for path in guest.find("/sys/bus/scsi/devices", f"{loop['address']}:0", "l"):
            with suppress(OSError, IndexError):
                device = f"/dev/{guest.listdir(f'{path}/block')[0]}"
                return guest.read_bytes(device, 0, 1) and device

    try:
        yield until(guest, find, "the disk")
    finally:
        guest.sh(f"cd {loop.path}; rm lun/*/link; rmdir lun/* $PWD ${{PWD%/*}} ${{PWD%/*/*}}")


def test_tcm_loop_and_iscsi_share_a_disk(guest, lio):
    disk, store = make(lio, "block thin", allocated=2 * MIB)
    session = connect(lio.export(store))
    session.write(0, pattern(2 * MIB))
    with local_disk(guest, store) as device:
        guest.run("sg_write_same", "--16", "--unmap", "--lba=100", "--num=1000", device)
        guest.write(device, block("l"), 0)
        assert allocated_bytes(guest, disk.volume) == 2 * MIB - 7 * ThinVolume.CHUNK
        expected = bytearray(block("l") + pattern(2 * MIB)[512:])
        expected[100 * 512:1100 * 512] = bytes(1000 * 512)
        assert [session.read(0, 4096) == expected,
                guest.read_bytes(device, 0, 2 * MIB) == expected] == [True, True]
        # A read across a bad block fails as a whole. It does not end early with wrong data.
        disk.spoil(MIB + 4 * PAGE, PAGE)
        result = guest.run("dd", f"if={device}", "of=/tmp/part", "bs=64k", "skip=16", "count=1",
                           "iflag=direct", check=False)
        assert result.status and guest.read_bytes("/tmp/part") == b""
