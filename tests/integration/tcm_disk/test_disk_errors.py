# SPDX-License-Identifier: GPL-2.0
"""tcm_disk says what is wrong with its medium, and says it to the command that is concerned."""

import hashlib
import random

import pytest

from clients import pattern
from failing_disks import PAGE, Device
from own_backend import (MODES, NO_SPACE, NOT_READY, READ_ERROR, SIZE, WRITE_ERROR, WRITES_LOST,
                         information, make, page)
from pdu import Status, Tmf, TmfResult, cdb
from task_set import OTHER, block, connect, cut, outcome, probe, settle
from vm.lio import MIB, SCSI_DEVICES

pytestmark = [pytest.mark.backend("tcm_disk"), pytest.mark.sampled]

GOOD = Status.GOOD
BLOCKS = PAGE // 512
BAD = MIB // 512 + BLOCKS  # the first LBA of the page that is spoilt


def flush(session):
    return outcome(session.submit(cdb.synchronize_cache()))


@pytest.mark.parametrize("name", ["block thin", "through thin", "direct thin", "through ext4",
                                  "buffered ext4", "through xfs", "buffered xfs", "direct xfs"])
def test_a_full_disk_says_so_and_goes_on_when_it_has_room(lio, name):
    disk, store = make(lio, name, allocated=MIB)
    session = connect(lio.export(store))
    session.write(0, block("s", 256))
    own, lba = page(session, 0x83), 2 * MIB // 512
    disk.fill()
    requests = [(cdb.write10(lba, 256), block("w", 256)),
                (cdb.write_same16(lba + 1024, 256), block("p")),
                (cdb.compare_and_write(lba + 2048, 1), bytes(512) + block("c")),
                cdb.extended_copy(own, 1, own, lba + 3072, 255)]
    assert [outcome(session.submit(*request)) for request in requests] == [NO_SPACE] * 4
    session.write(0, block("s"))
    assert flush(session) == GOOD
    disk.make_room()
    assert [outcome(session.submit(*request)) for request in requests] == [GOOD] * 4
    assert flush(session) == GOOD
    assert [disk.read((lba + 1024 * number) * 512, 512) for number in range(4)] == [
        block(letter) for letter in "wpcs"]


@pytest.mark.parametrize("name", ["block device", "through device", "direct device",
                                  "through ext4", "direct xfs"])
def test_a_bad_block_is_a_medium_error_that_names_it(guest, lio, name):
    disk, store = make(lio, name, allocated=SIZE)
    session = connect(lio.export(store))
    disk.spoil(BAD * 512, PAGE)
    guest.write("/proc/sys/vm/drop_caches", 1)
    read = session.submit(cdb.read10(BAD - 20, 64), read=64 * 512)
    verify = session.submit(cdb.verify10(BAD - 20, 64))
    assert [(outcome(command), information(command)) for command in (read, verify)] == [
        (READ_ERROR, BAD)] * 2
    # Linux would otherwise take the blocks before the bad one for read.
    assert read.residual == 64 * 512
    write = session.start_write(BAD - 16, pattern(64 * 512))
    assert (outcome(write), information(write)) == (WRITE_ERROR, BAD)
    assert session.read(BAD - BLOCKS, BLOCKS) == pattern(64 * 512)[PAGE:2 * PAGE]
    assert probe(session) == GOOD
    for _ in range(10):
        assert outcome(session.submit(cdb.verify10(BAD, 1))) == READ_ERROR
    lines = [line for line in guest.log() if "tcm_disk:" in line]
    assert 1 <= len(lines) <= 5 and all(store.path.rpartition("/")[2] in line for line in lines)


def test_verify_reads_the_medium_and_not_the_page_cache(lio):
    disk, store = make(lio, "buffered ext4", allocated=SIZE)
    session = connect(lio.export(store))
    session.write(BAD, pattern(PAGE))
    assert flush(session) == GOOD
    disk.spoil(BAD * 512, PAGE)
    assert session.read(BAD, BLOCKS) == pattern(PAGE)
    assert outcome(session.submit(cdb.verify16(BAD, BLOCKS, 1), pattern(PAGE))) == READ_ERROR


