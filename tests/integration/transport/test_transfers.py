# SPDX-License-Identifier: GPL-2.0
"""Reads and writes in every way that the data can travel."""

import struct

import pytest

from clients import DIGESTS, client, pattern
from pdu import R2T, DataIn, ScsiResponse, Status, Tmf, cdb
from task_set import OTHER
from user_handler import Answer, Handler
from vm.lio import MIB

KIB = 1024
UNSOLICITED = {"InitialR2T": "No"}


@pytest.mark.parametrize("backstore", ["ramdisk", "fileio", "iblock"])
def test_every_size_reads_back(lio, backstore):
    export = lio.export(getattr(lio, backstore)(), param=UNSOLICITED)
    with client(export).login() as session:
        for blocks in (1, 7, 8, 9, 127, 128, 129, 513, 2049):
            data = pattern(blocks * 512, blocks)
            session.write(3, data)
            assert session.read(3, blocks) == data


@pytest.mark.parametrize("digests", [{}, {"HeaderDigest": "CRC32C"}, {"DataDigest": "CRC32C"},
                                     DIGESTS], ids=["none", "header", "data", "both"])
def test_each_mix_of_immediate_unsolicited_and_solicited_data_lands(lio, digests):
    export = lio.export(param=UNSOLICITED | {"MaxXmitDataSegmentLength": 6000})
    with client(export).login(digests, FirstBurstLength=16 * KIB, MaxBurstLength=24 * KIB,
                              MaxRecvDataSegmentLength=5003) as session:
        for seed, (immediate, unsolicited) in enumerate(
                [(0, 0), (1001, 1001), (0, 16 * KIB), (4096, 16 * KIB)]):
            data = pattern(100 * KIB, seed)
            write = session.write(0, data, immediate_data=immediate, unsolicited=unsolicited)
            assert next(pdu for pdu in write.pdus if isinstance(pdu, R2T)).offset == unsolicited
            assert export.store.read(0, len(data)) == data
            assert session.read(0, 200) == data


def test_the_advertised_maximum_works_and_more_is_refused(lio):
    export = lio.export(lio.iblock(lio.null_blk(max_sectors=65536)))
    with client(export).login() as session:
        limits = session.command(cdb.inquiry(page=0xB0), read=255).good().data
        blocks, = struct.unpack_from(">I", limits, 8)
        assert blocks * 512 == 8 * MIB
        data = pattern(blocks * 512)
        session.write(0, data)
        assert session.read(0, blocks) == data

        assert session.start_read(0, blocks + 1).wait().sense == (5, 0x24, 0)
        assert session.start_write(0, bytes(len(data) + 512)).wait().sense == (5, 0x24, 0)
        assert session.read(0, 8) == data[:4096]


def test_several_r2ts_are_outstanding_up_to_the_limit(lio):
    export = lio.export(param={"MaxOutstandingR2T": 4})
    with client(export).login(MaxOutstandingR2T=16, MaxBurstLength=4096) as session:
        data = pattern(10 * 4096)
        write = session.start_write(0, data, immediate_data=0, auto=False)
        session.wait_for(lambda: len(write.r2ts) == 4)
        session.nop()
        assert [r2t.offset for r2t in write.r2ts] == [0, 4096, 8192, 12288]
        write.resume().good()
        assert export.store.read(0, len(data)) == data


def test_data_for_interleaved_writes_goes_to_the_right_one(export):
    with client(export).login() as session:
        writes = [session.start_write(64 * n, pattern(32 * KIB, n), immediate_data=0, auto=False)
                  for n in range(4)]
        pdus = [write.data_out(write.next_r2t(), segment=4096) for write in writes]
        session.conn.send(*(pdu for turn in zip(*reversed(pdus)) for pdu in turn))
        for n, write in enumerate(writes):
            write.good()
            assert export.store.read(32 * KIB * n, 32 * KIB) == write.payload


