# SPDX-License-Identifier: GPL-2.0
"""tcm_disk's thin provisioning and copies: the data is right, and the space is what it says."""

import random
from struct import unpack_from

import pytest

from clients import pattern
from failing_disks import FileSystem
from own_backend import (BAD_LIST, OUT_OF_RANGE, SIZE, allocated_bytes, extents, make, page)
from pdu import Status, cdb
from task_set import block, connect, outcome
from vm.lio import MIB

pytestmark = [pytest.mark.backend("tcm_disk"), pytest.mark.sampled]

GOOD = Status.GOOD
LAST = SIZE // 512
THIN = ["block thin", "through thin", "buffered ext4", "direct xfs", "through tmpfs"]


def used(lio, disk, store):
    return allocated_bytes(lio.guest, getattr(disk, "volume", store.backing))


def read_all(session):
    return b"".join(session.read(lba, 2048) for lba in range(0, LAST, 2048))


@pytest.mark.parametrize("name", [*THIN, "block device", "buffered device"])
def test_zeroing_any_range_gives_zeros_and_spares_its_neighbours(lio, name):
    disk, store = make(lio, name)
    session = connect(lio.export(store))
    image, rng = bytearray(pattern(2 * MIB)), random.Random(name)
    session.write(0, bytes(image))
    ranges = [(5, 1), (130, 100), (250, 300), (1024, 128), (1283, 700)]
    ranges += [(rng.randrange(2048, 3800), rng.randrange(1, 200)) for _ in range(5)]
    for number, (lba, count) in enumerate(ranges):
        data = block("x") if number % 5 == 4 else bytes(512)
        session.command(cdb.write_same16(lba, count, unmap=number % 3 != 2), data).good()
        image[lba * 512:(lba + count) * 512] = data * count
    session.command(cdb.synchronize_cache()).good()
    same = [session.read(0, len(image) // 512) == image, not disk or disk.read(0, 2 * MIB) == image]
    assert same == [True, True]


@pytest.mark.parametrize("name", THIN)
def test_a_new_disk_is_thin_and_gives_space_back(lio, name):
    disk, store = make(lio, name)
    session = connect(lio.export(store))
    limits, provisioning = page(session, 0xB0), page(session, 0xB2)
    capacity = session.command(cdb.read_capacity16(), read=32).good().data
    assert (provisioning[5:7], capacity[14]) == (bytes([0xE4, 2]), 0xC0)
    most, descriptors, granularity, alignment, same = unpack_from(">IIIIQ", limits, 20)
    assert (len(limits), granularity, alignment) == (64, 128 if "thin" in name else 8, 1 << 31)
    assert (most, same, descriptors) == (1 << 20, 1 << 21, 256)

    for lba in range(0, LAST, 2048):
        session.write(lba, block("d", 2048))
    session.command(cdb.synchronize_cache()).good()
    assert used(lio, disk, store) >= SIZE
    others = [(lba, 128) for lba in range(128, LAST // 2, 128)]
    session.command(*cdb.unmap(0, 128, *others)).good()
    session.command(cdb.write_same16(LAST // 2, LAST // 4, unmap=True), bytes(512)).good()
    assert SIZE // 4 <= used(lio, disk, store) <= SIZE // 4 + (64 << 10)
    same = read_all(session) == bytes(SIZE * 3 // 4) + block("d", LAST // 4)
    assert same


@pytest.mark.parametrize("name, promised", [("block thin", True), ("through thin", True),
                                            ("block device", False)])
def test_a_device_that_promises_zeros_after_unmap_gives_them(lio, name, promised):
    session = connect(lio.export(make(lio, name)[1]))
    assert bool(session.command(cdb.read_capacity16(), read=32).good().data[14] & 0x40) == promised
    session.write(0, block("d", 512))
    session.command(*cdb.unmap(100, 300)).good()
    assert session.read(0, 512) == block("d", 100) + bytes(300 * 512) + block("d", 112)


def test_a_file_that_is_fully_written_is_thick_until_it_is_told_otherwise(lio):
    disk, store = make(lio, "through ext4", allocated=SIZE)
    session = connect(lio.export(store))
    limits = page(session, 0xB0)
    assert page(session, 0xB2)[5:7] == bytes(2)
    assert (len(limits), limits[20:44]) == (64, bytes(16) + (1 << 21).to_bytes(8, "big"))
    assert [page(session, 0xB0, length) for length in (8, 30, 64)] == [
        limits[:8], limits[:30], limits]
    assert extents(session) == [(0, LAST, True)]
    assert outcome(session.submit(*cdb.unmap(0, 8))) == (5, 0x20, 0)
    store["attrib/emulate_tpu"] = 1
    assert outcome(session.submit(*cdb.unmap(0, 8))) == GOOD
    assert extents(session) == [(0, 8, False), (8, LAST - 8, True)]


def test_a_list_that_is_refused_unmaps_nothing(lio):
    session = connect(lio.export(make(lio, "through tmpfs", max_unmap_lba_count=64)[1]))
    session.write(0, block("d", 8))
    for more, sense in ([(LAST, 1)], OUT_OF_RANGE), ([(2**64 - 1, 2)], OUT_OF_RANGE), (
            [(8, 60)], BAD_LIST), ([(8, 0)] * 256, BAD_LIST):
        assert outcome(session.submit(*cdb.unmap(0, 8, *more))) == sense
    assert session.read(0, 8) == block("d", 8)


@pytest.mark.parametrize("name", ["buffered ext4", "buffered xfs", "through tmpfs"])
def test_get_lba_status_reports_the_holes_of_a_file(lio, name):
    session = connect(lio.export(make(lio, name)[1]))
    assert extents(session) == [(0, LAST, False)]
    session.write(2048, block("d", 16))
    session.write(LAST - 1, block("d"))
    assert extents(session, 3) == [(3, 2045, False), (2048, 16, True),
                                   (2064, LAST - 8 - 2064, False), (LAST - 8, 8, True)]
    assert len(session.command(cdb.get_lba_status(0, 24), read=24).good().data) == 24
    assert outcome(session.submit(cdb.get_lba_status(LAST), read=4096)) == OUT_OF_RANGE


def test_get_lba_status_says_mapped_where_it_cannot_tell(lio):
    assert extents(connect(lio.export(make(lio, "block thin")[1])), 7) == [(7, LAST - 7, True)]


def test_a_file_that_is_shorter_than_its_disk_reads_as_zeros(lio):
    path = lio.file(1000)
    lio.guest.write(path, b"f" * 1000, 0)
    session = connect(lio.export(lio.fileio(SIZE, path)))
    assert session.read(0, 64) == b"f" * 1000 + bytes(64 * 512 - 1000)
    assert extents(session) == [(0, 2, True), (2, LAST - 2, False)]
    assert outcome(session.submit(cdb.verify10(LAST - 1, 1, 1), bytes(512))) == GOOD


@pytest.mark.parametrize("name", ["block device", "through ext4", "buffered xfs", "direct xfs"])
def test_a_copy_within_a_disk_is_right_however_its_ranges_lie(lio, name):
    disk, store = make(lio, name)
    session = connect(lio.export(store))
    own, image = page(session, 0x83), bytearray(pattern(3 * MIB) + bytes(5 * MIB))
    session.write(0, bytes(image[:3 * MIB]))
    for source, lba, count in ((0, 8192, 4096), (3, 12291, 100), (1, 13000, 77), (0, 100, 5000),
                               (200, 0, 5000), (15000, 64, 64), (7, 7, 9)):
        session.command(*cdb.extended_copy(own, source, own, lba, count)).good()
        image[lba * 512:(lba + count) * 512] = image[source * 512:(source + count) * 512]
    assert outcome(session.submit(*cdb.extended_copy(own, 0, own, LAST - 1, 2)))[0] == 0x0A
    session.command(cdb.synchronize_cache()).good()
    assert [read_all(session) == image, disk.read(0, SIZE) == image] == [True, True]


def test_a_copy_on_xfs_shares_the_blocks(guest, lio):
    disk = FileSystem(lio, "xfs", allocated=0)
    session = connect(lio.export(lio.fileio(SIZE, disk.path)))
    own = page(session, 0x83)
    session.write(0, pattern(4 * MIB))
    session.command(*cdb.extended_copy(own, 0, own, 8192, 8192)).good()
    rows = guest.run("filefrag", "-v", disk.path).stdout.splitlines()[3:-1]
    assert len(rows) >= 2 and all("shared" in row for row in rows)
    session.write(8192, block("n"))
    assert [session.read(lba, 1) for lba in (0, 8192)] == [pattern(4 * MIB)[:512], block("n")]


@pytest.mark.kernels("6.1", "6.12", "new")
def test_a_copy_between_disks_is_right_or_a_bad_request(lio):
    export = lio.export(lio.fileio(SIZE))
    export.tpg.lun(lio.iblock(), 1)
    export.tpg.lun(lio.fileio(SIZE, block_size=4096), 2)
    session = connect(export, luns=range(3))
    names = [page(session, 0x83, lun=lun) for lun in range(3)]
    session.write(0, pattern(MIB))
    for through in 0, 1:
        session.command(*cdb.extended_copy(names[0], 0, names[1], 2048 * through, 2048),
                        lun=through).good()
    same = session.read(0, 4096, lun=1) == pattern(MIB) * 2
    assert same
    assert {outcome(session.submit(*cdb.extended_copy(names[a], 0, names[b], 0, 8), lun=through))
            for a, b in ((0, 2), (2, 0)) for through in (0, 2)} == {BAD_LIST}