@pytest.mark.parametrize("cached", [False, True], ids=["cold", "cached"])
def test_a_write_that_has_failed_is_not_read_back_from_the_page_cache(lio, cached):
    disk, store = make(lio, "through device")
    session = connect(lio.export(store))
    if cached:
        session.read(BAD, BLOCKS)
    disk.spoil(BAD * 512, PAGE)
    assert outcome(session.start_write(BAD, pattern(PAGE))) == WRITE_ERROR
    disk.mend()
    assert session.read(BAD, BLOCKS) == bytes(PAGE)


@pytest.mark.parametrize("stacked", [False, True], ids=["plain", "stacked"])
def test_racing_writes_leave_the_same_in_the_page_cache_as_on_the_medium(guest, lio, stacked):
    """The plain device has few requests, so it refuses bios that must not wait."""
    medium = lio.block_device(lio.scsi_debug())
    guest.write(f"/sys/block/{medium.removeprefix('/dev/')}/queue/nr_requests", 4)
    path = lio.dm(f"0 {SIZE // 512} linear {medium} 0") if stacked else medium
    export = lio.export(lio.fileio(SIZE, path))
    hosts, dice, pages = [connect(export), connect(export, OTHER)], random.Random(0), 96
    for round_ in range(3):
        guest.write("/proc/sys/vm/drop_caches", 1)
        commands = []
        with hosts[0].conn.batch(), hosts[1].conn.batch():
            for number in range(40):
                lba, blocks = dice.randrange(pages - 4) * BLOCKS, dice.choice((1, 8, 8, 8, 32))
                host, data = dice.choice(hosts), pattern(blocks * 512, 40 * round_ + number)
                commands.append(host.start_read(lba, blocks) if number % 8 == 7 else
                                host.start_write(lba, data))
        assert {outcome(command) for command in commands} == {GOOD}
        direct = guest.run("sh", "-c", f"dd if={medium} iflag=direct bs={pages * PAGE} count=1 | "
                           "sha256sum").stdout.split()[0]
        assert hashlib.sha256(hosts[0].read(0, pages * BLOCKS)).hexdigest() == direct


def test_a_write_into_blocks_that_are_being_zeroed_leaves_the_page_cache_true(guest, lio):
    """The disk takes few requests at a time, so the zeroing comes to its last page late."""
    medium = lio.null_blk(SIZE, irqmode=2, completion_nsec=40 * 10**6, hw_queue_depth=2)
    blocks = SIZE // 512
    export = lio.export(lio.fileio(SIZE, lio.dm(f"0 {blocks} linear {medium} 0")))
    zeroer, writer = connect(export), connect(export, OTHER)
    zeroing = zeroer.submit(cdb.write_same16(0, blocks), bytes(512))
    zeroer.idle(0.2)
    writer.write(blocks - BLOCKS, pattern(PAGE))
    zeroing.good()
    assert writer.read(blocks - BLOCKS, BLOCKS) == guest.read_bytes(medium, SIZE - PAGE, PAGE)


def test_what_is_written_through_is_read_from_the_page_cache(lio):
    disk, store = make(lio, "through device")
    session = connect(lio.export(store))
    session.write(BAD, pattern(2 * PAGE))
    assert disk.read(BAD * 512, 2 * PAGE) == pattern(2 * PAGE)
    disk.spoil(BAD * 512, 2 * PAGE)
    assert session.read(BAD, 2 * BLOCKS) == pattern(2 * PAGE)


def test_a_write_to_a_hole_on_ext4_lands_after_an_earlier_one_has_failed(guest, lio):
    """ext4 forgets that the blocks are unwritten for as long as it has the page that failed."""
    disk, store = make(lio, "through ext4")
    guest.run("xfs_io", "-c", f"falloc 0 {SIZE}", "-c", "fsync", disk.path)
    session = connect(lio.export(store))
    disk.spoil(BAD * 512, PAGE)
    assert outcome(session.start_write(BAD, pattern(PAGE, 1))) == WRITE_ERROR
    disk.mend()
    session.write(BAD, pattern(PAGE, 2))
    assert disk.read(BAD * 512, PAGE) == pattern(PAGE, 2)