def test_status_rides_on_the_last_data_in(export):
    with client(export).login(MaxRecvDataSegmentLength=4096, MaxBurstLength=8192) as session:
        pdus = session.start_read(0, 40).good().pdus
    assert all(isinstance(pdu, DataIn) for pdu in pdus)
    assert [(pdu.final, pdu.has_status) for pdu in pdus] == [(0, 0), (1, 0), (0, 0), (1, 0), (1, 1)]


def test_a_stream_is_framed_however_tcp_cuts_it(export):
    with client(export).login(DIGESTS) as session:
        data = pattern(512)
        with session.conn.batch(cuts=[1, 47, 48, 50, 52, 53, 563, 566, 570, 619]):
            write = session.start_write(0, data)
            read = session.start_read(0, 1, attr=2)
        write.good()
        assert read.good().data == data


def test_a_full_window_in_one_segment_is_answered(export):
    data = pattern(64 * 4096)
    export.store.write(0, data)
    with client(export).login() as session:
        with session.conn.batch():
            reads = [session.start_read(8 * n, 8) for n in range(64)]
        assert b"".join(read.good().data for read in reads) == data


def test_pages_that_tcp_still_holds_are_not_reused(export):
    data = pattern(24 * MIB)
    export.store.write(0, data)
    with client(export).login() as session:
        # Far more than the socket takes, and nothing is read until all is asked for.
        with session.conn.batch():
            reads = [session.start_read(1024 * n, 1024) for n in range(48)]
        for n, read in enumerate(reads):
            assert read.good().data == data[n * 512 * KIB:(n + 1) * 512 * KIB]


@pytest.mark.parametrize("backstore", ["fileio", "iblock"])
@pytest.mark.parametrize("expected, residual", [(0, -1024), (200, -824), (512, -512), (4096, 3072)])
def test_a_read_reports_its_residual(lio, backstore, expected, residual):
    export, data = lio.export(getattr(lio, backstore)()), pattern(1024)
    with client(export).login() as session:
        session.write(0, data)
        read = session.command(cdb.read10(0, 2), read=expected).good()
    assert (read.data, read.residual) == (data[:expected], residual)


def test_a_control_command_reports_underflow_and_overflow(export):
    with client(export).login() as session:
        whole = session.command(cdb.read_capacity16(32), read=32).good()
        short = session.command(cdb.read_capacity16(32), read=12).good()
        long = session.command(cdb.read_capacity16(32), read=1000).good()
    assert (whole.residual, short.residual, long.residual) == (0, -20, 968)
    assert short.data == whole.data[:12] and long.data == whole.data


def test_a_command_that_returns_less_than_it_might_reports_underflow(export):
    with client(export).login() as session:
        inquiry = session.command(cdb.inquiry(255), read=200).good()
    assert 36 <= len(inquiry.data) == 200 - inquiry.residual < 200


def test_an_unmapped_lun_0_has_no_blocks(export):
    session = client(export)
    export.tpg.acl(session.initiator, map_luns=False)
    with session.login():
        assert session.start_write(0, bytes(512)).wait().sense == (5, 0x25, 0)
        assert session.start_read(0, 1).wait().sense == (5, 0x25, 0)
        session.command(cdb.inquiry(), read=255).good()


def test_check_condition_without_sense_data_is_given_some(lio):
    handler = Handler(lio, lambda arrival: Answer(sense=bytes(18)))
    with client(lio.export(handler.store)).login() as session:
        assert session.command(cdb.test_unit_ready()).sense == (2, 8, 0)


def test_a_failure_brings_sense_data_and_no_data(export):
    with client(export).login() as session:
        read = session.start_read(1 << 40, 8).wait()
        assert (read.status, read.sense, read.data) == (Status.CHECK_CONDITION, (5, 0x21, 0), b"")
        assert read.residual == 4096
        assert session.start_write(1 << 40, pattern(128 * KIB)).wait().sense == (5, 0x21, 0)
        assert session.command(bytes([0xDE]) + bytes(9)).sense == (5, 0x20, 0)
        assert session.start_read(0, 1, lun=7).wait().sense == (5, 0x25, 0)


