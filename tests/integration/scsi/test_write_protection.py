# SPDX-License-Identifier: GPL-2.0
"""No command changes a protected mapping or a read-only backstore, by any route."""

import pytest

from paths import RESERVE, register, reserve_out
from pdu import INITIATOR, Status, cdb
from task_set import BLANK, OTHER, block, connect, outcome

GOOD, PROTECTED = Status.GOOD, (7, 0x27, 0)
# The core's EXTENDED COPY trips the debug kernel's checks by itself.
copies = pytest.mark.kernels("6.1", "6.12", "new")


def name_of(session, lun):
    return session.command(cdb.inquiry(255, 0x83), read=255, lun=lun).good().data


def copy(session, source, destination, through):
    return outcome(session.submit(*cdb.extended_copy(name_of(session, source), 0,
                                                     name_of(session, destination), 8, 1),
                                  lun=through))


def read_only_iblock(lio):
    return lio.iblock(lio.null_blk(discard=1), read_only=True, emulate_tpu=1, emulate_tpws=1)


def export_two(lio, second, write_protect):
    export = lio.export()
    export.store.write(0, block("s"))
    acl = export.tpg.acl(INITIATOR)
    mapping = acl.map(export.tpg.lun(second, 1), 1)
    mapping["write_protect"] = int(write_protect)
    return export, mapping


@copies
@pytest.mark.parametrize("serial", ["5f3a-Zq-77c1", "0123456789abcdef" * 3])
def test_extended_copy_does_not_write_to_a_protected_lun(lio, serial):
    store = lio.fileio()
    store["wwn/vpd_unit_serial"] = serial
    store.write(0, block("p"))
    export, mapping = export_two(lio, store, write_protect=True)
    session = connect(export, luns=(0, 1))
    assert [copy(session, 0, 1, through) for through in (0, 1)] == [PROTECTED] * 2
    assert store.read(8 * 512, 512) == BLANK
    assert copy(session, 1, 0, 0) == GOOD and session.read(8, 1) == block("p")
    mapping["write_protect"] = 0
    assert copy(session, 0, 1, 0) == GOOD and store.read(8 * 512, 512) == block("s")


@copies
def test_extended_copy_reads_a_read_only_backstore_but_does_not_write_to_it(lio):
    export, _ = export_two(lio, read_only_iblock(lio), write_protect=False)
    session = connect(export, luns=(0, 1))
    assert [copy(session, *route) for route in ((0, 1, 0), (0, 1, 1), (1, 1, 1))] == [PROTECTED] * 3
    assert session.read(8, 1, lun=1) == BLANK
    assert [copy(session, 1, 0, through) for through in (0, 1)] == [GOOD] * 2


@copies
def test_extended_copy_does_not_write_to_a_lun_that_another_host_has_reserved(lio):
    export = lio.export()
    export.tpg.lun(lio.fileio(), 1)
    holder, session = connect(export, OTHER, luns=(0, 1)), connect(export, luns=(0, 1))
    register([holder], 1)
    assert reserve_out(holder, RESERVE, 1, 1) == GOOD
    session.write(0, block("x"), lun=1)
    assert copy(session, 1, 0, 1) != GOOD and holder.read(8, 1) == BLANK


@pytest.mark.parametrize("acl", ["generated", "explicit"])
def test_a_read_only_backstore_takes_no_write(lio, acl):
    store = read_only_iblock(lio)
    store.write(0, block("r"))
    export = lio.export(store)
    if acl == "explicit":
        export.tpg.acl(INITIATOR)
    session = connect(export)
    requests = [(cdb.transfer(opcode, 0, 1), block("w"))
                for opcode in (0x0A, 0x2A, 0xAA, 0x8A, 0x2E)]
    requests += [(cdb.write_same16(0, 1, unmap), BLANK) for unmap in (False, True)]
    requests += [cdb.unmap(0, 8), (cdb.compare_and_write(0, 1), block("r") + block("w"))]
    assert {outcome(session.submit(*request)) for request in requests} == {PROTECTED}
    assert session.read(0, 1) == block("r")
    assert session.command(cdb.mode_sense6(), read=255).good().data[2] & 0x80
    register([session], 1)