@pytest.mark.parametrize("kind", ["iblock", "fileio", "file"])
def test_a_disk_that_is_offline_is_not_ready(guest, lio, kind):
    address = lio.scsi_debug()
    path = lio.block_device(address)
    if kind == "file":
        guest.run("mkfs.ext4", "-q", "-F", path)
        path = f"{lio.mount(path, 'ext4')}/disk.img"
    session = connect(lio.export(lio.iblock(path) if kind == "iblock" else lio.fileio(SIZE, path)))
    assert probe(session) == GOOD
    guest.write(f"{SCSI_DEVICES}/{address}/state", "offline\n")
    try:
        assert probe(session) == NOT_READY
        if kind != "file":
            assert outcome(session.submit(cdb.read10(4096, 1), read=512)) == NOT_READY
    finally:
        guest.write(f"{SCSI_DEVICES}/{address}/state", "running\n")
    assert probe(session) == GOOD


@pytest.mark.parametrize("mode", ["block", "through"])
def test_a_disk_that_fails_everywhere_does_not_blame_a_block(lio, mode):
    """Linux tries no other path after a read error. A gateway that is fenced fails like this."""
    disk, store = make(lio, f"{mode} device")
    session = connect(lio.export(store))
    disk.cut_power()
    assert outcome(session.submit(cdb.read10(BAD, 1), read=512)) == NOT_READY
    assert [outcome(session.start_write(BAD, block("w"))), probe(session)] == [NOT_READY] * 2


def test_a_device_that_has_been_removed_is_not_ready_and_keeps_its_size(guest, lio):
    device = lio.null_blk(SIZE)
    session = connect(lio.export(lio.iblock(device)))
    size = session.command(cdb.read_capacity10(), read=8).good().data
    guest.write(f"/sys/kernel/config/nullb/{device.rpartition('/')[2]}/power", 0)
    requests = [(cdb.write10(0, 1), block("w")), (cdb.write_same16(0, 64), bytes(512)),
                (cdb.verify10(0, 1),), (cdb.test_unit_ready(),)]
    assert [outcome(session.submit(*request)) for request in requests] == [NOT_READY] * 4
    assert session.command(cdb.read_capacity10(), read=8).good().data == size


def test_a_stalled_disk_is_still_ready(lio):
    disk, store = make(lio, "block device")
    session = connect(lio.export(store))
    disk.stall()
    assert [probe(session) for _ in range(3)] == [GOOD] * 3


def test_a_device_that_is_made_read_only_takes_no_write(guest, lio):
    disk, store = make(lio, "block device")
    session = connect(lio.export(store))
    guest.run("blockdev", "--setro", disk.path)
    assert outcome(session.start_write(0, block("w"))) == (7, 0x27, 0)
    assert disk.read(0, 512) == bytes(512)


@pytest.fixture
def cached(lio):
    """A buffered backstore with a bad page."""
    disk = Device(lio)
    disk.spoil(BAD * 512, PAGE)
    return disk, lio.export(lio.fileio(SIZE, disk.path, buffered=True))


def test_each_writer_learns_once_that_cached_writes_were_lost(cached):
    disk, export = cached
    hosts = [connect(export, f"{OTHER}{number}") for number in range(4)]
    first, second, returning, idle = hosts
    for session in first, second, returning:
        session.write(BAD, pattern(PAGE))
    cut(returning.conn)
    assert [flush(first), flush(second)] == [WRITES_LOST] * 2
    hosts[2] = connect(export, returning.initiator)
    assert [flush(hosts[2]), flush(idle)] == [WRITES_LOST, GOOD]
    assert [flush(session) for session in hosts] == [GOOD] * 4


