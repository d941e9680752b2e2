# SPDX-License-Identifier: GPL-2.0
"""No LUN advertises a longer transfer than the driver accepts, and the largest tape block works."""

import struct

import pytest

from clients import pattern
from pdu import cdb
from scsi_debug import ScsiDebug
from tape import LARGEST_BLOCK, Tape
from task_set import connect
from user_handler import Answer, Handler
from vm.lio import CHANGER, DISK, MIB, OURS, TAPE

BLOCK_LIMITS = 0xB0
EMULATED_MAX, PASSED_MAX = 8 * MIB, 16 * MIB


def limits_page(maximum, optimal, kind=DISK, atomic=0):
    return struct.pack(">BBH4sII28sI16s", kind, BLOCK_LIMITS, 60, b"\1\1\0\x08", maximum, optimal,
                       pattern(28), atomic, pattern(16))


def read_page(session, length=255):
    return session.command(cdb.inquiry(length, BLOCK_LIMITS), read=length).good().data


def limits(session):
    """The maximum and the optimal transfer length, in blocks."""
    return struct.unpack_from(">II", read_page(session), 8)


def is_read_back(session, size):
    data = pattern(size)
    session.write(0, data)
    return session.read(0, size // session.block_size) == data


class Disk:
    """A device that has a Block Limits page, and reads what was last written."""

    def __init__(self, page):
        self.page, self.written = page, b""

    def __call__(self, arrival):
        if arrival.cdb[0] == cdb.write16(0, 0)[0]:
            self.written = arrival
            return Answer()
        return Answer(self.page if arrival.cdb[0] == cdb.inquiry()[0] else self.written)


def test_largest_tape_block_is_read_back_whole(lio):
    session = connect(lio.export(Handler(lio, Tape(), hw_max_sectors=32768).store))
    block = pattern(LARGEST_BLOCK)
    assert session.command(cdb.write_tape(len(block)), block).good().residual == 0
    session.command(cdb.rewind()).good()
    intact = session.command(cdb.read_tape(len(block)), read=len(block)).good().data == block
    assert intact


@pytest.mark.parametrize("sectors, advertised", [(32768, 32768), (65536, 65536), (1 << 20, 0)],
                         ids=["16 MiB", "32 MiB", "no limit"])
def test_handler_takes_the_advertised_maximum(lio, sectors, advertised):
    handler = Handler(lio, Disk(limits_page(advertised, sectors)), hw_max_sectors=sectors)
    session = connect(lio.export(handler.store))
    maximum, optimal = limits(session)
    assert is_read_back(session, maximum * 512 or 2 * PASSED_MAX)
    assert maximum * 512 == PASSED_MAX or lio.driver != OURS
    assert optimal <= maximum or not maximum


def test_emulated_disk_takes_the_advertised_maximum(lio):
    session = connect(lio.export(lio.iblock(lio.null_blk(max_sectors=32768))))
    maximum, optimal = limits(session)
    assert optimal <= maximum
    assert is_read_back(session, maximum * 512)
    assert maximum * 512 == EMULATED_MAX or lio.driver != OURS


@pytest.mark.parametrize("block_size", [512, 4096])
def test_optimal_length_of_an_emulated_disk_is_within_the_maximum(lio, block_size):
    device = lio.null_blk(max_sectors=65536, blocksize=block_size)
    maximum, optimal = limits(connect(lio.export(lio.iblock(device))))
    assert optimal <= maximum
    assert maximum * block_size == EMULATED_MAX or lio.driver != OURS


@pytest.mark.parametrize("block_size", [4096, 512])
def test_limits_of_a_scsi_disk_are_lowered(lio, block_size):
    """scsi_debug gives its whole size as the maximum. The core's block_size is 512 for both."""
    session = connect(lio.export(ScsiDebug(lio, DISK, block_size).store), luns=[0])
    capacity = session.command(cdb.read_capacity16(), read=32).good().data
    assert struct.unpack_from(">I", capacity, 8) == (block_size,)
    maximum, optimal = limits(session)
    assert optimal <= maximum
    assert maximum * block_size == (PASSED_MAX if lio.driver == OURS else 32 * MIB)


def test_limits_of_a_handler_are_counted_in_its_blocks(lio):
    handler = Handler(lio, Disk(limits_page(8192, 8192)), hw_max_sectors=8192, block_size=4096)
    most = PASSED_MAX // 4096 if lio.driver == OURS else 8192
    assert limits(connect(lio.export(handler.store))) == (most, most)


def test_only_lengths_beyond_the_limit_are_changed(lio):
    disk = Disk(b"")
    session = connect(lio.export(Handler(lio, disk, hw_max_sectors=65536).store))
    most = PASSED_MAX // 512
    for given, lowered in [
            ((128, 64), (128, 64)), ((most, most), (most, most)), ((most + 1, 0), (most, 0)),
            ((0, 8), (most, 8)), ((0x01000001, 0x01000001), (most, most)),
            ((64, 8, DISK, 64), (64, 8, DISK, 64)), ((0, 0, DISK, most + 8), (most, 0, DISK, most)),
            # On other devices the page has another meaning.
            ((0, 2 * most, TAPE), (0, 2 * most, TAPE)),
            ((2 * most, 0, CHANGER), (2 * most, 0, CHANGER))]:
        disk.page = limits_page(*given)
        expected = limits_page(*(lowered if lio.driver == OURS else given))
        for length in 255, 16, 12, 8, 4:
            assert read_page(session, length) == expected[:length], (given, length)


def test_a_backstore_that_comes_back_with_another_block_size_is_checked_by_that(guest, lio):
    export = lio.export(lio.fileio(block_size=4096))
    session = connect(export)
    before, _ = limits(session)
    link = f"{export.lun.path}/link"
    guest.unlink(link)
    export.store["attrib/block_size"] = 512
    guest.symlink(export.store.path, link)
    assert (before * 4096, limits(session)[0] * 512) == (EMULATED_MAX, EMULATED_MAX)


@pytest.mark.backend("stock")
def test_the_stock_fileio_gets_no_write_same_that_is_too_long_for_it(lio):
    """These are the attributes of a backstore that was saved under tcm_disk."""
    session = connect(lio.export(lio.fileio(1 << 30, emulate_tpws=1, max_write_same_len=1 << 21)))
    limits = session.command(cdb.inquiry(255, 0xB0), read=255).good().data
    assert int.from_bytes(limits[36:44], "big") == 1 << 18
    assert session.command(cdb.write_same16(0, 1 << 21), bytes(512)).sense == (5, 0x24, 0)
