# SPDX-License-Identifier: GPL-2.0
"""Transfers that end just before, at and just after the edge of a page of any size."""

import struct

import pytest

from clients import DIGESTS, client, pattern
from pdu import R2T, Status, cdb
from vm.lio import MIB

KIB = 1024
BLOCK = 512
PAGES = (4 * KIB, 16 * KIB, 64 * KIB)
SIZES = [BLOCK, 2 * BLOCK, *(edge + step for edge in (*PAGES, 128 * KIB)
                             for step in (-BLOCK, 0, BLOCK)), MIB + BLOCK]
LENGTHS = [edge + step for edge in (BLOCK, *PAGES) for step in (-1, 0, 1)]
DISK_SIZE = 16 * MIB
INVALID_FIELD = (5, 0x24, 0)


@pytest.fixture(params=["ramdisk", "fileio", "iblock"])
def disk(request, lio, page_size):
    store = {
        # Its size is given to the core in pages, which Lio takes to be of 4 KiB.
        "ramdisk": lambda: lio.ramdisk(DISK_SIZE * 4096 // page_size),
        "fileio": lambda: lio.fileio(DISK_SIZE),
        "iblock": lambda: lio.iblock(lio.null_blk(DISK_SIZE, max_sectors=65536)),
    }[request.param]()
    return lio.export(store, param={"InitialR2T": "No", "FirstBurstLength": 256 * KIB})


def write_and_compare(disk, session, lba, data, **options):
    """Also checks that the blocks on either side stay as they were."""
    blocks = len(data) // BLOCK
    before, after = session.read(lba - 1, 1), session.read(lba + blocks, 1)
    write = session.write(lba, data, **options)
    assert session.read(lba, blocks) == data
    assert (session.read(lba - 1, 1), session.read(lba + blocks, 1)) == (before, after)
    if disk.store.backing:
        assert disk.store.read((lba - 1) * BLOCK, len(data) + 2 * BLOCK) == before + data + after
    return write


@pytest.mark.parametrize("way", ["immediate", "unsolicited", "solicited"])
def test_every_size_lands_and_reads_back(disk, way):
    options = {"immediate": {}, "unsolicited": {"immediate_data": 0},
               "solicited": {"unsolicited": 0}}[way]
    with client(disk).login(FirstBurstLength=256 * KIB) as session:
        for seed, size in enumerate(SIZES):
            write = write_and_compare(disk, session, 127 - seed, pattern(size, seed), **options)
            assert bool(write.request.data) == (way == "immediate")
            assert (any(isinstance(pdu, R2T) for pdu in write.pdus)
                    == (way == "solicited" or size > 256 * KIB))


def test_segments_of_odd_lengths_land_and_read_back(disk):
    for length in LENGTHS[2:]:
        disk.tpg["param/MaxXmitDataSegmentLength"] = length
        with client(disk).login(DIGESTS, MaxRecvDataSegmentLength=length,
                                FirstBurstLength=66 * KIB, MaxBurstLength=67 * KIB) as session:
            assert session.conn.max_send == length
            write_and_compare(disk, session, 1, pattern(140 * KIB + BLOCK, length),
                              immediate_data=length - 2)


def test_the_limit_is_8_mib(disk):
    blocks = 8 * MIB // BLOCK
    with client(disk).login() as session:
        limits = session.command(cdb.inquiry(page=0xB0), read=255).good().data
        assert struct.unpack_from(">I", limits, 8) == (blocks,)
        write_and_compare(disk, session, 1, pattern(8 * MIB - BLOCK, 1))
        data = pattern(8 * MIB, 2)
        write_and_compare(disk, session, 1, data)
        assert session.start_read(1, blocks + 1).wait().sense == INVALID_FIELD
        assert session.start_write(1, bytes(8 * MIB + BLOCK)).wait().sense == INVALID_FIELD
        assert session.read(1, 129) == data[:129 * BLOCK]


def test_a_full_window_of_single_blocks_is_served(lio):
    """Each takes a page. Of 64 KiB ones, that is more than a session may hold at once."""
    export = lio.export(attrib={"default_cmdsn_depth": 512})
    blocks = [pattern(BLOCK, lba) for lba in range(512)]
    with client(export).login() as session:
        with session.conn.batch():
            writes = [session.start_write(lba, block, unsolicited=0, auto=False)
                      for lba, block in enumerate(blocks)]
        session.nop()
        for write in writes:
            write.resume()
        for write in writes:
            write.good()
        with session.conn.batch():
            reads = [session.start_read(lba, 1) for lba in range(512)]
        assert [read.good().data for read in reads] == blocks
    assert export.store.read(0, 512 * BLOCK) == b"".join(blocks)


def test_a_read_of_another_length_than_expected_has_a_residual(disk):
    data = pattern(129 * BLOCK)
    with client(disk).login(DIGESTS) as session:
        session.write(0, data)
        for blocks in 1, 9, 33, 129:
            for expected in LENGTHS:
                read = session.command(cdb.read10(0, blocks), read=expected).good()
                assert read.residual == expected - blocks * BLOCK
                assert read.data == data[:min(expected, blocks * BLOCK)]


def test_a_write_of_another_length_than_expected_changes_nothing(disk):
    with client(disk).login() as session:
        for expected in LENGTHS:
            write = session.command(cdb.write10(0, 33), pattern(expected))
            assert write.status == Status.CHECK_CONDITION
        assert not any(session.read(0, 130))


def test_a_control_command_shows_nothing_of_earlier_data_at_any_length(export):
    with client(export).login() as session:
        for length in LENGTHS:
            session.write(0, b"\xA5" * 128 * KIB)
            luns = session.command(cdb.report_luns(length), read=length).good()
            assert luns.data == struct.pack(">I12x", 8).ljust(length - luns.residual, b"\0")


def test_compare_and_write_and_write_same_keep_to_their_blocks(lio):
    export = lio.export(lio.iblock())
    old, new = pattern(BLOCK, 1), pattern(BLOCK, 2)
    with client(export).login() as session:
        session.command(cdb.write_same16(1, 129), old).good()
        assert session.command(cdb.compare_and_write(128, 1), new + new).sense == (0xE, 0x1D, 0)
        session.command(cdb.compare_and_write(128, 1), old + new).good()
    assert export.store.read(0, 131 * BLOCK) == bytes(BLOCK) + 127 * old + new + old + bytes(BLOCK)