def test_a_loss_that_a_fua_write_has_met_goes_to_the_flush(cached):
    disk, export = cached
    session = connect(export)
    session.write(BAD, pattern(PAGE))
    assert outcome(session.submit(cdb.write10(BAD, 1, fua=True), block("f"))) == WRITE_ERROR
    assert [flush(session), flush(session)] == [WRITES_LOST, GOOD]
    assert outcome(session.submit(cdb.write10(BAD, 1, fua=True), block("f"))) == WRITE_ERROR
    assert flush(session) == GOOD


def test_a_loss_is_reported_again_if_its_flush_is_aborted(cached):
    disk, export = cached
    session = connect(export)
    disk.stall()
    session.write(BAD, pattern(PAGE))
    first = session.submit(cdb.synchronize_cache())
    settle(session)
    abort = session.start_tmf(Tmf.ABORT_TASK, first)
    settle(session)
    disk.resume()
    assert abort.wait().response.response == TmfResult.COMPLETE and not first.done
    assert flush(session) != GOOD and flush(session) == GOOD


@pytest.mark.parametrize("name", ["block device", "buffered device", "direct device"])
@pytest.mark.parametrize("other", ["write", "write same", "unmap"])
def test_compare_and_write_is_atomic_against_another_host(lio, name, other):
    """If the swap has matched, the other command came after it, and its data stays."""
    disk, store = make(lio, name, unmap_zeroes_data=1)
    export = lio.export(store)
    first, second = connect(export), connect(export, OTHER)
    change, left = {"write": ((cdb.write10(0, 8), block("w", 8)), block("w")),
                    "write same": ((cdb.write_same16(0, 8), block("s")), block("s")),
                    "unmap": (cdb.unmap(0, 8), bytes(512))}[other]
    for _ in range(3):
        first.write(0, block("o", 8))
        assert flush(first) == GOOD
        lio.guest.write("/proc/sys/vm/drop_caches", 1)
        disk.stall()
        swap = first.submit(cdb.compare_and_write(0, 1), block("o") + block("n"))
        settle(first)
        later = second.submit(*change)
        settle(second)
        assert not later.done
        disk.resume()
        assert [outcome(swap), outcome(later)] == [GOOD] * 2
        assert first.read(0, 1) == left


def test_a_failing_write_takes_no_error_from_the_flush_of_a_block_device(lio):
    """A loop device reports a write that its file has lost only to the first flush."""
    disk = Device(lio)
    loop = lio.loop(path=disk.path)
    table = f"0 4096 linear {loop} 0\n4096 8 error\n4104 4096 linear {loop} 4104"
    session = connect(lio.export(lio.iblock(lio.dm(table))))
    disk.spoil(BAD * 512, PAGE)
    session.write(BAD, pattern(PAGE))
    assert outcome(session.start_write(4096, block("w"))) == WRITE_ERROR
    assert flush(session) != GOOD


@pytest.mark.parametrize("mode", ["block", "buffered"])
def test_a_loss_that_the_flush_behind_a_fua_write_has_met_is_reported(guest, lio, mode):
    """A loop device has no FUA, so the block layer flushes it after such a write."""
    disk = Device(lio)
    session = connect(lio.export(MODES[mode](lio, lio.loop(path=disk.path))))
    disk.spoil(BAD * 512, PAGE)
    session.write(BAD, pattern(PAGE))
    guest.run("sync")
    assert outcome(session.submit(cdb.write10(0, BLOCKS, fua=True), pattern(PAGE))) == GOOD
    assert [flush(session), flush(session)] == [WRITES_LOST, GOOD]


def test_write_and_verify_shares_a_page_with_cached_writes(lio):
    disk, store = make(lio, "buffered device")
    session = connect(lio.export(store))
    for letter in "abcdefgh":
        commands = [session.submit(cdb.transfer(0x2A if lba % 2 else 0x2E, lba, 1), block(letter))
                    for lba in range(16)]
        assert {*map(outcome, commands), flush(session)} == {GOOD}
        assert disk.read(0, 2 * PAGE) == block(letter, 16)
