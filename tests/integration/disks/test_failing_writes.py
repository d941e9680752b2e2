# SPDX-License-Identifier: GPL-2.0
"""No write or flush is answered GOOD unless its data is where the command has promised."""

import pytest

from clients import pattern
from failing_disks import PAGE, Device, FileSystem, ThinVolume
from pdu import Status, Tmf, TmfResult, cdb
from task_set import OTHER, connect, cut, outcome, settle, successor
from vm.lio import MIB, TCM_DISK

pytestmark = pytest.mark.sampled

GOOD = Status.GOOD
BLOCKS = PAGE // 512
APART = 64 << 10  # bytes; a thin pool's chunk
WRITE_AND_VERIFY = 0x2E


def make_disk(lio, kind):
    if kind == "thin":
        return ThinVolume(lio, allocated=MIB)
    return Device(lio) if kind == "device" else FileSystem(lio, kind)


def hosts(export, count):
    return [connect(export, f"{OTHER}{number}", timeout=30 * export.tpg.guest.slowness)
            for number in range(count)]


def flush(session):
    return outcome(session.submit(cdb.synchronize_cache()))


@pytest.mark.parametrize("kind", ["device", "ext4", "xfs", "thin"])
def test_each_of_many_parallel_writes_gets_its_own_result(lio, kind):
    """Every other write goes to a bad block, or to a chunk that the pool does not have."""
    disk = make_disk(lio, kind)
    export = lio.export(lio.fileio(disk.size, disk.path))
    sound = [number * APART for number in range(16)]
    doomed = [MIB + offset for offset in sound]
    if kind == "thin":
        disk.fill()
    else:
        for offset in doomed:
            disk.spoil(offset, PAGE)
    offsets = [offset for pair in zip(sound, doomed) for offset in pair]
    for count in 1, 4:
        sessions = hosts(export, count)
        writes = {offset: sessions[number // 2 % count].start_write(
            offset // 512, pattern(PAGE, offset + count)) for number, offset in enumerate(offsets)}
        assert [offset for offset in offsets if outcome(writes[offset]) == GOOD] == sound
    disk.mend()
    assert all(disk.read(offset, PAGE) == pattern(PAGE, offset + 4) for offset in sound)


MODES = {
    "write-through": {},
    "write-through with a cache": {"emulate_write_cache": 1},
    "buffered": {"buffered": True},
    "buffered without a cache": {"buffered": True, "emulate_write_cache": 0},
    "direct": {"async_io": True},
    "direct with a cache": {"async_io": True, "buffered": True},
}


@pytest.mark.parametrize("mode", MODES)
def test_a_write_that_promises_the_medium_fails_on_a_bad_block(lio, mode):
    disk = Device(lio, cache=True)
    store = lio.fileio(disk.size, disk.path, **MODES[mode])
    fua = store["attrib/emulate_write_cache"] == "1"
    kinds = [lambda lba: (cdb.write10(lba, BLOCKS, fua), pattern(PAGE, lba)),
             lambda lba: (cdb.transfer(WRITE_AND_VERIFY, lba, BLOCKS), pattern(PAGE, lba))]
    if not fua:
        kinds.append(lambda lba: (cdb.write_same16(lba, BLOCKS), pattern(512, lba)))
    session = connect(lio.export(store))
    disk.spoil(MIB, MIB // 4)
    good, bad = {}, []
    for number, kind in enumerate(kinds):
        lba = number * APART // 512
        bad.append(session.submit(*kind(MIB // 512 + lba)))
        good[lba] = session.submit(*kind(lba))
    assert GOOD not in map(outcome, bad)
    assert set(map(outcome, good.values())) == {GOOD}
    disk.cut_power()
    for lba, write in good.items():
        assert disk.read(lba * 512, PAGE) == write.payload * (PAGE // len(write.payload))


def test_a_compare_and_write_beside_a_failing_write_is_good_only_if_it_has_landed(lio):
    disk = Device(lio)
    first, second = hosts(lio.export(lio.fileio(disk.size, disk.path)), 2)
    swaps = {}
    for number in range(8):
        first.read(number * APART // 512, BLOCKS)
    for number in range(0, 8, 2):
        disk.spoil(number * APART, PAGE)
    disk.spoil(MIB, MIB // 4)
    for number in range(8):
        write = second.start_write((MIB + number * PAGE) // 512, pattern(PAGE))
        swap = first.submit(cdb.compare_and_write(number * APART // 512, 1),
                            bytes(512) + pattern(512, number))
        assert outcome(write) != GOOD
        swaps[number] = outcome(swap)
    disk.mend()
    assert not {swaps[number] for number in range(0, 8, 2)} & {GOOD}
    assert {swaps[number] for number in range(1, 8, 2)} <= {GOOD, (0x0B, 0x08, 0)}
    assert all(disk.read(number * APART, 512) == pattern(512, number)
               for number, status in swaps.items() if status == GOOD)


@pytest.fixture
def lost(lio):
    """The answer to a flush after cached writes have been lost."""
    return (3, 0x14, 0) if lio.backend == TCM_DISK else (4, 0x44, 0)


@pytest.fixture
def cached(lio):
    """A buffered backstore whose first block is bad."""
    disk = Device(lio)
    disk.spoil(0, PAGE)
    return disk, lio.export(lio.fileio(disk.size, disk.path, buffered=True))


@pytest.mark.parametrize("order", [1, -1], ids=["flush first", "FUA first"])
def test_a_flush_fails_although_a_fua_write_beside_it_takes_the_error(cached, lost, order):
    disk, export = cached
    session = connect(export)
    for number in range(4):
        session.write(0, pattern(PAGE, number))
        requests = [(cdb.synchronize_cache(),), (cdb.synchronize_cache16(),),
                    (cdb.write10(1024, BLOCKS, fua=True), pattern(PAGE, number))]
        with session.conn.batch():
            commands = [session.submit(*request) for request in requests[::order]][::order]
        assert [outcome(command) for command in commands] == [lost, lost, GOOD]
        assert disk.read(1024 * 512, PAGE) == pattern(PAGE, number)


def test_every_host_learns_once_that_cached_writes_were_lost(cached, lost):
    disk, export = cached
    writer, flusher, returning, renamed = hosts(export, 4)
    for session in writer, returning, renamed:
        session.write(0, pattern(PAGE))
    for session in returning, renamed:
        cut(session.conn)
    assert flush(flusher) == lost
    sessions = [writer, successor(export, returning), connect(export, renamed.initiator)]
    assert [flush(session) for session in sessions] == [lost] * 3
    disk.mend()
    writer.write(0, pattern(PAGE, 1))
    assert [flush(session) for session in (flusher, *sessions)] == [GOOD] * 4
    assert disk.read(0, PAGE) == pattern(PAGE, 1)


def test_a_failed_fua_write_fails_no_flush_if_the_cache_is_clean(cached):
    _, export = cached
    session = connect(export)
    session.write(1024, pattern(PAGE))
    assert flush(session) == GOOD
    assert outcome(session.submit(cdb.write10(0, BLOCKS, fua=True), pattern(PAGE))) != GOOD
    assert flush(session) == GOOD


def test_a_loss_is_reported_again_if_its_flush_is_aborted(cached, lost):
    disk, export = cached
    session = connect(export)
    disk.stall()
    session.write(0, pattern(PAGE))
    first = session.submit(cdb.synchronize_cache())
    settle(session)
    abort = session.start_tmf(Tmf.ABORT_TASK, first)
    settle(session)
    disk.resume()
    assert abort.wait().response.response == TmfResult.COMPLETE and not first.done
    assert flush(session) == lost


@pytest.mark.kernels("6.1", "6.12", "new")
def test_a_copy_from_another_lun_takes_no_error_from_a_write(lio):
    disk = Device(lio)
    export = lio.export(lio.fileio(disk.size, disk.path))
    export.tpg.lun(lio.iblock(), 1)
    session = connect(export, luns=(0, 1))
    names = [session.command(cdb.inquiry(255, 0x83), read=255, lun=lun).good().data
             for lun in (0, 1)]
    disk.spoil(MIB, MIB // 2)
    for number in range(8):
        lba = (MIB + number * APART) // 512
        with session.conn.batch():
            commands = [session.submit(*cdb.extended_copy(names[1], 0, names[0], lba, BLOCKS),
                                       lun=1),
                        session.start_write(lba + 4 * BLOCKS, pattern(PAGE))]
        assert GOOD not in map(outcome, commands)


def test_fua_reaches_the_medium_of_a_device_that_lacks_it(lio):
    """A loop device has a write cache and no FUA. Its cache is the page cache of its file."""
    disk = Device(lio)
    session = connect(lio.export(lio.iblock(lio.loop(path=disk.path))))
    requests = [(cdb.write10(0, BLOCKS, fua=True), pattern(PAGE, 0)),
                (cdb.transfer(WRITE_AND_VERIFY, BLOCKS, BLOCKS), pattern(PAGE, 1))]
    for number, request in enumerate(requests):
        assert outcome(session.submit(*request)) == GOOD
        assert disk.read(number * PAGE, PAGE) == pattern(PAGE, number)


def test_a_reset_during_a_flush_loses_no_cached_writes(lio, lost):
    disk = Device(lio)
    resetter, writer = hosts(lio.export(lio.fileio(disk.size, disk.path, buffered=True)), 2)
    disk.stall()
    # The reset goes to the core when this read has ended. By then the flush is in the backend.
    resetter.submit(cdb.read10(4096, BLOCKS), read=PAGE)
    settle(resetter)
    reset = resetter.start_tmf(Tmf.LUN_RESET)
    settle(resetter)
    for number in range(256):
        writer.start_write(number * 2 * BLOCKS, pattern(PAGE, number))
    running = writer.submit(cdb.synchronize_cache())
    settle(writer)
    disk.resume()
    assert reset.wait().response.response == TmfResult.COMPLETE
    assert lost not in [outcome(running), flush(writer), flush(writer)]
    assert flush(writer) == GOOD


@pytest.mark.kernels("6.1", "6.12", "new")
@pytest.mark.parametrize("mode", ["buffered without a cache", "direct"])
def test_a_copy_through_its_source_is_good_only_if_it_has_reached_the_medium(lio, mode):
    disk = Device(lio, cache=True)
    export = lio.export(lio.fileio(disk.size, disk.path, **MODES[mode]))
    export.tpg.lun(lio.iblock(), 1)
    session = connect(export, luns=(0, 1))
    session.write(0, pattern(PAGE), lun=1)
    names = [session.command(cdb.inquiry(255, 0x83), read=255, lun=lun).good().data
             for lun in (0, 1)]
    results = [outcome(session.submit(*cdb.extended_copy(names[1], 0, names[0], lun * BLOCKS,
                                                         BLOCKS), lun=lun)) for lun in (0, 1)]
    disk.cut_power()
    assert results[0] == GOOD
    assert [result == GOOD for result in results] == [
        disk.read(lun * PAGE, PAGE) == pattern(PAGE) for lun in (0, 1)]