def test_a_failed_write_is_answered_only_after_its_unsolicited_data(lio):
    export = lio.export(param=UNSOLICITED)
    with client(export).login() as session:
        write = session.start_write(0, pattern(8192), lun=7, immediate_data=0, auto=False)
        session.nop()
        assert not write.done
        write.answer()
        assert isinstance(write.wait().response, ScsiResponse) and write.sense == (5, 0x25, 0)


def test_a_long_cdb_arrives_whole(export):
    block = pattern(512)
    with client(export).login(DIGESTS) as session:
        session.command(cdb.write_same32(5, 3), block).good()
    assert export.store.read(4 * 512, 5 * 512) == bytes(512) + 3 * block + bytes(512)


def test_compare_and_write_compares(export):
    old, new = pattern(512, 1), pattern(512, 2)
    with client(export).login() as session:
        session.write(0, old)
        assert session.command(cdb.compare_and_write(0, 1), new + new).sense == (0xE, 0x1D, 0)
        session.command(cdb.compare_and_write(0, 1), old + new).good()
        assert session.read(0, 1) == new


@pytest.mark.backend("stock")
def test_compare_and_write_that_cannot_run_neither_writes_nor_warns(lio, export):
    export.tpg.lun(lio.iblock(lio.dm("0 8192 error")), 1)
    request = cdb.compare_and_write(0, 1), bytes(512) + pattern(512)
    with client(export).login() as session, client(export, initiator=OTHER).login() as other:
        for each in session, other:
            each.clear_attentions()
            each.clear_attentions(lun=1)
        other.command(cdb.reserve6()).good()
        assert session.command(*request).status == Status.RESERVATION_CONFLICT
        assert other.tmf(Tmf.LUN_RESET) == 0
        assert session.command(*request).sense == (6, 0x29, 3)
        assert session.read(0, 1) == bytes(512)
        # The second finds the lock that the first has released.
        for _ in range(2):
            assert session.command(*request, lun=1).sense == (2, 8, 0)


def test_high_luns_and_several_luns_work_in_one_session(lio, export):
    stores = {number: lio.fileio(MIB) for number in (1, 255, 256)}
    for number, store in stores.items():
        export.tpg.lun(store, number)
    with client(export).login() as session:
        for number in stores:
            session.clear_attentions(raw_lun=number << 48)
            session.write(0, pattern(512, number), raw_lun=number << 48)
    assert all(store.read(0, 512) == pattern(512, number) for number, store in stores.items())


@pytest.mark.parametrize("generated", [True, False], ids=["generated", "explicit"])
def test_a_protected_lun_takes_no_write_of_any_kind(lio, generated):
    export = lio.export(lio.fileio(emulate_tpws=1), attrib={"demo_mode_write_protect": 1})
    data = pattern(512)
    export.store.write(0, data)
    session = client(export)
    if not generated:
        export.tpg.acl(session.initiator, map_luns=False).map(export.lun, write_protect=True)
    with session.login():
        session.clear_attentions()
        assert session.start_write(0, bytes(512)).wait().sense == (7, 0x27, 0)
        # Without the W bit, the core would take these for reads.
        assert session.command(cdb.write_same16(0, 1, unmap=True)).sense == (7, 0x27, 0)
        assert session.command(cdb.write_same16(0, 1), read=512).sense == (5, 0x0E, 3)
        assert session.read(0, 1) == data


def test_a_backend_that_fills_nothing_shows_no_other_sessions_data(lio):
    export = lio.export(lio.iblock(lio.null_blk(memory_backed=0)))
    with client(export).login() as writer, client(export).login() as reader:
        for _ in range(4):
            writer.write(0, b"\xA5" * 256 * KIB)
        writer.logout()
        assert reader.read(0, 2048) == bytes(MIB)


def test_a_control_command_shows_nothing_of_earlier_data(export):
    with client(export).login() as session:
        for _ in range(3):
            session.write(0, b"\xA5" * 64 * KIB)
        assert b"\xA5" not in session.command(cdb.request_sense(252), read=252).good().data
        keys = session.command(cdb.persistent_reserve_in(0, 16384), read=16384).good().data
        assert not any(keys)
