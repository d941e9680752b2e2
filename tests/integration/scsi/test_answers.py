# SPDX-License-Identifier: GPL-2.0
"""VERIFY compares, and a LUN that is not mapped answers what SAM says that it does."""

from struct import pack, unpack

import pytest

from clients import pattern
from pdu import INITIATOR, Sense, Status, cdb
from task_set import connect, outcome
from user_handler import Handler, succeed
from vm.lio import MIB

MISCOMPARE, BAD_FIELD, BAD_LENGTH = (0xE, 0x1D, 0), (5, 0x24, 0), (5, 0x0E, 3)
OUT_OF_RANGE, NO_SUCH_LUN = (5, 0x21, 0), (5, 0x25, 0)
DPO = 0x10
BLOCKS = 64 * MIB // 512

both_sizes = pytest.mark.parametrize("verify", [cdb.verify10, cdb.verify16])


def flipped(data, offset):
    return data[:offset] + bytes([data[offset] ^ 1]) + data[offset + 1:]


def miscompare_at(command):
    sense = command.wait().response.data[2:]
    assert (command.sense, sense[0]) == (MISCOMPARE, 0xF0)
    return int.from_bytes(sense[3:7], "big")


@pytest.mark.parametrize("kind", ["fileio", "iblock", "ramdisk", "4096"])
def test_verify_reports_the_first_byte_that_differs(lio, kind):
    size = 4096 if kind == "4096" else 512
    store = lio.fileio(block_size=size) if kind == "4096" else getattr(lio, kind)()
    session = connect(lio.export(store), block_size=size)
    for verify, blocks in (cdb.verify10, 1), (cdb.verify16, 9), (cdb.verify10, 300 * 512 // size):
        data = pattern(blocks * size, blocks)
        session.write(3, data)
        request = verify(3, blocks, bytchk=1)
        command = session.command(request, data).good()
        assert (command.residual, command.data) == (0, b"")
        for offset in 0, len(data) // 2 + 1, len(data) - 1:
            assert miscompare_at(session.submit(request, flipped(data, offset))) == offset
        assert session.read(3, blocks) == data


@both_sizes
def test_verify_of_a_pattern_compares_one_block_with_all(export, verify):
    session, one = connect(export), pattern(512)
    session.write(0, one * 20 + flipped(one, 7))
    session.command(verify(0, 20, bytchk=3), one).good()
    assert miscompare_at(session.submit(verify(0, 21, bytchk=3), one)) == 7


@both_sizes
def test_verify_without_bytchk_has_no_residual_and_checks_its_range(export, verify):
    session = connect(export)
    for lba, blocks in (0, 0), (0, 8), (BLOCKS - 0xFFFF, 0xFFFF):
        assert session.command(verify(lba, blocks)).good().residual == 0
    assert session.command(verify(0, 1), bytes(512)).good().residual == 512
    for lba, blocks in (BLOCKS, 1), (BLOCKS - 1, 2), (BLOCKS + 1, 0):
        assert outcome(session.submit(verify(lba, blocks))) == OUT_OF_RANGE
        assert outcome(session.submit(verify(lba, blocks, 1), bytes(512 * blocks))) == OUT_OF_RANGE
    assert outcome(session.submit(cdb.verify16(2**64 - 1, 2))) == OUT_OF_RANGE


@pytest.mark.backend("stock")
@both_sizes
def test_verify_refuses_what_it_cannot_compare(export, verify):
    session, block = connect(export), bytes(512)
    assert outcome(session.submit(verify(0, 1, bytchk=2), block)) == BAD_FIELD
    assert outcome(session.submit(verify(0, 1, 1, flags=0x20), block)) == BAD_FIELD
    assert outcome(session.submit(verify(0, 1, 1, flags=DPO), block)) == BAD_FIELD
    assert outcome(session.submit(verify(0, 8 * MIB // 512 + 1, bytchk=3), block)) == BAD_FIELD
    assert outcome(session.submit(verify(0, 2, bytchk=1), block)) == BAD_LENGTH
    assert outcome(session.submit(verify(0, 1, bytchk=1))) == BAD_LENGTH
    assert outcome(session.submit(verify(0, 1, bytchk=1), read=512)) == BAD_LENGTH
    assert session.command(verify(0, 1, bytchk=1), block + b"x" * 5000).good().residual == 5000


def test_the_longest_verify_works(export):
    data = flipped(bytes(8 * MIB), 8 * MIB - 1)
    request = cdb.verify16(0, 8 * MIB // 512, bytchk=1)
    assert miscompare_at(connect(export).submit(request, data)) == 8 * MIB - 1


@pytest.mark.backend("stock")
def test_verify_works_on_a_protected_lun_and_fails_with_its_disk(lio):
    export = lio.export(attrib={"demo_mode_write_protect": 1})
    export.tpg.lun(lio.iblock(lio.dm("0 8192 error")), 1)
    session, request = connect(export, luns=(0, 1)), cdb.verify10(0, 1, bytchk=1)
    session.command(request, bytes(512)).good()
    assert outcome(session.submit(request, bytes(512), lun=1)) == (2, 8, 0)


@pytest.mark.backend("stock")
def test_waiting_verifies_fail_when_their_disk_comes_back_with_other_blocks(export):
    session = connect(export)
    waiting = [session.submit(cdb.verify10(0, 1, bytchk=1), bytes(512), unsolicited=0, auto=False)
               for _ in range(4)]
    session.wait_for(lambda: all(command.r2ts for command in waiting))
    export.lun.remove()
    export.store["attrib/block_size"] = 1024
    export.tpg.lun(export.store)
    assert [outcome(command.resume()) for command in waiting] == [NO_SUCH_LUN] * 4


@pytest.mark.backend("stock")
@pytest.mark.kernels("6.12", "new", "debug")
def test_the_flags_of_verify_are_advertised(lio):
    session = connect(lio.export(lio.fileio(buffered=True)))
    request = pack(">BBBBxxIxx", 0xA3, 0x0C, 1, 0x2F, 255)
    assert session.command(request, read=255).good().data[4:6] == bytes([0x2F, DPO | 0x06])
    session.command(cdb.verify10(0, 1, 1, flags=DPO), bytes(512)).good()


def test_a_handler_gets_its_verify(lio):
    handler, request = Handler(lio, succeed), cdb.verify10(0, 1, bytchk=1)
    connect(lio.export(handler.store)).command(request, pattern(512)).good()
    assert handler.commands[-1].cdb == request and handler.commands[-1].holds(pattern(512))


def listed(session, **options):
    data = session.command(cdb.report_luns(), read=4096, **options).good().data
    assert unpack(">I4x", data[:8]) == (len(data) - 8,)
    return sorted(data[start + 1] for start in range(8, len(data), 8))


@pytest.mark.parametrize("lun", [0, 7, 300])
def test_a_lun_that_is_not_mapped_answers_three_commands(export, lun):
    acl = export.tpg.acl(INITIATOR, map_luns=False)
    session, where = connect(export), {"raw_lun": lun << 48}
    assert listed(session, **where) == [0]
    for number in 1, 4:
        acl.map(export.lun, number)
    assert listed(session, **where) == listed(session, lun=1) == [1, 4]

    inquiry = session.command(cdb.inquiry(), read=255, **where).good()
    assert (inquiry.data[0], inquiry.data[4] + 5, inquiry.residual) == (0x7F, 36, 255 - 36)
    for page, rest in (0, b"\1\0"), (0x83, b"\0"):
        answer = session.command(cdb.inquiry(page=page), read=255, **where).good()
        assert answer.data == bytes([0x7F, page, 0]) + rest
    sense = session.command(cdb.request_sense(), read=252, **where).good()
    assert Sense.parse(sense.data) == NO_SUCH_LUN

    for request in cdb.test_unit_ready(), cdb.read_capacity10(), cdb.mode_sense6(), b"\xde" * 10:
        assert outcome(session.submit(request, read=255, **where)) == NO_SUCH_LUN
    assert outcome(session.submit(cdb.inquiry(), b"data", **where)) == NO_SUCH_LUN


def test_those_answers_keep_to_both_lengths(export):
    session = connect(export)
    for request, whole in (cdb.inquiry, 36), (cdb.request_sense, 18), (cdb.report_luns, 16):
        for allocation, room in (0, 0), (0, 8), (5, 200), (200, 5), (200, 0), (200, 1 << 31):
            command = session.command(request(allocation), read=room, lun=9)
            due = min(allocation, whole)
            assert (command.status, len(command.data), command.residual) == (
                Status.GOOD, min(due, room), room - due)


@pytest.mark.parametrize("kind", ["fileio", "iblock"])
@pytest.mark.parametrize("opcode", [0x35, 0x91])
def test_a_flush_of_a_range_has_no_residual_and_checks_its_range(guest, lio, kind, opcode):
    session = connect(lio.export(getattr(lio, kind)()))
    blocks = (64 << 20) // 512
    guest.mark_log()
    for lba, count in (0, 0), (0, 8), (8, 0), (blocks - 0xFFFF, 0xFFFF):
        assert session.command(cdb.transfer(opcode, lba, count)).good().residual == 0
    assert guest.log() == []
    assert session.command(cdb.transfer(opcode, blocks - 7, 8)).sense == (5, 0x21, 0)
